#pragma once

#include <slepceps.h>

#include <string>
#include <vector>

#include "kernel/plan.hpp"
#include "sknr/handle.hpp"

namespace sknr {

/// The slowest directions of Sinkhorn's iteration on the target potential.
struct Modes {
  /// V, each by its owned columns; orthonormal under the column marginal, and without the constant.
  std::vector<std::vector<double>> vectors{};

  [[nodiscard]] Index size() const { return std::ssize(vectors); }
};

/// Finds modes as the top eigenvectors of diag(c)^-½ Pᵀ diag(1/r) P diag(c)^-½, by SLEPc.
class Eigensolver {
 public:
  explicit Eigensolver(Communicator comm) : comm_(std::move(comm)) {}

  /// Made when it is first needed. Collective.
  [[nodiscard]] EPS eps();
  void set_options_prefix(const std::string& prefix);

  /// The first `count` modes, or all that there are, to a residual of `tolerance`; fewer if SLEPc
  /// does not converge. A tolerance that the user set on eps() comes first. Collective.
  [[nodiscard]] Modes find(Kernel& kernel, const Plan& plan, Index count, double tolerance);

 private:
  Communicator comm_;
  std::string prefix_ = "sknr_";
  Handle<EPS> eps_;
};

}  // namespace sknr
