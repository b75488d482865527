// Entry (i, j) is kept with a chance p, and then weighs P[i, j] / p. So every cut of the plan's
// graph keeps about its weight. With q = P[i, j] / (r[i] θ[i]),
//
//   p = min(1, max(the root of p² = q (p + tail), per_column × P[i, j] / c[j])).
//
// Without the tail, p would be q. With it, p is about √(q tail) for faint entries, so a weak cut is
// seldom missed, and an entry that is kept weighs about r θ √(q / tail), not r θ.
//
// An entry is kept if U < p, for a uniform U that depends on (i, j) alone, and so not on the ranks.
// With noise = 1 / U, that is
//
//   max(q noise (1 + tail noise), per_column noise P[i, j] / c[j]) > 1,
//
// which simd::Selection tests. The threshold θ[i] is the one at which `per_row` entries pass by the
// first term: the priority sampling of Duffield, Lund and Thorup (2007). Last, the entries with p <
// 1 are scaled so that the rows, and then the columns, have their true sums. That adds a little
// bias, and removes much noise from the diagonal.
#include "solver/precondition/plan_sample.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernel/sampling.hpp"

namespace sknr {
namespace {

/// More entries save iterations, and cost time in every cycle. Without those for each column, the
/// light columns would have no edges.
constexpr Index per_row = 16;
constexpr double per_column = 12;
/// More finds fainter edges, at the cost of the heavy ones.
constexpr double tail = 0.01;
/// The least θ. Below it, entries are lost in the rounding of their row's sum.
constexpr double least_threshold = 1e-14;
/// Weights must be normal floats.
constexpr double least_weight = 1e-36;

/// The value that has `rank` larger ones before it. It is a quickselect without a branch on the
/// values, which are random: std::nth_element takes several times as long on a few dozen.
double nth_largest_of(std::span<double> values, Index rank) {
  for (;;) {
    std::swap(values[values.size() / 2], values.back());
    const double pivot = values.back();
    Index larger = 0;
    for (double& value : values.first(values.size() - 1)) {
      const double moved = std::exchange(value, values[larger]);
      values[larger] = moved;
      larger += moved > pivot ? 1 : 0;
    }
    if (larger == rank) return pivot;
    values =
        larger > rank ? values.first(larger) : values.subspan(larger, values.size() - larger - 1);
    if (larger < rank) rank -= larger + 1;
  }
}

class Sampler {
 public:
  Sampler(const EntryKernel& kernel, const Plan& plan)
      : kernel_(kernel),
        plan_(plan),
        scaling_(simd::padded(kernel.columns()->size())),
        per_mass_(scaling_.size()),
        noise_(*kernel.columns()) {
    std::vector<double> scaling(plan.scaling.size());
    std::vector<double> per_mass(scaling.size());
    for (std::size_t j = 0; j < scaling.size(); ++j) {
      if (!(plan.column_marginal[j] > Absorbed::lightest)) continue;
      scaling[j] = plan.scaling[j];
      per_mass[j] = scaling[j] / plan.column_marginal[j];
    }
    kernel.columns()->spread(scaling, scaling_);
    kernel.columns()->spread(per_mass, per_mass_);
  }

  /// Samples this rank's next row.
  void add_row(const EntryKernel::RowSelector& select) {
    const Index i = sample_.size();
    const double sum = plan_.row_sums[i];
    const double mass = plan_.row_marginal[i];
    if (sum > 0 && mass > 0) {
      // P[i, j] = K[i, j] scaling[j] r[i] / sum. So q = K[i, j] x[j] x_factor, and
      // per_column P[i, j] / c[j] = K[i, j] y[j] y_factor.
      simd::Selection rule{.x = scaling_.data(),
                           .tail = tail,
                           .y = per_mass_.data(),
                           .y_factor = per_column * mass / sum,
                           .table = Noise::table(~kernel_.rows()[i]),
                           .places = noise_.places()};
      find_threshold(select, sum, rule);
      keep(rule, sum, mass);
    }
    sample_.end_list();
  }

  /// Scales the entries that were left to chance, so that each column has its mass. Collective.
  Lists<Edge> finish() && {
    const ColumnExchange& exchange = *kernel_.columns();
    AlignedVector all(scaling_.size());
    AlignedVector drawn(scaling_.size());
    for (std::size_t k = 0; k < by_chance_.size(); ++k) {
      const Edge edge = sample_.items[k];
      all[edge.node] += edge.weight;
      drawn[edge.node] += by_chance_[k] != 0 ? edge.weight : 0;
    }
    const std::vector<double> totals = exchange.collect(all);
    std::vector<double> factors = exchange.collect(drawn);
    for (std::size_t j = 0; j < totals.size(); ++j) {
      const bool shows = factors[j] > 1e-6 * totals[j];  // Above the rounding of floats.
      factors[j] = shows ? calibration(plan_.column_marginal[j] - totals[j], factors[j]) : 1;
    }
    exchange.spread(factors, all);
    for (std::size_t k = 0; k < by_chance_.size(); ++k) {
      Edge& edge = sample_.items[k];
      if (by_chance_[k] != 0) edge.weight *= static_cast<float>(all[edge.node]);
    }
    return std::move(sample_);
  }

 private:
  /// Sets the rule's x_factor from θ. What it then selects is among `found_`.
  void find_threshold(const EntryKernel::RowSelector& select, double sum, simd::Selection& rule) {
    // Neighbouring rows are alike, so a little below the last θ is a good first guess. One that
    // passes too few entries is about squared, which reaches any θ in a few tries.
    constexpr double below_last = 3;
    for (double guess = threshold_ / below_last;; guess *= std::min(4 * guess, 0.25)) {
      guess = std::max(guess, least_threshold);
      rule.x_factor = 1 / (guess * sum);
      found_.clear();
      select(rule, found_);
      priorities_.resize(found_.size());
      std::size_t count = 0;
      for (const auto [j, value] : found_) {
        // The largest θ at which the entry passes, times the row's sum.
        const double priority = value * scaling_[j] * rule.noise(j) * (1 + tail * rule.noise(j));
        priorities_[count] = priority;
        count += priority > guess * sum ? 1 : 0;
      }
      priorities_.resize(count);
      if (std::ssize(priorities_) > per_row || guess == least_threshold) break;
    }
    threshold_ = least_threshold;
    if (std::ssize(priorities_) > per_row) threshold_ = nth_largest_of(priorities_, per_row) / sum;
    // The entry that sets θ stays out, whichever way its priority rounds.
    rule.x_factor = (1 - 1e-9) / (threshold_ * sum);
  }

  /// Adds the selected entries, and scales those left to chance so that the row has its mass.
  void keep(const simd::Selection& rule, double sum, double mass) {
    const std::size_t first = sample_.items.size();
    double total = 0;
    double drawn = 0;
    std::size_t count = 0;
    for (const Entry entry : found_) {
      found_[count] = entry;
      count += entry.value * rule.priority(entry.column) > 1 ? 1 : 0;
    }
    for (const auto [j, value] : std::span(found_).first(count)) {
      const double q = value * scaling_[j] * rule.x_factor;
      const double chance =
          std::max((q + std::sqrt(q * (q + 4 * tail))) / 2, value * per_mass_[j] * rule.y_factor);
      const double weight = mass * value * scaling_[j] / (sum * std::min(chance, 1.0));
      if (weight < least_weight) continue;
      sample_.items.push_back({static_cast<std::int32_t>(j), static_cast<float>(weight)});
      by_chance_.push_back(chance < 1 ? 1 : 0);
      total += weight;
      drawn += chance < 1 ? weight : 0;
    }
    if (!(drawn > 1e-12 * mass)) return;  // Below the rounding of `total`.
    const auto factor = static_cast<float>(calibration(mass - total, drawn));
    for (std::size_t k = first; k < by_chance_.size(); ++k) {
      sample_.items[k].weight *= by_chance_[k] != 0 ? factor : 1;
    }
  }

  const EntryKernel& kernel_;
  const Plan& plan_;
  AlignedVector scaling_;
  AlignedVector per_mass_;  ///< scaling / c
  Noise noise_;
  Lists<Edge> sample_;
  std::vector<std::uint8_t> by_chance_;  ///< For each entry of the sample, whether p < 1.

  double threshold_ = 0.1;  ///< The last row's θ; at first, any guess.
  std::vector<Entry> found_;
  std::vector<double> priorities_;
};

}  // namespace

Lists<Edge> sample_plan(EntryKernel& kernel, const Plan& plan) {
  Sampler sampler(kernel, plan);
  kernel.for_each_row([&](const EntryKernel::RowSelector& select) { sampler.add_row(select); });
  return std::move(sampler).finish();
}

}  // namespace sknr
