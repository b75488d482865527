#include "io/atomic_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <random>
#include <system_error>

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

namespace fs = std::filesystem;

/// Where a link leads, even if nothing is there yet.
fs::path follow_links(fs::path path) {
  std::error_code failed;
  for (int depth = 0; depth < 40 && fs::is_symlink(path, failed); ++depth) {
    path = path.parent_path() / fs::read_symlink(path, failed);
  }
  return path;
}

void check_replaceable(const fs::path& path) {
  std::error_code failed;
  const fs::file_status status = fs::status(path, failed);
  if (!path.has_filename() || (fs::exists(status) && !fs::is_regular_file(status))) {
    refuse(printable(path.string()), ": cannot be written: it is not the name of a regular file");
  }
  if (::access(path.c_str(), W_OK) != 0 && errno != ENOENT) refuse(cannot_write(path, errno));
}

/// Returns errno, or 0.
int flush_to_disk(const fs::path& path) {
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return errno;
  const int code = ::fsync(descriptor) == 0 || errno == EINVAL ? 0 : errno;
  ::close(descriptor);
  return code;
}

}  // namespace

std::string cannot_write(const fs::path& path, int code) {
  return message(printable(path.string()),
                 ": cannot be written: ", std::generic_category().message(code));
}

AtomicFile::AtomicFile(const fs::path& path) : path_(follow_links(path)) {
  check_replaceable(path_);
  std::random_device random;
  draft_ = path_.parent_path() / message(".sknr-", std::hex, random(), random(), ".tmp");
  const int descriptor = ::open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor < 0) refuse(cannot_write(path, errno));
  ::close(descriptor);
}

AtomicFile::~AtomicFile() {
  if (!committed_) ::unlink(draft_.c_str());
}

void AtomicFile::append(std::string_view bytes) const { append_to_file(draft_, bytes, path_); }

void AtomicFile::commit() {
  if (const int code = flush_to_disk(draft_)) throw Error(cannot_write(path_, code));
  std::error_code failed;
  const fs::file_status earlier = fs::status(path_, failed);
  if (fs::exists(earlier)) fs::permissions(draft_, earlier.permissions(), failed);
  fs::rename(draft_, path_, failed);
  if (failed) throw Error(cannot_write(path_, failed.value()));
  committed_ = true;
  sync_folder(path_.parent_path());
}

void write_file(const fs::path& path, std::string_view bytes) {
  AtomicFile file(path);
  file.append(bytes);
  file.commit();
}

void append_to_file(const fs::path& path, std::string_view bytes, const fs::path& shown) {
  const int descriptor = ::open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
  if (descriptor < 0) throw Error(cannot_write(shown, errno));
  int code = 0;
  while (!bytes.empty() && code == 0) {
    const ssize_t written = ::write(descriptor, bytes.data(), bytes.size());
    if (written >= 0) bytes.remove_prefix(written);
    if (written < 0 && errno != EINTR) code = errno;
  }
  if (::close(descriptor) != 0 && code == 0) code = errno;
  if (code != 0) throw Error(cannot_write(shown, code));
}

void sync_folder(const fs::path& folder) { flush_to_disk(folder.empty() ? "." : folder); }

void check_writable(const fs::path& path, double bytes) {
  const AtomicFile trial(path);
  std::error_code unknown;
  const auto available = static_cast<double>(fs::space(trial.draft(), unknown).available);
  if (!unknown && bytes > available) {
    refuse(printable(path.string()), ": needs ", byte_size(bytes), ", but its disk has ",
           byte_size(available), " free");
  }
}

}  // namespace sknr::io
