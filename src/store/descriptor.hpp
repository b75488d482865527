#pragma once

#include <cstddef>
#include <filesystem>
#include <span>
#include <string>

#include "sknr/rows.hpp"

namespace sknr::store {

/// An open file or folder. A failure is an Error that names it and gives the system's reason.
class Descriptor {
 public:
  /// `flags` are those of open(2). Errors call the file `label`.
  Descriptor(const std::filesystem::path& path, int flags, std::string label);
  /// Takes over what open(2) has just returned, or reports its failure.
  Descriptor(int number, std::string label);
  /// A file with no name, on a disk: in the system's temporary folder, unless that is in memory.
  /// It goes when the process does.
  static Descriptor scratch();

  Descriptor(const Descriptor&) = delete;
  Descriptor(Descriptor&& other) noexcept;
  Descriptor& operator=(const Descriptor&) = delete;
  Descriptor& operator=(Descriptor&&) = delete;
  ~Descriptor();

  [[nodiscard]] Index size() const;
  void read_at(Index offset, std::span<std::byte> bytes) const;
  void write_at(Index offset, std::span<const std::byte> bytes) const;
  /// Sets the time of its last change to now, if it can.
  void touch() const;
  /// flock(2). False if the lock is refused, or the file system has none.
  [[nodiscard]] bool lock(int operation) const;
  /// Whether `path` still leads to this file.
  [[nodiscard]] bool is_at(const std::filesystem::path& path) const;

 private:
  [[noreturn]] void fail(const char* action) const;

  std::string label_;
  int number_;
};

}  // namespace sknr::store
