#include "support/memory.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <cmath>
#include <fstream>
#include <limits>

#include "support/control_groups.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

TEST(Arena, StopsAtItsBudgetAndStartsAgainWhenCleared) {
  Arena arena(4096);
  std::byte* first = arena.allocate(3000);
  ASSERT_NE(first, nullptr);
  EXPECT_EQ(arena.allocate(3000), nullptr);
  arena.clear();
  EXPECT_EQ(arena.allocate(3000), first);
}

TEST(Arena, StopsEarlyIfOthersHaveTakenTheNodesMemory) {
  constexpr Index budget = Index{1} << 30;
  constexpr Index large = 32 << 20;
  EXPECT_NE(Arena({budget, 0}).allocate(large), nullptr);
  EXPECT_EQ(Arena({budget, std::numeric_limits<Index>::max()}).allocate(large), nullptr);
}

/// A stand-in for /proc and /sys, with a million bytes free.
class FreeOnNode : public testing::Test {
 protected:
  void SetUp() override { write("proc/meminfo", "MemTotal: 4000 kB\nMemAvailable: 1000 kB\n"); }
  void TearDown() override { std::filesystem::remove_all(root_); }

  void write(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((root_ / name).parent_path());
    std::ofstream(root_ / name) << text;
  }

  const std::filesystem::path root_ = message(testing::TempDir(), "sknr-memory-", getpid());
};

TEST_F(FreeOnNode, IsWithinTheSoftAndHardLimitsOfEveryAncestor) {
  write("proc/self/cgroup", "0::/job/step\n");
  write("sys/fs/cgroup/job/step/memory.max", "max\n");
  EXPECT_EQ(free_on_node(root_), 1024000);
  write("sys/fs/cgroup/job/memory.max", "9000\n");
  write("sys/fs/cgroup/job/memory.stat", "anon 1000\nfile 5000\n");
  EXPECT_EQ(free_on_node(root_), 8000);
  write("sys/fs/cgroup/job/memory.high", "7000\n");
  EXPECT_EQ(free_on_node(root_), 6000);
}

using CoreQuota = FreeOnNode;

TEST_F(CoreQuota, IsTheLeastOfEveryAncestorInEitherVersion) {
  write("proc/self/cgroup", "0::/job/step\n");
  write("sys/fs/cgroup/job/step/cpu.max", "max 100000\n");
  EXPECT_EQ(core_quota(root_), INFINITY);
  write("sys/fs/cgroup/job/cpu.max", "250000 100000\n");
  EXPECT_EQ(core_quota(root_), 2.5);

  write("proc/self/cgroup", "5:cpuset:/other\n3:cpu,cpuacct:/job\n");
  write("sys/fs/cgroup/cpu/job/cpu.cfs_quota_us", "-1\n");
  write("sys/fs/cgroup/cpu/job/cpu.cfs_period_us", "50000\n");
  EXPECT_EQ(core_quota(root_), INFINITY);
  write("sys/fs/cgroup/cpu/job/cpu.cfs_quota_us", "200000\n");
  EXPECT_EQ(core_quota(root_), 4);
}

TEST_F(FreeOnNode, CountsFilesOnATmpfsAsHeld) {
  write("proc/self/cgroup", "0::/job\n");
  write("sys/fs/cgroup/job/memory.max", "9000\n");
  write("sys/fs/cgroup/job/memory.stat", "anon 1000\nfile 5000\nshmem 3000\n");
  EXPECT_EQ(free_on_node(root_), 5000);

  write("proc/self/cgroup", "4:memory:/job\n");
  write("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "9000\n");
  write("sys/fs/cgroup/memory/job/memory.stat", "total_rss 1000\ntotal_shmem 2000\n");
  EXPECT_EQ(free_on_node(root_), 6000);
}

}  // namespace
}  // namespace sknr
