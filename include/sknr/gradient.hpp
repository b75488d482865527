// Derivatives of an answer, by implicit differentiation. ε and ρ are held fixed in the cost's own
// units, even if they came from its statistics. The weights are those that the solve used.
#pragma once

#include <memory>
#include <vector>

#include "sknr/coupling.hpp"
#include "sknr/options.hpp"

namespace sknr {

/// The derivatives of one number, for this rank's sources and targets. Where the metric has a kink,
/// as at coincident points, a pair adds zero. In a balanced problem, only changes of the weights
/// that keep the two totals equal have a meaning.
struct Gradient {
  Rows source_points{};  ///< Without columns unless the cost is from points, as are the targets.
  Rows target_points{};
  std::vector<double> source_weights{};
  std::vector<double> target_weights{};
};

/// Of the objective. Its gradient with respect to C is the plan itself. One pass. Collective.
SKNR_EXPORT Gradient objective_gradient(const Coupling& coupling);

/// The plan's vector-Jacobian product: the gradient of a loss whose derivative by P is W. It takes
/// one solve with the Hessian, to the tolerance of `options`, with their memory, storage and
/// threads.
class SKNR_EXPORT PlanVjp {
 public:
  /// From this rank's rows of W, which are borrowed for as long as cost_gradient() is called.
  /// Collective.
  PlanVjp(const Coupling& coupling, RowsView cotangent, const Options& options = {});
  /// From W = left rightᵀ, with a row of `left` for each of this rank's sources and a row of
  /// `right` for each of its targets. A loss of P y or Pᵀx has such a W. Collective.
  PlanVjp(const Coupling& coupling, RowsView left, RowsView right, const Options& options = {});

  /// With respect to the points and the weights.
  [[nodiscard]] const Gradient& gradient() const;
  /// The given rows of the gradient with respect to C, among this rank's sources. Not collective,
  /// unless the problem's gather_targets was false.
  [[nodiscard]] Rows cost_gradient(Range rows) const;

  /// The L1 norm of the Hessian solve's residual, from the whole cost, relative to the size of W.
  [[nodiscard]] double residual() const;
  /// Whether that met the tolerance.
  [[nodiscard]] bool converged() const;
  /// Traversals of the kernel or the cost, as a Summary counts them.
  [[nodiscard]] Index passes() const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace sknr
