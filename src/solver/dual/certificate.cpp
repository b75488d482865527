#include "solver/dual/certificate.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "kernel/tile_panel.hpp"
#include "solver/dual/semi_dual.hpp"

namespace sknr {
namespace {

/// What the check may leave out, over the tolerance. Less makes it slower, and more the solve.
constexpr double part_skipped = 1e-3;
/// Values such as the transport cost deserve more digits than a loose tolerance asks for.
constexpr double most_skipped = 1e-9;
constexpr double least_skipped = 1e-18;
/// Keeps the masses of wild potentials finite.
constexpr double largest_log_mass = 100;
/// A column with less of the mass than this is lost in the rounding of the error.
constexpr double weightless_mass = 1e-20;

/// Adds `shift`, and returns the weighted sum of the rounding errors.
double shift_values(std::span<double> values, double shift, std::span<const double> weights) {
  double rounding = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    const double moved = values[k] + shift;
    rounding += weights[k] * std::abs(moved - values[k] - shift);
    values[k] = moved;
  }
  return rounding;
}

/// Moves to ⟨a, f⟩ = ⟨b, g⟩, and returns a bound on what rounding adds to the error.
double fix_gauge(const Level& level, double epsilon, std::span<double> f, std::span<double> g) {
  const double shift = gauge_shift(level, f, g);
  const double rounding = shift_values(f, shift, level.source_weights.values()) +
                          shift_values(g, -shift, level.target_weights.values());
  return std::min(2 * level.cost->comm().sum(rounding) / (epsilon * level.source_weights.total()),
                  4.0);
}

}  // namespace

Certificate certify(const Level& level, double epsilon, std::vector<double> target_potential,
                    const IndexMap& rows, double tolerance, Meter& meter) {
  const auto timer = meter.pass(Phase::build);
  const double skipped = std::clamp(part_skipped * tolerance, least_skipped, most_skipped);
  Gibbs gibbs(
      level.gibbs(epsilon, target_potential, {.cutoff = -std::log(skipped), .slack = skipped}),
      rows);
  const std::vector<double> log_weights = rows.fetch(level.source_weights.logs());

  // Masses are over the total that the columns want.
  enum Scalar { error, row_mass, transport_cost, scalar_count };
  std::array<double, scalar_count> scalars{};
  AlignedVector sums(gibbs.local_weights().size());
  std::vector<double> f;
  const auto add_panel = [&](const Panel& rows_here) {
    const GibbsPanel& panel = gibbs.evaluate(rows_here);
    PerRow row_weights{};
    for (Index i = 0; i < rows_here.count; ++i) {
      const double potential =
          f.emplace_back(response(level.rho.source, epsilon) * gibbs.softmin(i));
      const double log_a = log_weights[rows_here.rows[i]] - gibbs.log_total();
      const double wanted =
          std::exp(std::min(log_a - potential / level.rho.source, largest_log_mass));
      const double mass =
          std::exp(std::min(log_a + gibbs.log_row_factor(i, potential), largest_log_mass));
      if (mass > 0) row_weights[i] = mass / panel.totals.sum[i];
      scalars[error] += std::abs(mass - wanted);
      scalars[row_mass] += wanted;
      scalars[transport_cost] += row_weights[i] * panel.totals.cost[i];
    }
    TilePanel<double>{panel.tiles, panel.blocks}.add_transposed(row_weights, sums.data());
  };
  for_each_panel(gibbs.local(), add_panel);

  Certificate result{rows.sums(f), std::move(target_potential), gibbs.columns().collect(sums)};
  for (Index j = 0; j < std::ssize(result.gradient); ++j) {
    const double marginal = gibbs.weights()[j] * result.gradient[j];
    result.gradient[j] = gibbs.wanted()[j] - marginal;
    scalars[error] += std::abs(result.gradient[j]);
    if (std::max(gibbs.wanted()[j], marginal) < weightless_mass) result.weightless.push_back(j);
  }
  const Communicator& comm = level.cost->comm();
  comm.sum_each(scalars);
  const double total = comm.agreed(std::exp(gibbs.log_total()));
  // Dropped entries, and rounding in costs and exponents, each move both marginals by `skipped`.
  result.error = comm.agreed((scalars[error] + 4 * skipped) /
                             std::max(scalars[row_mass], std::exp(-largest_log_mass)));
  result.transport_cost = total * scalars[transport_cost];
  result.objective = dual_value(level, epsilon, result.source_potential, result.target_potential,
                                total * scalars[row_mass]);
  if (level.rho.balanced()) {
    result.error += fix_gauge(level, epsilon, result.source_potential, result.target_potential);
  }
  return result;
}

}  // namespace sknr
