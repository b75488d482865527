// Taking turns in a folder, across nodes too.
//
// NFS and Lustre pass flock(2) to their servers only for regular files, so the lock is on the file
// .sknr-lock. Some mounts (localflock, noflock, nolock) pass on none. Creating a file is atomic
// even there, so a writer also makes .sknr-claim, which holds its node's name and which it touches
// while it lives. Both files go with the last holder, and the next one clears those of a killed
// run.
#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <thread>

#include "store/descriptor.hpp"

namespace sknr::store {

/// Held for as long as it lives. Not collective.
class FolderLock {
 public:
  enum class Purpose { read, write };

  /// A claim from another node that stays untouched for this long is that of a dead run. Longer is
  /// safer on a slow server, and is a longer wait after a kill.
  static constexpr std::chrono::milliseconds usual_patience{30'000};

  /// Waits for its turn. Readers share theirs, and need no right to write to the folder.
  FolderLock(const std::filesystem::path& folder, Purpose purpose,
             std::chrono::milliseconds patience = usual_patience);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

 private:
  void take_lock(Purpose purpose);
  void release_lock() const;
  void wait_while_claimed() const;
  void claim();

  std::filesystem::path lock_path_;
  std::filesystem::path claim_path_;
  std::chrono::milliseconds patience_;
  std::optional<Descriptor> lock_;
  bool is_locked_ = false;  ///< False where there is no flock at all.
  std::jthread heartbeat_;  ///< Touches the claim, if this is a writer.
};

}  // namespace sknr::store
