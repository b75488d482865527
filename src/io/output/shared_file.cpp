#include "io/output/shared_file.hpp"

#include "io/text.hpp"
#include "sknr/error.hpp"

namespace sknr::io {

Output& Output::operator<<(std::string_view bytes) {
  constexpr std::size_t capacity = std::size_t{1} << 18;
  if (buffer_.size() + bytes.size() > capacity) flush();
  if (bytes.size() > capacity) {
    append_to_file(draft_, bytes, shown_);
  } else {
    buffer_ += bytes;
  }
  return *this;
}

Output& Output::number(double value) {
  append_number(buffer_, value);
  return *this << "";
}

void Output::flush() {
  if (!buffer_.empty()) append_to_file(draft_, buffer_, shown_);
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
}

void SharedFile::append(std::string_view bytes) const {
  comm_.together([&] {
    if (file_) file_->append(bytes);
  });
}

void SharedFile::in_turn(const std::function<void(Output&)>& write) const {
  for (int turn = 0; turn < comm_.size(); ++turn) {
    comm_.together([&] {
      if (turn != comm_.rank()) return;
      Output output(draft_, path_);
      write(output);
      output.flush();
    });
  }
}

void SharedFile::commit() {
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
