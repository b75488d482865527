// A new point of no weight leaves the other side's potential as it is, and its own potential is the
// soft c-transform of that.
#include <cmath>
#include <memory>
#include <utility>

#include "coupling/linear.hpp"
#include "coupling/points.hpp"
#include "sknr/coupling.hpp"
#include "solver/dual/near_product.hpp"
#include "solver/input/setup.hpp"
#include "solver/result/solution.hpp"

namespace sknr {
namespace {

constexpr const char* purpose = "a value at a new point";

/// The targets of `cost`, with the weights and the potential of `other`, against new sources.
Solution against(const Cost& owner, const CostData& cost, const Solution::Local& other,
                 double epsilon) {
  const auto read = [&](std::span<const double> part) {
    return read_side(cost.targets(), part, "other side's values", Input::other);
  };
  Level level{
      .cost = {std::shared_ptr<const CostData>(), &cost},
      .source_weights = Weights(cost.comm(), std::vector<double>(cost.own_rows().size(), 1)),
      .target_weights = Weights(cost.comm(), read(other.weights))};
  return {owner, std::move(level), epsilon, std::vector<double>(cost.own_rows().size()),
          read(other.potential)};
}

/// The best potential for those sources, on this rank's part of them.
std::vector<double> c_transform(const Solution& known, double rho) {
  const double epsilon = known.epsilon;
  std::vector<double> f = near_product_softmins(known.level, epsilon, known.target_potential);
  const std::vector<double> softmins =
      row_softmin(known.level.gibbs(epsilon, known.target_potential, {.slack = 1e-13}),
                  indices({0, std::ssize(f)}));
  for (std::size_t i = 0; i < f.size(); ++i)
    f[i] = response(rho, epsilon) * (std::isnan(f[i]) ? softmins[i] : f[i]);
  return known.level.cost->sources().ordering.sums(f);
}

Solution with_sources(const Solution& solution, RowsView points) {
  require_linear(solution.summary, "values at new points");
  const PointCost& known = require_points(solution.cost, purpose);
  const Cost cost =
      Cost::from_points(known.comm().get(), points, known.target_input(), known.metric());
  return against(cost, cost.data(), solution.target, solution.epsilon);
}

}  // namespace

Rows Coupling::barycentric_map_at(RowsView points) const {
  return Coupling(std::make_shared<Solution>(with_sources(*solution_, points)))
      .with_threads(solution_->threads)
      .barycentric_map();
}

std::vector<double> Coupling::source_potential_at(RowsView points) const {
  return c_transform(with_sources(*solution_, points), rho().source);
}

std::vector<double> Coupling::target_potential_at(RowsView points) const {
  require_linear(summary(), "values at new points");
  const PointCost& known = require_points(cost(), purpose);
  // Made the right way round first, so that an error speaks of target points.
  const Cost extended =
      Cost::from_points(cost().comm(), known.source_input(), points, known.metric());
  const PointCost& data = *extended.data().points();
  const PointCost transposed(data, data.targets(), data.sources(), data.target(), data.source());
  return c_transform(against(extended, transposed, solution_->source, epsilon()), rho().target);
}

}  // namespace sknr
