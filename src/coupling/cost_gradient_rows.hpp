#pragma once

#include <span>

#include "coupling/cotangent.hpp"

namespace sknr {

/// The matrix G = P (α + β - W) / ε of adjoint.cpp, a panel of a plan's local rows at a time. It
/// does not communicate.
class CostGradientRows {
 public:
  struct Rows {
    PlanRows::Rows plan;
    const double* weighted;  ///< The tiles of e W; null if W is 0.
    PerRow means;            ///< Of W - β.
    PerRow alpha;
  };

  /// W and β are on the plan's local rows and columns. All three are borrowed.
  CostGradientRows(const Solution& solution, PlanRows& plan, const LocalCotangent& w,
                   std::span<const double> beta);

  /// α is τ times the rows' means, unless all of it is given. `known` is as in Gibbs::evaluate().
  /// Valid until the next call.
  Rows evaluate(const Panel& panel, std::span<const double> alpha = {}, Blocks known = {});
  /// Their tiles of G, which take the place of `weighted`.
  std::span<double> tiles(const Rows& rows);

 private:
  PlanRows& plan_;
  const LocalCotangent& w_;
  std::span<const double> beta_;
  double epsilon_;
  double tau_;
  AlignedVector weighted_beta_;
  AlignedVector scratch_;
  AlignedVector tiles_;
};

}  // namespace sknr
