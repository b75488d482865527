#pragma once

#include <gtest/gtest.h>
#include <petscsys.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

#include "parallel/communicator.hpp"
#include "support/petsc.hpp"

namespace sknr {

/// Replaces PETSc's options database for as long as it lives.
class GivenOptions {
 public:
  explicit GivenOptions(const std::string& text) {
    check(PetscOptionsCreate(&options_));
    check(PetscOptionsInsertString(options_, text.c_str()));
    check(PetscOptionsPush(options_));
  }
  GivenOptions(const GivenOptions&) = delete;
  GivenOptions& operator=(const GivenOptions&) = delete;
  ~GivenOptions() {
    EXPECT_EQ(PetscOptionsPop(), PETSC_SUCCESS);
    EXPECT_EQ(PetscOptionsDestroy(&options_), PETSC_SUCCESS);
  }

 private:
  PetscOptions options_ = nullptr;
};

/// A temporary file for a viewer, which rank 0 writes. Collective.
class ReportFile {
 public:
  explicit ReportFile(const std::string& name)
      : path_(testing::TempDir() + "sknr-" + std::to_string(world_.max(Index{getpid()})) + name) {}
  ReportFile(const ReportFile&) = delete;
  ReportFile& operator=(const ReportFile&) = delete;
  ~ReportFile() {
    if (world_.is_root()) std::filesystem::remove(path_);
  }

  /// The value of a viewer's option.
  [[nodiscard]] std::string viewer() const { return ":" + path_; }

  [[nodiscard]] std::string text() const {
    std::ostringstream stream;
    if (world_.is_root()) stream << std::ifstream(path_).rdbuf();
    std::string text = stream.str();
    world_.broadcast(text);
    return text;
  }

 private:
  Communicator world_{MPI_COMM_WORLD};
  std::string path_;
};

}  // namespace sknr
