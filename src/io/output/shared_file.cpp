#include "io/output/shared_file.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "io/formats/raw.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"

namespace sknr::io {
namespace {

/// The largest page of memory in common use, as on Arm and POWER.
constexpr Index page_bytes = Index{1} << 16;
constexpr std::size_t buffer_bytes = std::size_t{1} << 19;

}  // namespace

void Output::pass(const Write& write, Sink sink) {
  Output output(std::move(sink));
  write(output);
  output.flush();
}

Output& Output::operator<<(std::string_view bytes) {
  if (bytes.size() < page_bytes) {
    buffer_ += bytes;
    if (buffer_.size() > buffer_bytes - page_bytes) flush();
  } else {
    flush();
    sink_(bytes);
  }
  return *this;
}

Output& Output::number(double value) {
  append_number(buffer_, value);
  return *this << "";
}

void Output::flush() {
  if (!buffer_.empty()) sink_(buffer_);
  buffer_.clear();
}

SharedFile::SharedFile(const Communicator& comm, std::filesystem::path path)
    : comm_(comm), path_(std::move(path)) {
  std::string draft;
  comm.together([&] {
    if (!comm.is_root()) return;
    file_ = std::make_unique<AtomicFile>(path_);
    draft = std::filesystem::absolute(file_->draft());
  });
  comm.broadcast(draft);
  draft_ = draft;
  writer_ = std::make_unique<DraftWriter>(draft_, path_, comm.size() == 1);
}

void SharedFile::append_once(std::string_view bytes) { append(comm_.is_root() ? bytes : ""); }

void SharedFile::append(std::string_view own) {
  append(std::ssize(own), [&](Output& output) { output << own; });
}

void SharedFile::append(Index bytes, const Output::Write& write) {
  size_ = comm_.max(write_part(size_ + comm_.locate(bytes).begin, bytes, write));
}

void SharedFile::append_text(const Output::Write& write) {
  std::optional<Index> bytes;  // No offset depends on the last rank's.
  comm_.together([&] {
    if (comm_.rank() + 1 == comm_.size()) return;
    Index count = 0;
    Output::pass(write, [&](std::string_view run) { count += std::ssize(run); });
    bytes = count;
  });
  size_ = comm_.max(write_part(size_ + comm_.locate(bytes.value_or(0)).begin, bytes, write));
}

void SharedFile::write_at(Index offset, const Output::Write& write) {
  write_part(offset, std::nullopt, write);
}

Index SharedFile::write_part(Index offset, std::optional<Index> bytes, const Output::Write& write) {
  Index end = offset;
  comm_.together([&] {
    Output::pass(write, [&](std::string_view run) {
      put(end, run);
      end += std::ssize(run);
    });
    if (!bytes || end - offset == *bytes) return;
    throw Error(printable(path_.string()) + ": its content changed while it was being written");
  });
  return end;
}

void SharedFile::put(Index offset, std::string_view bytes) {
  while (!bytes.empty()) {
    Index count = std::ssize(bytes) / page_bytes * page_bytes;
    if (offset % page_bytes == 0 && count > 0) {
      writer_->write(offset, bytes.substr(0, count));
    } else {
      count = std::min(std::ssize(bytes), page_bytes - offset % page_bytes);
      const bool continues =
          offset % page_bytes != 0 && !fragments_.empty() &&
          fragments_.back().offset + std::ssize(fragments_.back().bytes) == offset;
      Fragment& last = continues ? fragments_.back() : fragments_.emplace_back(Fragment{offset});
      last.bytes += bytes.substr(0, count);
      if (std::ssize(last.bytes) == page_bytes) {
        writer_->write(last.offset, last.bytes);
        fragments_.pop_back();
      }
    }
    offset += count;
    bytes.remove_prefix(count);
  }
}

/// Page k goes to rank k, modulo the ranks. Each fragment travels after its offset and its size.
void SharedFile::write_fragments() {
  std::array<Index, 2> head{};
  std::vector<std::vector<char>> outgoing(comm_.size());
  for (const auto& [offset, bytes] : std::exchange(fragments_, {})) {
    std::vector<char>& parcel = outgoing[offset / page_bytes % comm_.size()];
    head = {offset, std::ssize(bytes)};
    for (const std::string_view part : {bytes_of<Index>(head), std::string_view(bytes)}) {
      parcel.insert(parcel.end(), part.begin(), part.end());
    }
  }
  const std::vector<char> incoming = comm_.deliver(outgoing);
  comm_.together([&] {
    for (std::string_view rest(incoming.data(), incoming.size()); !rest.empty();) {
      rest.remove_prefix(rest.copy(reinterpret_cast<char*>(head.data()), sizeof(head)));
      writer_->write(head[0], rest.substr(0, head[1]));
      rest.remove_prefix(head[1]);
    }
    writer_->close();
  });
}

void SharedFile::commit() {
  write_fragments();
  comm_.together([&] {
    if (file_) file_->commit();
  });
}

void check_writable(const Communicator& comm, const std::filesystem::path& path, double bytes) {
  const SharedFile trial(comm, path);
  comm.together([&] {
    if (comm.is_root()) check_writable(path, bytes);
    if (std::filesystem::exists(trial.draft())) return;
    throw InputError(printable(path.string()) + ": its folder is not shared by all ranks");
  });
}

}  // namespace sknr::io
