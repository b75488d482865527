#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace sknr::io {

/// A file that appears whole or not at all. It is written under a hidden name in the same folder,
/// and removed unless commit() is reached. Nothing here communicates.
class AtomicFile {
 public:
  /// Throws InputError if the path cannot be written. A symbolic link is followed.
  explicit AtomicFile(const std::filesystem::path& path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  /// Where the content is until commit(), for other ranks and libraries to write to.
  [[nodiscard]] const std::filesystem::path& draft() const { return draft_; }

  /// Unbuffered. Throws Error if the disk is full.
  void append(std::string_view bytes) const;
  /// Flushes the content to the disk, and gives it its name.
  void commit();

 private:
  std::filesystem::path path_;
  std::filesystem::path draft_;
  bool committed_ = false;
};

/// Writes a whole file atomically.
void write_file(const std::filesystem::path& path, std::string_view bytes);

/// Appends to an existing file, and closes it. An Error names `shown` as the file.
void append_to_file(const std::filesystem::path& path, std::string_view bytes,
                    const std::filesystem::path& shown);

/// The message for a write that failed with that errno.
std::string cannot_write(const std::filesystem::path& path, int code);

/// Flushes a folder's entries to the disk, where the file system can.
void sync_folder(const std::filesystem::path& folder);

/// Throws InputError unless a file of that size could be written at `path` now.
void check_writable(const std::filesystem::path& path, double bytes = 0);

}  // namespace sknr::io
