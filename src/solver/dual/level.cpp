#include "solver/dual/level.hpp"

namespace sknr {

Level Level::reduced() const {
  if (!cost->distinct()) return without_isolated();
  return {.cost = cost->distinct(),
          .source_weights =
              Weights(cost->comm(), cost->sources().duplicates.sums(source_weights.values())),
          .target_weights =
              Weights(cost->comm(), cost->targets().duplicates.sums(target_weights.values())),
          .rho = rho};
}

Level Level::without_isolated() const {
  Level level = *this;
  if (!forbids_pairs) return level;
  level.source_weights = source_weights.without(isolated.sources);
  level.target_weights = target_weights.without(isolated.targets);
  level.isolated = {};
  return level;
}

std::vector<double> Level::c_transform(double epsilon, std::span<const double> f,
                                       std::span<const Index> columns, Meter& meter,
                                       const Accuracy& accuracy) const {
  std::vector<double> g =
      column_softmin(*cost, epsilon, f, source_weights, columns, meter, accuracy);
  for (double& value : g) value *= response(rho.target, epsilon);
  return g;
}

void Level::match_masses(double epsilon, std::span<const double> f, std::span<double> g) const {
  const double mismatch = target_weights.wanted(g, rho.target).log_total -
                          source_weights.wanted(f, rho.source).log_total;
  const double shift =
      cost->comm().agreed(mismatch / (1 / rho.target + 1 / (rho.source + epsilon)));
  for (double& value : g) value += shift;
}

}  // namespace sknr
