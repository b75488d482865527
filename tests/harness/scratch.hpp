#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <string>

#include "parallel/communicator.hpp"

namespace sknr {

/// A test with an empty folder that all ranks share.
class InScratchFolder : public testing::Test {
 protected:
  InScratchFolder() {
    std::string name = std::filesystem::temp_directory_path() / "sknr-test-XXXXXX";
    if (world.is_root() && ::mkdtemp(name.data()) == nullptr) ADD_FAILURE() << name;
    world.broadcast(name);
    folder = name;
  }
  void TearDown() override {
    world.barrier();
    if (world.is_root()) std::filesystem::remove_all(folder);
  }

  [[nodiscard]] Index files() const {
    return std::distance(std::filesystem::directory_iterator(folder), {});
  }

  static std::string content(const std::filesystem::path& path) {
    std::ifstream file(path);
    return {std::istreambuf_iterator<char>(file), {}};
  }

  Communicator world{MPI_COMM_WORLD};
  std::filesystem::path folder;
};

}  // namespace sknr
