#pragma once

#include "problems/barycenter/plans.hpp"

namespace sknr::barycenters {

/// The steps in h, which bring the marginal of S to the mean of the plans'. Collective.
class Debiasing {
 public:
  explicit Debiasing(Plans& plans) : plans_(plans) {}

  /// Whether the plans agree well enough for a step.
  [[nodiscard]] bool is_due(const State& x) const {
    return x.self && x.disagreement <= leeway_ * x.error;
  }
  [[nodiscard]] State step(const State& x, Stage& stage);

  /// Whether the last Newton system was too ill-conditioned to solve in a few passes.
  [[nodiscard]] bool is_slow() const { return slow_; }

 private:
  void adapt_relaxation(const State& x);
  [[nodiscard]] State symmetric_step(const State& x);
  [[nodiscard]] std::vector<double> newton_direction(const State& x);
  [[nodiscard]] std::optional<State> line_search(const State& x, std::span<const double> direction);

  Plans& plans_;
  bool slow_ = false;
  double leeway_ = 0.3;            ///< It falls after each step that has done more harm than good.
  double relaxation_ = 1;          ///< The part of each step that is taken.
  std::vector<double> last_step_;  ///< In h / ε.
  double last_slope_ = 0;          ///< The gradient before it, times that step.
};

}  // namespace sknr::barycenters
