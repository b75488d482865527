// A small problem that every rank knows whole, and its plan by the textbook iteration.
#pragma once

#include <gmock/gmock.h>

#include <cmath>
#include <functional>
#include <vector>

#include "parallel/communicator.hpp"
#include "sknr/sknr.h"
#include "support/petsc.hpp"

namespace sknr {

using Entry = std::function<double(Index, Index)>;

class CInterface : public testing::Test {
 protected:
  static constexpr PetscInt n = 23;
  static constexpr PetscInt m = 17;
  static constexpr double epsilon = 0.05;

  static double x(Index i) { return std::sin(static_cast<double>(i)); }
  static double y(Index j) { return 0.3 + 0.5 * std::cos(2.0 * static_cast<double>(j)); }
  static double cost(Index i, Index j) { return std::pow(x(i) - y(j), 2); }
  static double a(Index i) { return (1.0 + static_cast<double>(i)) / (n * (n + 1) / 2.0); }
  static double b(Index /*j*/) { return 1.0 / m; }

  CInterface();

  /// An assembled matrix with this rank's `rows`; a MATAIJ leaves out the infinite entries.
  [[nodiscard]] Handle<Mat> matrix(MatType type, const Entry& entry) const;
  [[nodiscard]] static Handle<Mat> points(Range local, double (*position)(Index));
  [[nodiscard]] static Handle<Vec> vector(Range local, double (*value)(Index));
  /// Writes the entries into an existing matrix.
  static void fill(Mat matrix, const Entry& entry);
  /// The whole of a vector.
  [[nodiscard]] std::vector<double> gather(Vec vector) const;

  /// By Sinkhorn's iteration, with both penalties rho.
  [[nodiscard]] static Rows reference_plan(const Entry& entry, double rho = INFINITY);
  /// Solves, and compares the plan that the potentials define with the reference.
  void expect_solution(const Entry& entry, double rho = INFINITY);
  [[nodiscard]] PetscInt passes() const;

  /// The text of PETSc's last error.
  static std::string last_error();

  Communicator world{MPI_COMM_WORLD};
  /// Uneven, and with more than one rank the first has no rows and the last no columns.
  Range rows;
  Range columns;
  Handle<SKNR> sknr;
};

}  // namespace sknr
