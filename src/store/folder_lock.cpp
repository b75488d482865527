#include "store/folder_lock.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <condition_variable>
#include <fstream>
#include <mutex>
#include <string>
#include <utility>

namespace sknr::store {
namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds poll_interval{20};
/// The holder may miss several beats before it is taken for dead.
constexpr int beats_per_patience = 10;

std::string node_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

struct Claim {
  std::string node;
  fs::file_time_type touched;

  bool operator==(const Claim&) const = default;
};

/// Opening the file first makes NFS fetch its time anew.
std::optional<Claim> read_claim(const fs::path& path) {
  Claim claim;
  std::getline(std::ifstream(path), claim.node);
  std::error_code failed;
  claim.touched = fs::last_write_time(path, failed);
  return failed ? std::nullopt : std::optional(claim);
}

void keep_touching(const std::stop_token& stop, const Descriptor& file, Clock::duration interval) {
  std::mutex mutex;
  std::condition_variable_any never;
  std::unique_lock held(mutex);
  while (!never.wait_for(held, stop, interval, [&] { return stop.stop_requested(); })) file.touch();
}

}  // namespace

FolderLock::FolderLock(const fs::path& folder, Purpose purpose, std::chrono::milliseconds patience)
    : lock_path_(folder / ".sknr-lock"), claim_path_(folder / ".sknr-claim"), patience_(patience) {
  take_lock(purpose);
  try {
    purpose == Purpose::write ? claim() : wait_while_claimed();
  } catch (...) {
    release_lock();
    throw;
  }
}

FolderLock::~FolderLock() {
  if (heartbeat_.joinable()) {
    heartbeat_ = {};
    unlink(claim_path_.c_str());
  }
  release_lock();
}

/// The file that was waited for may have been removed by its last holder, and then locks nothing.
void FolderLock::take_lock(Purpose purpose) {
  const bool writes = purpose == Purpose::write;
  do {
    lock_.reset();
    // NFS grants an exclusive lock only on a file that is open for writing.
    int number = open(lock_path_.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
    if (number < 0 && !writes) number = open(lock_path_.c_str(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if (number < 0 && !writes) return;
    lock_.emplace(number, lock_path_.string());
    // Whoever may write to the folder may lock it, whatever the umask. Anything of that name that
    // is not an empty file is not ours to change.
    struct stat status {};
    if (fstat(number, &status) == 0 && S_ISREG(status.st_mode) && status.st_size == 0) {
      fchmod(number, 0666);
    }
    is_locked_ = lock_->lock(writes ? LOCK_EX : LOCK_SH);
  } while (!lock_->is_at(lock_path_));
}

void FolderLock::release_lock() const {
  if (!lock_) return;
  const bool is_last = !is_locked_ || (lock_->lock(LOCK_UN) && lock_->lock(LOCK_EX | LOCK_NB));
  if (is_last && lock_->is_at(lock_path_)) unlink(lock_path_.c_str());
}

/// Removes the claim of a dead run, if it may. A live writer on this node would hold the lock.
void FolderLock::wait_while_claimed() const {
  std::optional<Claim> seen;
  Clock::time_point since;
  while (const std::optional<Claim> claim = read_claim(claim_path_)) {
    if (claim != std::exchange(seen, claim)) since = Clock::now();
    if ((is_locked_ && claim->node == node_name()) || Clock::now() - since > patience_) {
      unlink(claim_path_.c_str());
      return;
    }
    std::this_thread::sleep_for(poll_interval);
  }
}

void FolderLock::claim() {
  const auto create = [&] {
    return open(claim_path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  };
  // Another node may be quicker each time, but a claim that cannot be removed must end the wait.
  constexpr int most_attempts = 1000;
  int number = create();
  for (int attempt = 0; number < 0 && errno == EEXIST && attempt < most_attempts; ++attempt) {
    wait_while_claimed();
    number = create();
  }
  Descriptor file(number, claim_path_.string());
  try {
    const std::string node = node_name();
    file.write_at(0, std::as_bytes(std::span(node)));
    heartbeat_ = std::jthread(keep_touching, std::move(file), patience_ / beats_per_patience);
  } catch (...) {
    unlink(claim_path_.c_str());
    throw;
  }
}

}  // namespace sknr::store
