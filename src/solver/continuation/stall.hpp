#pragma once

#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "solver/continuation/stage.hpp"

namespace sknr {

/// Tells from a stage's errors when more iterations will not help, and why. Collective.
class StallDetector {
 public:
  /// The stage starts from the potential g.
  StallDetector(const SemiDual& dual, const StageSpec& spec, const std::vector<double>& g);

  /// After a check that failed. `halved` says whether its error is below half of the last best.
  [[nodiscard]] std::optional<Reason> after_check(double error, bool halved);
  /// After each iteration. `best` is the least error so far.
  [[nodiscard]] std::optional<Reason> after_iteration(const Iterate& x, Index iteration,
                                                      double best);

  /// Whether rounding may be all that is left of an error.
  [[nodiscard]] bool is_near_rounding(double error) const;
  /// Why the problem is infeasible, if it is.
  [[nodiscard]] const std::string& detail() const { return detail_; }

 private:
  [[nodiscard]] bool is_infeasible(const Iterate& x);

  const SemiDual& dual_;
  const StageSpec& spec_;
  double halved_error_ = std::numeric_limits<double>::infinity();  ///< When it last halved,
  Index halved_at_ = 0;                                            ///< and the iteration.
  int idle_checks_ = 0;
  std::optional<std::vector<double>> probed_g_;  ///< At the last test of feasibility.
  std::string detail_;
};

}  // namespace sknr
