#include "io/bytes/source.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <limits>
#include <system_error>

#include "io/refuse.hpp"

namespace sknr::io {
namespace {

constexpr Index chunk_bytes = Index{1} << 16;

[[noreturn]] void refuse_errno() {
  const int code = errno;
  refuse("cannot be read: ", std::generic_category().message(code));
}

class FileSource final : public Source {
 public:
  explicit FileSource(const std::filesystem::path& path) {
    struct stat status {};
    if (::stat(path.c_str(), &status) != 0) refuse_errno();
    if (S_ISDIR(status.st_mode)) refuse("is a folder, not a file");
    if (!S_ISREG(status.st_mode)) refuse("is a pipe or a device; save its content to a file first");
    size_ = status.st_size;
    descriptor_ = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor_ < 0) refuse_errno();
  }
  ~FileSource() override { ::close(descriptor_); }

  Index read_some(Index offset, std::span<char> bytes) override {
    Index done = 0;
    while (done < std::ssize(bytes)) {
      const Index count = ::pread(descriptor_, &bytes[done], bytes.size() - done, offset + done);
      if (count == 0) break;
      if (count < 0 && errno != EINTR) refuse_errno();
      done += std::max<Index>(count, 0);
    }
    return done;
  }
  Index size() override { return size_; }

 private:
  int descriptor_ = -1;
  Index size_ = 0;
};

class MemorySource final : public Source {
 public:
  explicit MemorySource(std::string bytes) : bytes_(std::move(bytes)) {}

  Index read_some(Index offset, std::span<char> bytes) override {
    return offset < size() ? static_cast<Index>(bytes_.copy(bytes.data(), bytes.size(), offset))
                           : 0;
  }
  Index size() override { return std::ssize(bytes_); }

 private:
  std::string bytes_;
};

}  // namespace

void Source::read(Index offset, std::span<char> bytes) {
  if (read_some(offset, bytes) < std::ssize(bytes)) {
    refuse("is truncated: it ends before byte ", offset + std::ssize(bytes));
  }
}

std::string Source::head(Index count) {
  std::string bytes(count, '\0');
  bytes.resize(read_some(0, bytes));
  return bytes;
}

void SequentialSource::skip_to(Index offset) {
  if (offset < position_) {
    restart();
    position_ = 0;
  }
  std::vector<char> discarded(std::min(chunk_bytes, offset - position_));
  while (position_ < offset) {
    const Index count = next(std::span(discarded).first(std::min(chunk_bytes, offset - position_)));
    if (count == 0) return;
    position_ += count;
  }
}

Index SequentialSource::read_some(Index offset, std::span<char> bytes) {
  skip_to(offset);
  Index done = 0;
  while (done < std::ssize(bytes)) {
    const Index count = next(bytes.subspan(done));
    if (count == 0) break;
    done += count;
    position_ += count;
  }
  return done;
}

Index SequentialSource::size() {
  if (!size_) {
    skip_to(std::numeric_limits<Index>::max());
    size_ = position_;
  }
  return *size_;
}

void Window::consume(Index count) {
  begin_ += count;
  offset_ += count;
}

bool Window::extend() {
  if (begin_ > 0) std::copy(buffer_.begin() + begin_, buffer_.begin() + end_, buffer_.begin());
  end_ -= begin_;
  begin_ = 0;
  // The buffer starts small, and doubles up to a chunk, or for as long as it is half full.
  if (std::ssize(buffer_) < std::max(chunk_bytes, 2 * end_)) {
    buffer_.resize(std::max<std::size_t>(1024, 2 * buffer_.size()));
  }
  const Index room = std::min(std::ssize(buffer_) - end_, limit_ - offset_ - end_);
  const Index count = source_->read_some(offset_ + end_, std::span(buffer_).subspan(end_, room));
  end_ += count;
  return count > 0;
}

SourcePtr file_source(const std::filesystem::path& path) {
  return std::make_shared<FileSource>(path);
}

SourcePtr memory_source(std::string bytes) {
  return std::make_shared<MemorySource>(std::move(bytes));
}

}  // namespace sknr::io
