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

/// The targets of `solution`, with their weights and potential, against new sources whose potential
/// is yet to be found.
std::shared_ptr<const Solution> with_sources(const Solution& solution, RowsView points) {
  const PointCost& known = require_points(solution.cost, purpose);
  const Cost cost =
      Cost::from_points(known.comm().get(), points, known.target_input(), known.metric());
  const CostData& data = cost.data();
  const auto whole = [&](std::span<const double> part) {
    return gather_side(data.comm(), data.targets(), part, "targets' values", Input::other);
  };
  Level level{.cost = {std::make_shared<Cost>(cost), &data},
              .source_weights = Weights(std::vector<double>(data.rows(), 1)),
              .target_weights = Weights(whole(solution.target.weights)),
              .rho = solution.level.rho};
  return std::make_shared<const Solution>(cost, std::move(level), solution.epsilon,
                                          std::vector<double>(data.rows()),
                                          whole(solution.target.potential));
}

/// The best potential for the sources of `cost`, given this rank's part of the targets' values.
std::vector<double> c_transform(const CostData& cost, const Solution::Local& other, double epsilon,
                                double rho) {
  const auto whole = [&](std::span<const double> part) {
    return gather_side(cost.comm(), cost.targets(), part, "other side's values", Input::other);
  };
  const Level level{.cost = {std::shared_ptr<const CostData>(), &cost},
                    .source_weights = Weights(std::vector<double>(cost.rows(), 1)),
                    .target_weights = Weights(whole(other.weights))};
  const std::vector<double> g = whole(other.potential);
  const std::vector<double> exact = near_product_softmins(level, epsilon, g);
  Gibbs gibbs(level.gibbs(epsilon, g, {.slack = 1e-13}));
  std::vector<double> own;
  for_each_panel(cost.own_rows(), [&](const Panel& panel) {
    gibbs.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) {
      const double known = exact[own.size()];
      own.push_back(response(rho, epsilon) * (std::isnan(known) ? gibbs.softmin(i) : known));
    }
  });
  return cost.sources().ordering.to_input(cost.comm().concatenate(own), cost.sources().local);
}

}  // namespace

Rows Coupling::barycentric_map_at(RowsView points) const {
  return Coupling(with_sources(*solution_, points)).barycentric_map();
}

std::vector<double> Coupling::source_potential_at(RowsView points) const {
  const PointCost& known = require_points(cost(), purpose);
  const Cost extended =
      Cost::from_points(cost().comm(), points, known.target_input(), known.metric());
  return c_transform(extended.data(), solution_->target, epsilon(), rho().source);
}

std::vector<double> Coupling::target_potential_at(RowsView points) const {
  const PointCost& known = require_points(cost(), purpose);
  // Made the right way round first, so that an error speaks of target points.
  const Cost extended =
      Cost::from_points(cost().comm(), known.source_input(), points, known.metric());
  const PointCost& data = *extended.data().points();
  const PointCost transposed(data.comm(), data.targets(), data.sources(), data.target(),
                             data.source(), data.metric());
  return c_transform(transposed, solution_->source, epsilon(), rho().target);
}

}  // namespace sknr
