#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include "io/atomic_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

/// Appends to a file through a small buffer.
class Output {
 public:
  Output(std::filesystem::path draft, std::filesystem::path shown)
      : draft_(std::move(draft)), shown_(std::move(shown)) {}

  Output& operator<<(std::string_view bytes);
  /// The shortest digits that read back as `value`.
  Output& number(double value);
  void flush();

 private:
  std::filesystem::path draft_;
  std::filesystem::path shown_;
  std::string buffer_;
};

/// An atomic file that the ranks write in turn. Each closes it before the next opens it, which is
/// all that a network file system needs to keep it whole. Everything but draft() is collective.
class SharedFile {
 public:
  SharedFile(const Communicator& comm, std::filesystem::path path);

  [[nodiscard]] const std::filesystem::path& draft() const { return draft_; }

  /// Appends the root's bytes.
  void append(std::string_view bytes) const;
  /// Appends what each rank writes, in rank order. `write` must not communicate.
  void in_turn(const std::function<void(Output&)>& write) const;
  void commit();

 private:
  Communicator comm_;
  std::filesystem::path path_;
  std::filesystem::path draft_;
  std::unique_ptr<AtomicFile> file_;  // On the root.
};

/// check_writable() on the root.
void check_writable(const Communicator& comm, const std::filesystem::path& path, double bytes);

}  // namespace sknr::io
