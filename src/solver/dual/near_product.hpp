// Where ε dwarfs every cost, the plan is nearly the product a⊗b, and the log domain fails: a soft
// minimum rounds by ε × 1e-16, which may be more than the costs themselves. The marginals do not
// notice, but the potentials and the objective are noise. Here they are found with all their
// digits.
#pragma once

#include <optional>
#include <vector>

#include "solver/dual/certificate.hpp"

namespace sknr {

/// A potential is NaN if its point has no weight, and costs that are not small.
struct NearProduct {
  std::vector<double> source_potential{};  ///< Over the level's sides, as is the other.
  std::vector<double> target_potential{};
  double objective = 0;
  double cost_term = 0;  ///< The objective less that of the same problem with no cost at all.
};

/// The solution, in two passes, if no cost between points with weight is above ε / 10⁴. Otherwise
/// it seldom looks at more than a few entries. Collective.
std::optional<NearProduct> solve_near_product(const Level& level, double epsilon, Meter& meter);

/// -ε log Σ_j b[j] exp((g[j] - C[i, j]) / ε) for this rank's sources; NaN for a row whose costs
/// are not small. At most one pass. Collective.
std::vector<double> near_product_softmins(const Level& level, double epsilon,
                                          std::span<const double> g);

/// Gives the certificate that solution's objective, and its potentials too, unless their error
/// would be worse and above the tolerance. Returns its cost term. Collective.
std::optional<double> refine_near_product(const Level& level, double epsilon, double tolerance,
                                          Certificate& certificate, Meter& meter);

}  // namespace sknr
