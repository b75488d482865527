#pragma once

#include <optional>

#include "problems/barycenter/constrained_system.hpp"

namespace sknr::barycenters {

/// The steps that make the plans agree on their column marginal, at a fixed h. It lives as long as
/// their kernels do. Collective.
class Agreement {
 public:
  explicit Agreement(Plans& plans) : plans_(plans), system_(plans) {}

  /// Raises the dual. There is no need to get the disagreement below `goal`.
  [[nodiscard]] State step(const State& x, double goal, Stage& stage);

 private:
  [[nodiscard]] State bregman_step(const State& x);
  [[nodiscard]] Rows newton_direction(const State& x, double goal);
  [[nodiscard]] std::optional<State> line_search(const State& x, const Rows& direction);

  Plans& plans_;
  ConstrainedSystem system_;
  bool use_bregman_ = true;
  double mu_ = 0;
};

}  // namespace sknr::barycenters
