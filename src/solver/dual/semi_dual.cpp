#include "solver/dual/semi_dual.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// exp(u) and its square must stay in range.
constexpr double largest_move = 150;
/// Two masses that differ by less, relatively, are equal. A large ρ / ε would magnify the rest.
constexpr double mass_rounding = 1e-14;
/// Of a sum of masses or of a change of Q / ε, where the terms are about 1.
constexpr double sum_rounding = 1e-12;
/// A column with less of the mass than this cannot show in the error, however far it drifts.
constexpr double negligible_mass = 1e-16;
/// A column that has less than this part of its mass is too far off for a step on the kernel.
constexpr double least_visible = 1e-8;

/// (exp(rate × x) - 1) / rate, which is x at rate 0.
double growth(double rate, double x) { return rate == 0 ? x : std::expm1(rate * x) / rate; }

double mean_size(std::span<const double> weights, std::span<const double> values) {
  return std::transform_reduce(
      weights.begin(), weights.end(), values.begin(), 0.0, std::plus(),
      [](double weight, double value) { return weight * std::abs(value); });
}

}  // namespace

double dual_value(const Level& level, double epsilon, std::span<const double> f,
                  std::span<const double> g, double mass) {
  const Weights& a = level.source_weights;
  const Weights& b = level.target_weights;
  const double rows = a.dual_term(f, level.rho.source);
  return rows + b.dual_term(g, level.rho.target) - epsilon * (mass - a.total() * b.total());
}

double gauge_shift(const Level& level, std::span<const double> f, std::span<const double> g) {
  const Weights& a = level.source_weights;
  const double gap = dot(level.target_weights.values(), g) - dot(a.values(), f);
  return level.cost->comm().sum(gap) / (2 * a.total());
}

SemiDual::SemiDual(const Level& level, double epsilon, KernelFactory& kernels,
                   MonitorRequests& requests)
    : level_(level),
      epsilon_(epsilon),
      kappa_(epsilon / (level.rho.source + epsilon)),
      sigma_(epsilon / level.rho.target),
      kernels_(kernels),
      requests_(requests) {}

Iterate SemiDual::absorb(std::vector<double> g, const Accuracy& accuracy) {
  g_ = std::move(g);
  const GibbsSpec spec = level_.gibbs(epsilon_, g_, accuracy);
  level_.coarse ? kernels_.build_entries(spec) : kernels_.build(spec);
  f_.assign(kernel().softmins().begin(), kernel().softmins().end());
  for (double& value : f_) value *= tau();
  defect_.assign(g_.size(), 0);
  total_defect_ = 0;
  const IndexMap& rows = kernel().row_map();
  std::vector<double> f = rows.sums(f_);
  const Shares wanted_rows = level_.source_weights.wanted(f, level_.rho.source);
  row_marginal_ = rows.fetch(wanted_rows.values);

  // A constant moved between the potentials leaves the kernel as it is. Balanced, it fixes the
  // gauge; otherwise it makes both sides want the same mass, which is the slowest mode solved.
  const double log_row_mass = comm().agreed(wanted_rows.log_total);
  const double log_wanted = comm().agreed(kernel().absorbed().wanted.log_total);
  const bool balanced = level_.rho.balanced();
  const double mismatch =
      std::abs(log_wanted - log_row_mass) > mass_rounding ? log_wanted - log_row_mass : 0;
  const double shift =
      balanced ? -gauge_shift(level_, f, g_) : epsilon_ * mismatch / (sigma_ + kappa_);
  for (double& value : g_) value += shift;
  for (double& value : f_) value -= tau() * shift;
  for (double& value : f) value -= tau() * shift;
  mass_ = balanced ? level_.source_weights.total()
                   : comm().agreed(std::exp(log_wanted - shift / level_.rho.target));
  objective_ = dual_value(level_, epsilon_, f, g_, mass_);

  const double size =
      mean_size(row_marginal_, f_) + mean_size(kernel().absorbed().wanted.values, g_);
  rounding_error_ = 0x1p-53 * (16 + comm().sum(size) / std::min(epsilon_, epsilon_ / sigma_));
  return evaluate(std::vector<double>(g_.size()));
}

Underflow SemiDual::underflow(const Iterate& x) const {
  const double visible = std::max(least_visible, std::exp(-kernel().accuracy().cutoff));
  Underflow own;
  for (Index j = 0; j < std::ssize(x.u); ++j) {
    if (x.wanted[j] > Absorbed::lightest && x.plan.column_marginal[j] < visible * x.wanted[j]) {
      own.columns.push_back(j);
      own.error += 2 * x.wanted[j] / x.mass;
    }
  }
  return {std::move(own.columns), comm().sum(own.error)};
}

std::vector<double> SemiDual::without_underflow(const Iterate& x) const {
  std::vector<double> g = target_potential(x.u);
  const auto [columns, error] = underflow(x);
  if (error == 0) return g;
  const std::vector<double> best =
      level_.c_transform(epsilon_, source_potential(x), columns, kernel().meter());
  for (std::size_t k = 0; k < columns.size(); ++k) g[columns[k]] = best[k];
  return g;
}

// With s = K scaling, and ⁰ for the values at g⁰, r = r⁰ (s / s⁰)^κ, t = t⁰ exp(-σ u), and
//
//   (Q - Q⁰) / ε = Σ_j t⁰[j] growth(-σ, u[j]) - Σ_i r⁰[i] growth(κ, log(s[i] / s⁰[i])).
Iterate SemiDual::evaluate(std::vector<double> u) {
  enum Scalar { value, row_mass, wanted_mass, checkpoints, stops, failures, scalar_count };
  std::array<double, scalar_count> sums{};
  sums[checkpoints] = requests_.own == Request::checkpoint ? 1 : 0;
  sums[stops] = requests_.own == Request::stop ? 1 : 0;
  sums[failures] = kernel().failed_cost() != nullptr ? 1 : 0;

  const std::span<const double> weights = kernel().absorbed().weights;
  const std::span<const double> at_start = kernel().absorbed().wanted.values;
  Iterate x{std::move(u),
            {{weights.begin(), weights.end()}, {}, row_marginal_, {}},
            {at_start.begin(), at_start.end()}};
  Plan& plan = x.plan;
  for (std::size_t j = 0; j < g_.size(); ++j) {
    x.u[j] = std::clamp(x.u[j], -largest_move, largest_move);
    plan.scaling[j] *= std::exp(x.u[j]);
    if (sigma_ > 0) x.wanted[j] *= std::exp(std::min(-sigma_ * x.u[j], largest_move));
    sums[value] += sigma_ == 0
                       ? at_start[j] * x.u[j]
                       : at_start[j] * growth(-sigma_, std::max(x.u[j], -largest_move / sigma_));
    sums[wanted_mass] += x.wanted[j] - at_start[j];
  }

  plan.row_sums.resize(row_marginal_.size());
  const std::span<const double> first_sums = kernel().row_sums();
  const auto normalise_rows = [&](Index row, std::span<double> row_sums) {
    for (double& sum : row_sums) {
      plan.row_sums[row] = sum;
      if (sum > 0) {
        const double rise = row_marginal_[row] * growth(kappa_, std::log(sum / first_sums[row]));
        sums[value] -= rise;
        sums[row_mass] += kappa_ * rise;
        if (kappa_ > 0) plan.row_marginal[row] *= std::pow(sum / first_sums[row], kappa_);
        sum = plan.row_marginal[row] / sum;
      }
      ++row;
    }
  };
  plan.column_marginal = kernel().sweep(plan.scaling, normalise_rows);
  comm().sum_each(sums);
  std::ranges::transform(plan.column_marginal, plan.scaling, plan.column_marginal.begin(),
                         std::multiplies());

  if (sums[failures] > 0) {
    comm().together([&] {
      if (const LocalCost* failed = kernel().failed_cost()) failed->rethrow();
    });
  }
  if (sums[checkpoints] > 0) requests_.agreed = std::max(requests_.agreed, Request::checkpoint);
  if (sums[stops] > 0) requests_.agreed = Request::stop;
  requests_.own = Request::proceed;
  x.value = sums[value];
  x.mass = std::max(1 + sums[row_mass], sum_rounding);
  if (!level_.rho.balanced()) translate(x, std::max(1 + sums[wanted_mass], sum_rounding));
  measure(x);
  return x;
}

/// Adds to u the constant that maximises Q, which is the one that makes the two masses equal.
void SemiDual::translate(Iterate& x, double wanted_mass) const {
  const double ratio = std::max(wanted_mass - total_defect_, wanted_mass / 2) / x.mass;
  if (std::abs(ratio - 1) < mass_rounding) return;
  const double shift = std::clamp(std::log(ratio) / (sigma_ + kappa_), -largest_move / (1 + sigma_),
                                  largest_move / (1 + sigma_));
  const auto scale = [](std::vector<double>& values, double factor) {
    for (double& value : values) value *= factor;
  };
  x.value += wanted_mass * growth(-sigma_, shift) - x.mass * growth(kappa_, shift);
  x.mass *= std::exp(kappa_ * shift);
  for (double& value : x.u) value += shift;
  scale(x.wanted, std::exp(-sigma_ * shift));
  scale(x.plan.scaling, std::exp(shift));
  scale(x.plan.row_sums, std::exp(shift));
  scale(x.plan.row_marginal, std::exp(kappa_ * shift));
  scale(x.plan.column_marginal, std::exp(kappa_ * shift));
}

void SemiDual::measure(Iterate& x) const {
  x.gradient.resize(x.u.size());
  double error = 0;
  // The mass and the value ride along, so that ranks on unlike processors agree on them.
  std::array<double, 4> largest{-infinity, -infinity, x.mass, x.value};
  auto& [up, down, mass, value] = largest;
  for (std::size_t j = 0; j < x.u.size(); ++j) {
    x.gradient[j] = x.wanted[j] - defect_[j] - x.plan.column_marginal[j];
    error += std::abs(x.gradient[j]);
    if (x.plan.column_marginal[j] == 0 || x.wanted[j] + x.plan.column_marginal[j] < negligible_mass)
      continue;
    up = std::max(up, x.u[j]);
    down = std::max(down, -x.u[j]);
  }
  comm().max_each(largest);
  x.mass = mass;
  x.value = value;
  x.error = comm().sum(error) / mass;
  x.drift = std::max({up + down, up, down});
}

std::vector<double> SemiDual::sinkhorn_direction(const Iterate& x) const {
  std::vector<double> direction(x.u.size());
  for (std::size_t j = 0; j < direction.size(); ++j) {
    const double has = x.plan.column_marginal[j];
    const double wants = x.wanted[j] > 2 * defect_[j] ? x.wanted[j] - defect_[j] : x.wanted[j] / 2;
    if (has > 0)
      direction[j] = std::log(std::max(wants, 1e-10 * Absorbed::lightest) / has) / (1 + sigma_);
    // A column too light to count must not set off rebuilds.
    if (std::max(has, wants) < Absorbed::lightest) direction[j] = 0;
  }
  return direction;
}

Iterate SemiDual::move(const Iterate& x, std::span<const double> step) {
  std::vector<double> u = x.u;
  for (std::size_t j = 0; j < u.size(); ++j) u[j] += step[j];
  return evaluate(std::move(u));
}

double SemiDual::gain(const Iterate& from, const Iterate& to) const {
  std::vector<double> step(from.u.size());
  std::ranges::transform(to.u, from.u, step.begin(), std::minus());
  const double direct = to.value - from.value - dot(defect_, step);
  if (std::abs(direct) > sum_rounding * (1 + to.drift)) return direct;
  // The trapezoid rule on the slopes, which is exact for a quadratic and has no cancellation.
  return (dot(from.gradient, step) + dot(to.gradient, step)) / 2;
}

std::vector<double> SemiDual::diagonal(const Iterate& x, Damping damping) const {
  std::vector<double> values(x.u.size());
  for (std::size_t j = 0; j < values.size(); ++j) {
    values[j] = (1 + damping.uniform) * x.plan.column_marginal[j] + sigma_ * x.wanted[j] +
                damping.local * std::abs(x.gradient[j]);
  }
  return values;
}

void SemiDual::correct(Iterate& x, std::span<const double> exact) {
  for (std::size_t j = 0; j < exact.size(); ++j) defect_[j] += x.gradient[j] - x.mass * exact[j];
  total_defect_ = comm().sum(accurate_sum(defect_));
  measure(x);
}

std::vector<double> SemiDual::target_potential(std::span<const double> u) const {
  std::vector<double> g(u.size());
  std::ranges::transform(g_, u, g.begin(),
                         [&](double start, double move) { return start + epsilon_ * move; });
  return g;
}

std::vector<double> SemiDual::source_potential(const Iterate& x) const {
  std::vector<double> f = f_;
  for (std::size_t i = 0; i < f.size(); ++i) {
    const double sum = x.plan.row_sums[i];
    if (sum > 0) f[i] -= tau() * epsilon_ * std::log(sum / kernel().row_sums()[i]);
  }
  return kernel().row_map().sums(f);
}

double SemiDual::objective(const Iterate& x) const {
  return objective_ + epsilon_ * mass_ * x.value;
}

}  // namespace sknr
