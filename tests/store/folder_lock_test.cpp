#include "store/folder_lock.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <future>

#include "fixture.hpp"
#include "io/atomic_file.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;
using std::chrono_literals::operator""ms;
constexpr auto reading = FolderLock::Purpose::read;
constexpr auto writing = FolderLock::Purpose::write;

class Lock : public StoreTest {
 protected:
  [[nodiscard]] bool leaves_nothing() const {
    return std::distance(fs::directory_iterator(folder), {}) == 1;
  }
};

TEST_F(Lock, IsOnARegularFileThatGoesWithItsLastHolder) {
  on_root([&] {
    {
      const FolderLock one(folder, reading);
      { const FolderLock two(folder, reading); }
      const Descriptor file(folder / ".sknr-lock", O_RDWR, "the lock");
      EXPECT_FALSE(file.lock(LOCK_EX | LOCK_NB));
    }
    EXPECT_TRUE(leaves_nothing());
  });
}

TEST_F(Lock, LetsAWriterInAlone) {
  on_root([&] {
    std::atomic<int> writers = 0;
    std::atomic<int> clashes = 0;
    const auto take_turns = [&](FolderLock::Purpose purpose) {
      const int own = purpose == writing ? 1 : 0;
      for (int turn = 0; turn < 100; ++turn) {
        const FolderLock lock(folder, purpose);
        writers += own;
        std::this_thread::yield();
        clashes += writers == own ? 0 : 1;
        writers -= own;
      }
    };
    {
      const std::array threads{std::jthread(take_turns, writing), std::jthread(take_turns, writing),
                               std::jthread(take_turns, reading),
                               std::jthread(take_turns, reading)};
    }
    EXPECT_EQ(clashes, 0);
    EXPECT_TRUE(leaves_nothing());
  });
}

// As on a mount whose locks stay on their node: the claim is there, and the lock is free.
TEST_F(Lock, WaitsForTheClaimOfAnotherNode) {
  on_root([&] {
    for (const FolderLock::Purpose purpose : {reading, writing}) {
      io::write_file(folder / ".sknr-claim", "another node");
      const auto turn = std::async(std::launch::async, [&] { FolderLock(folder, purpose); });
      EXPECT_EQ(turn.wait_for(200ms), std::future_status::timeout);
      fs::remove(folder / ".sknr-claim");
    }
    EXPECT_TRUE(leaves_nothing());
  });
}

TEST_F(Lock, KeepsItsClaimFreshAndClearsOneThatIsNot) {
  on_root([&] {
    io::write_file(folder / ".sknr-claim", "a node that died");
    {
      const FolderLock lock(folder, writing, 100ms);
      const auto first = fs::last_write_time(folder / ".sknr-claim");
      for (int look = 0; look < 1000 && fs::last_write_time(folder / ".sknr-claim") == first;
           ++look) {
        std::this_thread::sleep_for(10ms);
      }
      EXPECT_NE(fs::last_write_time(folder / ".sknr-claim"), first);
    }
    EXPECT_TRUE(leaves_nothing());
  });
}

// Root may write anywhere, so a folder in the way stands in for a lack of rights.
TEST_F(Lock, IsNotNeededForReadingWhereItCannotBeMade) {
  on_root([&] {
    fs::create_directories(folder / ".sknr-lock/full");
    const fs::perms before = fs::status(folder / ".sknr-lock").permissions();
    EXPECT_NO_THROW(FolderLock(folder, reading));
    EXPECT_EQ(fs::status(folder / ".sknr-lock").permissions(), before);
    EXPECT_THAT([&] { FolderLock(folder, writing); },
                testing::ThrowsMessage<Error>(testing::HasSubstr(".sknr-lock")));
  });
}

}  // namespace
}  // namespace sknr::store
