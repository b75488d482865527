// The potentials are f = f₀ + φ and g = g₀ + γ. The constants f₀ and g₀ solve the problem with no
// cost, and carry all that is of the size of ε. The rest is of the size of C, and solves the
// problem for the weights over their totals, â and b̂:
//
//   φ[i] = -τ₁ ε log(1 + Σ_j b̂[j] expm1((γ[j] - C[i, j]) / ε)),   and likewise γ.
//
// A sweep of these shrinks the error by (C / ε)², apart from its constant, which has a closed form.
#include "solver/dual/near_product.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/scan.hpp"

namespace sknr {
namespace {

/// Of a cost to ε. At this ratio the log domain still keeps eleven digits, and two sweeps give all.
constexpr double largest_ratio = 1e-4;
constexpr int sweeps = 2;

/// ε expm1(x / ε), to rounding for |x / ε| up to a few times `largest_ratio`.
double raised(double x, double inverse_epsilon) {
  const double z = x * inverse_epsilon;
  return x * (1 + z * (1.0 / 2 + z * (1.0 / 6 + z * (1.0 / 24))));
}

/// Its inverse, ε log(1 + x / ε).
double lowered(double x, double inverse_epsilon) {
  const double z = x * inverse_epsilon;
  return x * (1 - z * (1.0 / 2 - z * (1.0 / 3 - z * (1.0 / 4))));
}

/// Whether a row with weight has only small costs, to columns from all over. If rows can move, all
/// ranks try the same one: a rank's own rows may be near its own columns, and far from the rest.
bool sample_is_small(const Level& level, double limit) {
  constexpr Index most_blocks = 16;
  const CostData& whole = *level.cost;
  Range rows{0, whole.own_rows().size()};
  while (rows.size() > 0 && level.source_weights.values()[rows.begin] == 0) ++rows.begin;
  IndexMap moved;
  if (whole.rows_can_move() && whole.comm().size() > 1) {
    const Index first =
        whole.comm().min(rows.size() > 0 ? whole.own_rows().begin + rows.begin : whole.rows() - 1);
    moved = IndexMap(whole.sources().layout, {&first, 1});
    rows = {0, 1};
  }
  const std::shared_ptr<const LocalCost> cost = whole.at_hand(moved);
  const AlignedVector b = cost->exchange()->spread(level.target_weights.values());
  bool small = true;
  level.cost->comm().together([&] {
    if (rows.size() == 0) return;
    const Index all = simd::block_count(cost->columns());
    std::vector<Block> blocks;
    for (Index k = 0; k < all; k += (all + most_blocks - 1) / most_blocks)
      blocks.push_back(static_cast<Block>(k));
    AlignedVector tiles(blocks.size() * tile_entries);
    cost->fill(Panel::of(rows), blocks, 0, tiles.data());
    for_each_in_row(tiles.data(), blocks, 0, cost->columns(), [&](Index column, double value) {
      small = small && (std::abs(value) <= limit || b[column] == 0);
    });
    cost->rethrow();
  });
  return !level.cost->comm().any(!small);
}

/// The mean of ε expm1(x / ε) over one point's partners with weight.
struct Mean {
  double sum = 0;
  double partners = 0;  ///< Those at a small cost.

  void add(double weight, double potential, double cost, double inverse_epsilon) {
    if (weight == 0 || std::abs(cost * inverse_epsilon) > largest_ratio) return;
    sum += weight * raised(potential - cost, inverse_epsilon);
    ++partners;
  }

  /// NaN unless every partner's cost was small.
  [[nodiscard]] double softmin(double all_partners, double inverse_epsilon) const {
    return partners == all_partners ? -lowered(sum, inverse_epsilon) : NAN;
  }
};

/// φ from γ, and then γ from φ. One pass.
void sweep(const Level& level, const LocalCost& cost, double epsilon, std::vector<double>& phi,
           std::vector<double>& gamma, Meter& meter) {
  const ColumnExchange& exchange = *cost.exchange();
  const Weights& a = level.source_weights;
  const AlignedVector b = exchange.spread(level.target_weights.values());
  const AlignedVector local_gamma = exchange.spread(gamma);
  const double inverse = 1 / epsilon;
  const auto targets = static_cast<double>(level.target_weights.support());
  std::vector<Mean> by_column(b.size());
  phi.clear();
  scan_rows(cost, meter, [&](Index row, std::span<const Index> columns, auto costs) {
    Mean mean;
    for (std::size_t k = 0; k < costs.size(); ++k)
      mean.add(b[columns[k]], local_gamma[columns[k]], costs[k], inverse);
    mean.sum /= level.target_weights.total();
    phi.push_back(response(level.rho.source, epsilon) * mean.softmin(targets, inverse));
    for (std::size_t k = 0; k < costs.size(); ++k) {
      by_column[columns[k]].add(a.values()[row] / a.total(), phi.back(), costs[k], inverse);
    }
  });
  const auto collected = [&](double Mean::*field) {
    std::vector<double> values(by_column.size());
    std::ranges::transform(by_column, values.begin(), field);
    return exchange.collect(values);
  };
  const std::vector<double> sums = collected(&Mean::sum);
  const std::vector<double> partners = collected(&Mean::partners);
  const auto sources = static_cast<double>(a.support());
  for (std::size_t j = 0; j < gamma.size(); ++j) {
    gamma[j] =
        response(level.rho.target, epsilon) * Mean{sums[j], partners[j]}.softmin(sources, inverse);
  }
}

/// Σ ŵ ρ (1 - exp(-potential / ρ))
double mean_term(const Weights& weights, std::span<const double> potential, double rho) {
  return weights.dual_term(potential, rho) / weights.total();
}

void add(std::vector<double>& values, double constant) {
  for (double& value : values) value += constant;
}

/// Adds the constants p and -τ₂ p that make both sides want the same mass, and keep γ the best for
/// φ. Balanced, they fix the gauge.
void match_masses(const Level& level, double epsilon, std::vector<double>& phi,
                  std::vector<double>& gamma) {
  const auto [rho1, rho2] = level.rho;
  const double rows = mean_term(level.source_weights, phi, rho1);
  const double columns = mean_term(level.target_weights, gamma, rho2);
  const double shift = level.rho.balanced()
                           ? (columns - rows) / 2
                           : (std::log1p(-rows / rho1) - std::log1p(-columns / rho2)) /
                                 (1 / rho1 + 1 / (rho2 + epsilon));
  add(phi, shift);
  add(gamma, -response(rho2, epsilon) * shift);
}

/// The solution where C = 0.
struct Costless {
  double f = 0;
  double g = 0;
  double mass = 0;
  double objective = 0;
};

/// With A and B for the totals, f = -τ₁ (ε log B + g) and g = -τ₂ (ε log A + f).
Costless solve_costless(const Level& level, double epsilon) {
  const auto [rho1, rho2] = level.rho;
  const double log_a = level.source_weights.log_total();
  const double log_b = level.target_weights.log_total();
  const double tau1 = response(rho1, epsilon);
  const double kappa1 = epsilon / (rho1 + epsilon);
  const double kappa2 = epsilon / (rho2 + epsilon);
  const double f = level.rho.balanced() ? -epsilon * log_a / 2
                                        : -tau1 * epsilon * (log_b - log_a + kappa2 * log_a) /
                                              (kappa1 + tau1 * kappa2);
  const double g = -response(rho2, epsilon) * (epsilon * log_a + f);
  const auto term = [](double log_total, double potential, double rho) {
    return std::exp(log_total) * penalised(potential, rho);
  };
  return {f, g, std::exp(log_a - f / rho1),
          term(log_a, f, rho1) + term(log_b, g, rho2) -
              epsilon * std::exp(log_a + log_b) * std::expm1((f + g) / epsilon)};
}

double largest_gap(const Communicator& comm, std::span<const double> x, std::span<const double> y) {
  double gap = 0;
  for (std::size_t k = 0; k < x.size(); ++k) gap = std::max(gap, std::abs(x[k] - y[k]));
  return comm.max(gap);
}

}  // namespace

std::optional<NearProduct> solve_near_product(const Level& level, double epsilon, Meter& meter) {
  const CostData& cost = *level.cost;
  if (!sample_is_small(level, largest_ratio * epsilon)) return std::nullopt;
  std::vector<double> phi;
  std::vector<double> gamma(cost.own_columns().size());
  const std::shared_ptr<const LocalCost> local = cost.local();
  for (int k = 0; k < sweeps; ++k) {
    sweep(level, *local, epsilon, phi, gamma, meter);
    if (std::isnan(mean_term(level.source_weights, phi, level.rho.source))) return std::nullopt;
  }
  match_masses(level, epsilon, phi, gamma);

  // γ is the best for φ, so the plan's mass is the one that the columns want.
  const Costless base = solve_costless(level, epsilon);
  const double row_term = mean_term(level.source_weights, phi, level.rho.source);
  const double cost_term = cost.comm().agreed(
      base.mass * (row_term + mean_term(level.target_weights, gamma, level.rho.target) /
                                  response(level.rho.target, epsilon)));
  const double objective = cost.comm().agreed(base.objective + cost_term);
  if (!std::isfinite(objective)) return std::nullopt;
  add(phi, base.f);
  add(gamma, base.g);
  return NearProduct{std::move(phi), std::move(gamma), objective, cost_term};
}

std::vector<double> near_product_softmins(const Level& level, double epsilon,
                                          std::span<const double> g) {
  const CostData& cost = *level.cost;
  const Weights& b = level.target_weights;
  if (!sample_is_small(level, largest_ratio * epsilon)) {
    std::vector<double> unknown(cost.own_rows().size(), NAN);
    return unknown;
  }
  // The potential of a target with weight is close to all the others'.
  double base = -std::numeric_limits<double>::infinity();
  for (std::size_t j = 0; j < g.size(); ++j) base = b.values()[j] > 0 ? std::max(base, g[j]) : base;
  base = cost.comm().max(base);
  const auto targets = static_cast<double>(b.support());
  const std::shared_ptr<const LocalCost> local = cost.local();
  const AlignedVector weights = local->exchange()->spread(b.values());
  const AlignedVector potential = local->exchange()->spread(g);
  std::vector<double> own;
  Meter meter;
  scan_rows(*local, meter, [&](Index, std::span<const Index> columns, auto costs) {
    Mean mean;
    for (std::size_t k = 0; k < costs.size(); ++k) {
      mean.add(weights[columns[k]] / b.total(), 0, costs[k] - (potential[columns[k]] - base),
               1 / epsilon);
    }
    own.push_back(mean.softmin(targets, 1 / epsilon) - base - epsilon * b.log_total());
  });
  return own;
}

std::optional<double> refine_near_product(const Level& level, double epsilon, double tolerance,
                                          Certificate& certificate, Meter& meter) {
  std::optional<NearProduct> exact = solve_near_product(level, epsilon, meter);
  if (!exact) return std::nullopt;

  // A point of no weight whose costs are not small keeps to the log domain.
  std::vector<Index> unknown;
  for (Index j = 0; j < level.cost->own_columns().size(); ++j) {
    if (!std::isnan(exact->target_potential[j])) continue;
    exact->target_potential[j] = certificate.target_potential[j];
    unknown.push_back(j);
  }

  // The check completes g in the log domain. Its potentials differ from these by rounding, which
  // changes both marginals of the plan, and what each side wants.
  Certificate checked = certify(level, epsilon, exact->target_potential, {}, tolerance, meter);
  std::ranges::transform(exact->source_potential, checked.source_potential,
                         exact->source_potential.begin(),
                         [](double own, double other) { return std::isnan(own) ? other : own; });
  const Communicator& comm = level.cost->comm();
  const double rows = largest_gap(comm, checked.source_potential, exact->source_potential);
  const double columns = largest_gap(comm, checked.target_potential, exact->target_potential);
  const double error = comm.agreed(checked.error + 2 * (rows + columns) / epsilon +
                                   rows / level.rho.source + columns / level.rho.target);
  if (error <= std::max(tolerance, certificate.error)) {
    certificate = {.source_potential = std::move(exact->source_potential),
                   .target_potential = std::move(exact->target_potential),
                   .weightless = std::move(unknown),
                   .error = error,
                   .transport_cost = checked.transport_cost};
  }
  certificate.objective = exact->objective;
  return exact->cost_term;
}

}  // namespace sknr
