#include "problems/barycenter/projection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sknr::barycenters {
namespace {

/// A lighter column gets this mass, and its potentials make up for it. Its logarithm stays finite.
constexpr double least_mass = 1e-300;

/// Adds the constant that gives exp(scores / ε) the total 1, and returns those masses.
Weights normalise(const Inputs& inputs, double epsilon, std::vector<double>& scores) {
  double peak = -std::numeric_limits<double>::infinity();
  for (Index j = 0; j < std::ssize(scores); ++j) {
    if (inputs.is_open(j)) peak = std::max(peak, scores[j]);
  }
  peak = inputs.comm().max(peak);
  std::vector<double> masses(scores.size());
  for (Index j = 0; j < std::ssize(scores); ++j) {
    if (inputs.is_open(j)) masses[j] = std::exp((scores[j] - peak) / epsilon);
  }
  const double total = inputs.comm().sum(accurate_sum(masses));
  for (Index j = 0; j < std::ssize(scores); ++j) {
    if (inputs.is_open(j)) masses[j] = std::max(masses[j] / total, least_mass);
    scores[j] = scores[j] - peak - epsilon * std::log(total);
  }
  return {inputs.comm(), std::move(masses)};
}

}  // namespace

// With Tₖ for the soft c-transform of fₖ, the marginal of Pₖ is exp((Gₖ - Tₖ) / ε). So they are
// equal if Gₖ = Tₖ + ε log b, where ε log b = h - Σ w[k] Tₖ.
Projection project(const Inputs& inputs, double epsilon, const Position& position,
                   Marginal marginal, const Accuracy& accuracy, const KernelKind& like,
                   Meter& meter) {
  const CostData& cost = inputs.cost();
  const std::vector<Index> columns = indices({0, cost.own_columns().size()});
  const auto transform = [&](std::span<const double> f, const Weights& a) {
    return column_softmin(cost, epsilon, f, a, columns, meter, accuracy, like);
  };
  Projection result;
  std::vector<double> scores = position.h.value_or(std::vector<double>(columns.size()));
  for (Index k = 0; k < inputs.count(); ++k) {
    const auto& g = result.g.emplace_back(transform(position.f[k], inputs.masses[k]));
    for (const Index j : columns) scores[j] -= inputs.weights[k] * g[j];
  }
  result.b = normalise(inputs, epsilon, scores);

  if (position.h && marginal == Marginal::of_self) {
    const IndexMap rows = same_points(cost.sources(), cost.targets());
    const Weights open(inputs.comm(), rows.fetch(inputs.setup.level.target_weights.values()));
    std::vector<double> own = transform(rows.fetch(*position.h), open);
    std::ranges::transform(*position.h, own, own.begin(), std::minus());
    result.b = normalise(inputs, epsilon, own);
  }

  result.self_g = position.h;
  for (const Index j : columns) {
    if (!inputs.is_open(j)) continue;
    const double absorbed = epsilon * result.b.logs()[j];
    for (std::vector<double>& g : result.g) g[j] += scores[j] - absorbed;
    if (result.self_g) (*result.self_g)[j] -= absorbed;
  }
  return result;
}

}  // namespace sknr::barycenters
