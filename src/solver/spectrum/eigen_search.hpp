#pragma once

#include <slepceps.h>

#include <functional>
#include <vector>

#include "parallel/communicator.hpp"

namespace sknr {

struct Eigenpair {
  double value = 0;
  std::vector<double> vector;
};

/// Lends an EPS to one search, and gives it back with the user's settings as they were. SLEPc runs
/// on each process's first thread, and the others take part in its products. Everything is
/// collective.
class EigenSearch {
 public:
  /// A symmetric operator, on each rank's part of a vector. It is 1 more than the one whose
  /// eigenvalues, from 0 to 1, are wanted, and is 0 on the vectors that are not.
  using Operator = std::function<std::vector<double>(std::vector<double>)>;

  /// The other threads give no `eps`.
  EigenSearch(const Communicator& comm, EPS eps, double tolerance);
  EigenSearch(const EigenSearch&) = delete;
  EigenSearch& operator=(const EigenSearch&) = delete;
  ~EigenSearch();

  [[nodiscard]] double tolerance() const { return tolerance_; }

  /// The largest `count` eigenpairs that one Krylov space holds.
  [[nodiscard]] std::vector<Eigenpair> run(const Operator& apply, std::span<const double> start,
                                           Index count) const;

 private:
  /// The same for a process's part of each vector.
  [[nodiscard]] std::vector<Eigenpair> solve(const Operator& apply, std::span<const double> start,
                                             Index count) const;

  const Communicator& comm_;
  EPS eps_;
  double tolerance_ = 0;
  PetscReal user_tolerance_ = 0;
  PetscInt user_restarts_ = 0;
  PetscInt user_basis_ = 0;
  PetscInt user_projected_ = 0;
};

}  // namespace sknr
