// Replacing several files of a folder at once, while its other files stay.
//
// The new files are written to the hidden folder .sknr-draft. Renaming that to .sknr-commit is the
// one step that decides: before it the old files count, and after it the new ones do. They are
// then moved into place. If the process dies meanwhile, a reader looks in .sknr-commit first, and
// the next writer finishes the move. The summary goes first and comes back last, so that whoever
// finds one in place finds the files that it describes.
#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "store/folder_lock.hpp"

namespace sknr::store {

inline constexpr const char* summary_file = "summary.json";

/// Runs `work`, which must not communicate, on rank 0. Every rank throws what it throws.
template <class Work>
void on_root(const Communicator& comm, Work work) {
  comm.together([&] { comm.is_root() ? work() : void(); });
}

/// Whether two paths, which need not exist, lead to one file.
bool same_file(const std::filesystem::path& a, const std::filesystem::path& b);

/// Makes a folder and its parents. If it is still empty at the end, those that were made go again.
class OutputFolder {
 public:
  /// Throws InputError if it cannot be made or written to. Collective.
  OutputFolder(const Communicator& comm, const std::filesystem::path& folder);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

 private:
  std::vector<std::filesystem::path> made_;  ///< The deepest first.
};

/// Keeps writers out of a folder for as long as it lives.
class FolderReader {
 public:
  /// Throws InputError if there is no such folder. Collective.
  FolderReader(const Communicator& comm, std::filesystem::path folder);

  /// Where the file of that name is.
  [[nodiscard]] std::filesystem::path find(const std::string& name) const;

 private:
  std::filesystem::path folder_;
  std::optional<FolderLock> lock_;
};

/// Keeps readers and other writers out for as long as it lives. Without commit(), nothing changes.
class FolderWriter {
 public:
  /// Collective.
  FolderWriter(Communicator comm, std::filesystem::path folder);
  FolderWriter(const FolderWriter&) = delete;
  FolderWriter& operator=(const FolderWriter&) = delete;
  ~FolderWriter();

  /// Where to write the new file of that name.
  [[nodiscard]] std::filesystem::path draft(const std::string& name) const;

  /// Puts the new files in place of those in `replaced`, which matters on rank 0 alone. Any other
  /// file in the way is renamed, and rank 0 gets a line that says so. Collective.
  std::vector<std::string> commit(const std::set<std::string>& replaced);

 private:
  Communicator comm_;
  std::filesystem::path folder_;
  OutputFolder made_;
  std::optional<FolderLock> lock_;
};

}  // namespace sknr::store
