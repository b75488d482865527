// All the plans of a barycentre, near the potentials that their kernels have absorbed. Each is a
// SemiDual towards the last estimate of b. Σ w[k] Gₖ = h holds, as long as the moves keep it.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "problems/barycenter/projection.hpp"
#include "solver/dual/semi_dual.hpp"

namespace sknr::barycenters {

/// The plans at one point. Vectors are over the targets.
struct State {
  /// Each has the mean of all column marginals cₖ as the marginal that it wants.
  std::vector<Iterate> plans{};
  double disagreement = 0;  ///< Σ w[k] ‖cₖ - that mean‖₁

  std::optional<Iterate> self{};        ///< Of S, whose move u is that of h.
  std::vector<double> self_marginal{};  ///< s = S1, over its total.

  double error = 0;  ///< Σ w[k] ‖cₖ - s‖₁ if there is an S, and otherwise the disagreement.
  double drift = 0;  ///< The largest of the iterates'.

  [[nodiscard]] const std::vector<double>& mean() const { return plans.front().wanted; }
};

/// Everything but the accessors is collective.
class Plans {
 public:
  /// Shares the memory among the kernels.
  Plans(const Inputs& inputs, bool debias, const Options& options, Meter& meter);

  /// Builds the kernels. The state that was, and all that refers to its duals, is void.
  [[nodiscard]] State absorb(double epsilon, Projection at, const Accuracy& accuracy);

  /// Adds row k of `steps` to Gₖ / ε. Their mean by w must be 0. A pass for each plan.
  [[nodiscard]] State move(const State& x, const Rows& steps);
  /// Adds `step` to h / ε, and to each Gₖ / ε.
  [[nodiscard]] State move_all(const State& x, std::span<const double> step);

  /// S z, over the total of S. One pass.
  [[nodiscard]] std::vector<double> self_times(const State& x, std::span<const double> z);

  [[nodiscard]] Position position(const State& x) const;
  /// The dual value, for the total 1.
  [[nodiscard]] double objective(const State& x) const;
  [[nodiscard]] double rounding_error() const;

  [[nodiscard]] const Inputs& inputs() const { return inputs_; }
  [[nodiscard]] SemiDual& dual(Index k) { return *terms_[k].dual; }
  /// Of the first plan's last kernel, if there has been one.
  [[nodiscard]] KernelKind kind() const {
    return terms_.front().dual ? terms_.front().kernels.kind() : KernelKind();
  }

 private:
  struct Term {
    KernelFactory kernels;
    Level level{};
    std::optional<SemiDual> dual{};
  };

  void measure(State& x) const;
  [[nodiscard]] std::vector<double> self_marginal(const Iterate& self) const;

  const Inputs& inputs_;
  MonitorRequests requests_;
  std::deque<Term> terms_;  ///< One for each distribution, and then any for S.
  IndexMap rows_to_columns_;
  IndexMap columns_to_rows_;
};

/// The barycentre's dual value, from those of its plans towards b, and of any from b to itself.
double objective_of(const Inputs& inputs, double epsilon, const Weights& b,
                    std::span<const double> values, std::optional<double> self_value);

}  // namespace sknr::barycenters
