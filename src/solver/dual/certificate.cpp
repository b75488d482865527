#include "solver/dual/certificate.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "kernel/factors/factored_gibbs.hpp"
#include "kernel/tile_panel.hpp"
#include "solver/dual/semi_dual.hpp"

namespace sknr {
namespace {

/// What the check may leave out, over the tolerance. Less makes it slower, and more the solve.
constexpr double part_skipped = 1e-3;
/// Values such as the transport cost deserve more digits than a loose tolerance asks for.
constexpr double most_skipped = 1e-9;
constexpr double least_skipped = 1e-18;
/// Factors serve unless their own error is over this part of the tolerance.
constexpr double most_factor_error = 0.25;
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

/// What a pass finds. Masses are over the total that the columns want.
struct Tally {
  /// Gives a row its best potential, and returns the factor that gives it its mass.
  double add_row(RowScale row, double log_weight, double rho) {
    const double potential =
        f.emplace_back(response(rho, absorbed->epsilon) * absorbed->softmin(row));
    const double log_a = log_weight - absorbed->wanted.log_total;
    const double wanted = std::exp(std::min(log_a - potential / rho, largest_log_mass));
    const double mass =
        std::exp(std::min(log_a + absorbed->log_row_factor(row, potential), largest_log_mass));
    row_error += std::abs(mass - wanted);
    row_mass += wanted;
    return mass > 0 ? mass / row.sum : 0;
  }

  std::shared_ptr<const Absorbed> absorbed;
  std::vector<double> f{};  ///< Over the sides, as is the next.
  std::vector<double> column_marginal{};
  Rows row_means{};
  double row_error = 0;  ///< Of this rank's rows, as is the next.
  double row_mass = 0;
  double transport_cost = 0;
  double unseen = 0;  ///< A bound on what the pass's own error hides of the marginals'.
};

double mean_of(double product, RowScale row) { return row.sum > 0 ? product / row.sum : 0; }

Tally by_entries(const Level& level, const GibbsSpec& spec, const IndexMap& rows,
                 std::span<const std::vector<double>> averaged) {
  Gibbs gibbs(spec, rows);
  const std::vector<double> log_weights = rows.fetch(level.source_weights.logs());
  Tally tally{gibbs.shared_absorbed()};
  AlignedVector sums(gibbs.local_weights().size());
  std::vector<AlignedVector> weighted;
  for (const std::vector<double>& x : averaged) {
    AlignedVector& local = weighted.emplace_back(gibbs.columns().spread(x));
    std::ranges::transform(local, gibbs.local_weights(), local.begin(), std::multiplies());
  }
  Rows means = Rows::zeros(gibbs.local().rows(), std::ssize(averaged));
  for_each_panel(gibbs.local(), [&](const Panel& which) {
    const GibbsPanel& panel = gibbs.evaluate(which);
    const TilePanel<double> tiles{panel.tiles, panel.blocks};
    for (Index k = 0; k < means.columns; ++k) {
      const PerRow products = tiles.multiply(weighted[k].data());
      for (Index i = 0; i < which.count; ++i)
        means.row(which.rows[i])[k] = mean_of(products[i], panel.scale(i));
    }
    PerRow factors{};
    for (Index i = 0; i < which.count; ++i) {
      factors[i] = tally.add_row(panel.scale(i), log_weights[which.rows[i]], level.rho.source);
      tally.transport_cost += factors[i] * panel.totals.cost[i];
    }
    tiles.add_transposed(factors, sums.data());
  });
  if (!averaged.empty()) tally.row_means = rows.sums(means);
  tally.f = rows.sums(tally.f);
  tally.column_marginal = gibbs.columns().collect(sums);
  std::ranges::transform(tally.column_marginal, tally.absorbed->weights,
                         tally.column_marginal.begin(), std::multiplies());
  tally.transport_cost = spec.cost.comm().sum(tally.transport_cost);
  // Dropped entries, and rounding in costs and exponents, each move both marginals by the slack.
  tally.unseen = 4 * spec.accuracy.slack;
  return tally;
}

std::optional<Tally> by_factors(const Level& level, const GibbsSpec& spec, double tolerance,
                                const KernelKind& like,
                                std::span<const std::vector<double>> averaged) {
  const double passes = static_cast<double>(1 + spec.cost.dimension() + std::ssize(averaged)) / 2;
  const std::optional<FactoredGibbs> gibbs =
      FactoredGibbs::make(spec, {.passes = passes, .like = like});
  if (!gibbs) return std::nullopt;
  Tally tally{gibbs->absorbed};
  std::vector<double> factors;
  for (const RowScale row : gibbs->factors->rows) {
    factors.push_back(
        tally.add_row(row, level.source_weights.logs()[factors.size()], level.rho.source));
  }
  tally.column_marginal = gibbs->weighted_transposed_times(factors);
  const std::optional<double> cost = gibbs->transport_cost(factors, tally.column_marginal);
  if (!cost) return std::nullopt;
  const Communicator& comm = spec.cost.comm();
  const double mass = comm.sum(accurate_sum(tally.column_marginal));
  const double error = 2 * gibbs->marginal_error(*cost / mass);
  if (!(error <= most_factor_error * tolerance)) return std::nullopt;
  tally.transport_cost = *cost;
  tally.unseen = error * mass;
  tally.row_means = Rows::zeros(std::ssize(factors), std::ssize(averaged));
  for (Index k = 0; k < std::ssize(averaged); ++k) {
    const std::vector<double> products = gibbs->weighted_times(averaged[k]);
    for (Index i = 0; i < std::ssize(products); ++i)
      tally.row_means.row(i)[k] = mean_of(products[i], gibbs->factors->rows[i]);
  }
  return tally;
}

}  // namespace

Certificate certify(const Level& level, double epsilon, std::vector<double> target_potential,
                    const IndexMap& rows, double tolerance, Meter& meter, const KernelKind& like,
                    std::span<const std::vector<double>> averaged) {
  const auto timer = meter.pass(Phase::build);
  const double skipped = std::clamp(part_skipped * tolerance, least_skipped, most_skipped);
  const GibbsSpec spec =
      level.gibbs(epsilon, target_potential, {.cutoff = -std::log(skipped), .slack = skipped});
  std::optional<Tally> factored = by_factors(level, spec, tolerance, like, averaged);
  Tally tally = factored ? std::move(*factored) : by_entries(level, spec, rows, averaged);

  const Shares& wanted = tally.absorbed->wanted;
  Certificate result{std::move(tally.f), std::move(target_potential), wanted.values};
  result.row_means = std::move(tally.row_means);
  std::array sums{tally.row_error, tally.row_mass};
  auto& [error, row_mass] = sums;
  for (Index j = 0; j < std::ssize(result.gradient); ++j) {
    const double marginal = tally.column_marginal[j];
    error += std::abs(result.gradient[j] -= marginal);
    if (std::max(wanted.values[j], marginal) < weightless_mass) result.weightless.push_back(j);
  }
  const Communicator& comm = level.cost->comm();
  comm.sum_each(sums);
  const double total = comm.agreed(std::exp(wanted.log_total));
  result.error =
      comm.agreed((error + tally.unseen) / std::max(row_mass, std::exp(-largest_log_mass)));
  result.mean_cost = tally.transport_cost / std::max(row_mass, std::exp(-largest_log_mass));
  result.transport_cost = total * tally.transport_cost;
  result.objective = dual_value(level, epsilon, result.source_potential, result.target_potential,
                                total * row_mass);
  if (level.rho.balanced()) {
    result.error += fix_gauge(level, epsilon, result.source_potential, result.target_potential);
  }
  return result;
}

}  // namespace sknr
