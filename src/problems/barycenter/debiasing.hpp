#pragma once

#include "problems/barycenter/plans.hpp"

namespace sknr::barycenters {

/// The steps in h, which bring the marginal of S to the mean of the plans'. Collective.
class Debiasing {
 public:
  explicit Debiasing(Plans& plans) : plans_(plans) {}

  [[nodiscard]] State step(const State& x, Stage& stage);

  /// Whether the last Newton system was too ill-conditioned to solve in a few passes.
  [[nodiscard]] bool is_slow() const { return slow_; }

 private:
  [[nodiscard]] State symmetric_step(const State& x);
  [[nodiscard]] std::vector<double> newton_direction(const State& x);
  [[nodiscard]] std::optional<State> line_search(const State& x, std::span<const double> direction);

  Plans& plans_;
  bool slow_ = false;
};

}  // namespace sknr::barycenters
