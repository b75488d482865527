#include "store/descriptor.hpp"

#include <gtest/gtest.h>

#include <cstdlib>
#include <string>

namespace sknr::store {
namespace {

/// Where the system says that this process's scratch file was made.
std::filesystem::path scratch_place(const char* temporary_folder) {
  const char* const before = std::getenv("TMPDIR");
  const std::string kept = before != nullptr ? before : "";
  setenv("TMPDIR", temporary_folder, 1);
  const Descriptor file = Descriptor::scratch();
  before != nullptr ? setenv("TMPDIR", kept.c_str(), 1) : unsetenv("TMPDIR");
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
    const std::filesystem::path target = std::filesystem::read_symlink(entry);
    if (target.filename().string().starts_with("sknr-")) return target.parent_path();
  }
  return {};
}

TEST(ScratchFile, IsNotPutInMemory) {
  const std::filesystem::path disk = scratch_place("/dev/shm");
  ASSERT_FALSE(disk.empty());
  EXPECT_NE(disk, std::filesystem::canonical("/dev/shm"));
  EXPECT_EQ(scratch_place(disk.c_str()), disk);
}

}  // namespace
}  // namespace sknr::store
