#include <gmock/gmock.h>
#include <petscmat.h>
#include <sys/resource.h>

#include <csignal>
#include <numeric>

#include "harness/scratch.hpp"
#include "io/atomic_file.hpp"
#include "io/plan.hpp"
#include "io/read.hpp"
#include "io/write.hpp"
#include "support/petsc.hpp"

namespace sknr::io {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;

class Files : public InScratchFolder {
 protected:
  /// This rank's rows of the matrix whose entries count up from 0, row by row.
  [[nodiscard]] Rows counting(Index rows, Index columns) const {
    const Range own = world.share(rows);
    Rows block = Rows::zeros(own.size(), columns);
    std::iota(block.values.begin(), block.values.end(), own.begin * columns);
    return block;
  }

  Handle<PetscViewer> viewer(const fs::path& path, PetscFileMode mode) const {
    Handle<PetscViewer> opened;
    check(PetscViewerBinaryOpen(world.get(), path.c_str(), mode, opened.put()));
    return opened;
  }

  /// Of four sources and five targets, with P[i, j] = exp(-(5i + j)) / 20.
  [[nodiscard]] Coupling coupling() const {
    const Cost cost = Cost::from_matrix(world.get(), counting(4, 5));
    return Coupling::from_potentials({.cost = cost, .epsilon = 1},
                                     std::vector<double>(cost.local_sources().size()),
                                     std::vector<double>(cost.local_targets().size()));
  }
};

TEST_F(Files, AnAtomicFileKeepsTheOldContentUntilItIsCommitted) {
  if (!world.is_root()) return;
  write_file(folder / "a", "old");
  fs::permissions(folder / "a", fs::perms::owner_all);
  fs::create_symlink("a", folder / "link");
  AtomicFile(folder / "a").append("abandoned");
  EXPECT_EQ(files(), 2);

  AtomicFile file(folder / "link");
  file.append("new");
  EXPECT_EQ(content(folder / "a"), "old");
  file.commit();
  EXPECT_EQ(content(folder / "a"), "new");
  EXPECT_EQ(fs::status(folder / "a").permissions(), fs::perms::owner_all);
  EXPECT_TRUE(fs::is_symlink(folder / "link"));
}

TEST_F(Files, AWriteThatFailsOnTheLastRankLeavesTheEarlierFile) {
  write_npy(world, folder / "a.npy", counting(2, 2));
  const std::string earlier = content(folder / "a.npy");

  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  if (world.rank() == world.size() - 1) setrlimit(RLIMIT_FSIZE, &small);
  std::string failure;
  try {
    write_npy(world, folder / "a.npy", counting(600, 300));
  } catch (const Error& error) {
    failure = error.what();
  }
  setrlimit(RLIMIT_FSIZE, &before);
  std::signal(SIGXFSZ, handler);

  world.barrier();
  EXPECT_THAT(failure, HasSubstr("a.npy: cannot be written"));
  EXPECT_EQ(content(folder / "a.npy"), earlier);
  EXPECT_EQ(files(), 1);
}

TEST_F(Files, BlocksAndScatteredRowsAreReadInAnyOrder) {
  for (const char* name : {"a.npy", "a.csv"}) {
    write_table(world, folder / name, counting(7, 3));
    const MatrixFile file({folder / name});
    std::vector<double> block(4);
    file.read({5, 7}, {1, 3}, block);
    EXPECT_THAT(block, ElementsAre(16, 17, 19, 20));
    EXPECT_THAT(file.gather(std::vector<Index>{0, 4}).values, ElementsAre(0, 1, 2, 12, 13, 14));
    EXPECT_THROW(file.read({6, 8}, {1, 3}, block), Error);
  }
}

TEST_F(Files, WhatPetscWritesIsRead) {
  const Rows rows = counting(5, 3);
  const Range own = world.share(5);
  for (const PetscViewerFormat format : {PETSC_VIEWER_DEFAULT, PETSC_VIEWER_NATIVE}) {
    Handle<Mat> matrix;
    check(MatCreateDense(world.get(), rows.rows, PETSC_DECIDE, 5, 3, nullptr, matrix.put()));
    for (Index k = 0; k < std::ssize(rows.values); ++k) {
      check(MatSetValue(matrix, own.begin + k / 3, k % 3, rows.values[k], INSERT_VALUES));
    }
    check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    Handle<Vec> sums;
    check(MatCreateVecs(matrix, nullptr, sums.put()));
    check(MatGetRowSum(matrix, sums));
    {
      const Handle<PetscViewer> output = viewer(folder / "matrix", FILE_MODE_WRITE);
      check(PetscViewerPushFormat(output, format));
      check(MatView(matrix, output));
      check(VecView(sums, output));
      check(VecView(sums, viewer(folder / "vector", FILE_MODE_WRITE)));
    }
    world.barrier();
    EXPECT_EQ(read_table(world, {folder / "matrix"}).values.values, rows.values);
    EXPECT_EQ(MatrixFile({folder / "matrix"}).sparse(), format == PETSC_VIEWER_DEFAULT);
    EXPECT_THAT(MatrixFile({folder / "vector"}).read({0, 5}).values,
                ElementsAre(3, 12, 21, 30, 39));
    world.barrier();
  }
}

TEST_F(Files, PetscLoadsAPlan) {
  const PlanReport report = write_plan(coupling(), folder / "plan.petsc", {.threshold = 1e-8});
  EXPECT_EQ(report.entries, 16);
  Handle<Mat> plan;
  check(MatCreate(world.get(), plan.put()));
  check(MatLoad(plan, viewer(folder / "plan.petsc", FILE_MODE_READ)));
  PetscInt begin = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(plan, &begin, &end));
  for (PetscInt k = 5 * begin; k < 5 * end; ++k) {
    double entry = 0;
    check(MatGetValue(plan, k / 5, k % 5, &entry));
    const double expected = k < 16 ? std::exp(-k) / 20 : 0;
    EXPECT_NEAR(entry, expected, 1e-13 * expected);
  }
}

TEST_F(Files, APlanThatCannotBeWrittenIsRefusedBeforeTheSolve) {
  const auto refused = [&](const fs::path& name, Index size, const PlanOptions& options = {}) {
    try {
      check_plan(world, folder / name, size, size, options);
    } catch (const InputError& error) {
      return std::string(error.what());
    }
    return std::string();
  };
  EXPECT_THAT(refused("plan.npy", 1'000'000'000), HasSubstr("needs 6.9 EiB"));
  EXPECT_THAT(refused("absent/plan.npy", 2), HasSubstr("No such file or directory"));
  EXPECT_THAT(refused("plan.xlsx", 2), HasSubstr("extension"));
  EXPECT_THAT(refused("plan.npy", 2, {.threshold = 1}), HasSubstr("sparse format"));
  EXPECT_THAT(refused("plan.mtx", 2, {.threshold = -1}), HasSubstr("at least 0"));
  EXPECT_EQ(refused("PLAN.MTX", 1'000'000), "");
  world.barrier();
  EXPECT_EQ(files(), 0);
}

}  // namespace
}  // namespace sknr::io
