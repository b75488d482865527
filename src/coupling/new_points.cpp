// A new point of no weight leaves the other side's potential as it is, and its own potential is the
// soft c-transform of that.
#include <cmath>
#include <memory>
#include <utility>

#include "cost/point_cost.hpp"
#include "coupling/plan_rows.hpp"
#include "sknr/coupling.hpp"
#include "solver/dual/near_product.hpp"
#include "solver/input/setup.hpp"

namespace sknr {
namespace {

constexpr const char* purpose = "a value at a new point";

/// The targets of `cost`, with the weights and the potential of `other`, against new sources.
Solution against(const Cost& owner, const CostData& cost, const Solution::Local& other,
                 double epsilon) {
  const auto whole = [&](std::span<const double> part) {
    return gather_side(cost.comm(), cost.targets(), part, "other side's values", Input::other);
  };
  Level level{.cost = {std::shared_ptr<const CostData>(), &cost},
              .source_weights = Weights(std::vector<double>(cost.rows(), 1)),
              .target_weights = Weights(whole(other.weights))};
  return {owner, std::move(level), epsilon, std::vector<double>(cost.rows()),
          whole(other.potential)};
}

/// The best potential for those sources, on this rank's part of them.
std::vector<double> c_transform(const Solution& known, double rho) {
  const Level& level = known.level;
  const CostData& cost = *level.cost;
  const double epsilon = known.epsilon;
  const std::vector<double>& g = known.target_potential;
  const std::vector<double> exact = near_product_softmins(level, epsilon, g);
  Gibbs gibbs(level.gibbs(epsilon, g, {.slack = 1e-13}));
  std::vector<double> own;
  for_each_panel(cost.own_rows(), [&](const Panel& panel) {
    gibbs.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) {
      const double near = exact[own.size()];
      own.push_back(response(rho, epsilon) * (std::isnan(near) ? gibbs.softmin(i) : near));
    }
  });
  return cost.sources().ordering.to_input(cost.comm().concatenate(own), cost.sources().local);
}

Solution with_sources(const Solution& solution, RowsView points) {
  const PointCost& known = require_points(solution.cost, purpose);
  const Cost cost =
      Cost::from_points(known.comm().get(), points, known.target_input(), known.metric());
  return against(cost, cost.data(), solution.target, solution.epsilon);
}

}  // namespace

Rows Coupling::barycentric_map_at(RowsView points) const {
  return Coupling(std::make_shared<Solution>(with_sources(*solution_, points))).barycentric_map();
}

std::vector<double> Coupling::source_potential_at(RowsView points) const {
  return c_transform(with_sources(*solution_, points), rho().source);
}

std::vector<double> Coupling::target_potential_at(RowsView points) const {
  const PointCost& known = require_points(cost(), purpose);
  // Made the right way round first, so that an error speaks of target points.
  const Cost extended =
      Cost::from_points(cost().comm(), known.source_input(), points, known.metric());
  const PointCost& data = *extended.data().points();
  const PointCost transposed(data.comm(), data.targets(), data.sources(), data.target(),
                             data.source(), data.metric());
  return c_transform(against(extended, transposed, solution_->source, epsilon()), rho().target);
}

}  // namespace sknr
