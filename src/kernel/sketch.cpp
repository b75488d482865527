#include "kernel/sketch.hpp"

#include <algorithm>
#include <utility>

namespace sknr {
namespace {

constexpr Index per_row = 10;
constexpr double per_column = 6;

/// Entry (i, j) is drawn if its chance exceeds U, which is uniform on (0, 1] and depends only on i
/// and j, so that the ranks make no difference. The golden ratio spreads U evenly along both.
class Sampler {
 public:
  Sampler(const Kernel& kernel, const Plan& plan)
      : plan_(plan),
        scaling_(simd::padded(kernel.layout().columns())),
        per_mass_(scaling_.size()),
        noise_(scaling_.size() + period),
        scratch_(scaling_.size()) {
    std::vector<double> held = plan.scaling;
    kernel.layout().spread(held, scaling_);
    for (std::size_t j = 0; j < held.size(); ++j) {
      held[j] = plan.column_marginal[j] > 0 ? held[j] / plan.column_marginal[j] : 0;
    }
    kernel.layout().spread(held, per_mass_);
    for (Index k = 0; k < std::ssize(noise_); ++k) {
      noise_[k] = period / (static_cast<double>(k * golden_step % period) + 0.5);
    }
  }

  /// `row` counts within the panel, `local` within the rank, and `global` over all.
  template <class Stored>
  void draw(const Stored& panel, Index row, Index local, Index global, std::vector<Sample>& out) {
    const double sum = plan_.row_sums[local];
    if (!(sum > 0 && plan_.row_marginal[local] > 0)) return;
    simd::Selection rule{scaling_.data(), 0, per_mass_.data(),
                         per_column * plan_.row_marginal[local] / sum,
                         &noise_[global * row_step % period]};
    // Neighbouring rows are alike, so the last threshold is a good first guess.
    for (double guess = threshold_ / 2;; guess *= std::min(4 * guess, 0.25)) {
      guess = std::max(guess, smallest);
      rule.x_factor = 1 / (guess * sum);
      found_.clear();
      panel.select(row, rule, scratch_.data(), found_);
      priorities_.clear();
      for (const auto [j, value] : found_)
        priorities_.push_back(value * scaling_[j] * rule.noise[j]);
      std::erase_if(priorities_, [&](double priority) { return priority <= guess * sum; });
      if (std::ssize(priorities_) > per_row || guess == smallest) break;
    }
    threshold_ = smallest;
    if (std::ssize(priorities_) > per_row) {
      std::ranges::nth_element(priorities_, priorities_.begin() + per_row, std::greater());
      threshold_ = priorities_[per_row] / sum;
    }
    rule.x_factor = (1 - 1e-9) / (threshold_ * sum);
    for (const auto [j, value] : found_) {
      const double chance = value * rule.rate(j);
      if (chance * rule.noise[j] <= 1) continue;
      out.push_back({static_cast<std::int32_t>(j), static_cast<float>(std::min(chance, 1.0)),
                     value * scaling_[j] / sum});
    }
  }

 private:
  static constexpr Index period = 4181;  // Two Fibonacci numbers, whose ratio is nearly golden.
  static constexpr Index golden_step = 2584;
  static constexpr Index row_step = 2363;  // Down a column, U then advances by √2 - 1.
  static constexpr double smallest = 1e-14;

  const Plan& plan_;
  AlignedVector scaling_;
  AlignedVector per_mass_;     ///< scaling / c
  std::vector<double> noise_;  ///< 1 / U
  std::vector<std::int32_t> scratch_;
  std::vector<Entry> found_;
  std::vector<double> priorities_;
  double threshold_ = 0.1;
};

}  // namespace

Sketch::Sketch(Kernel& kernel, const Plan& plan) {
  const auto timer = kernel.meter().pass(Phase::pass);
  Sampler sampler(kernel, plan);
  kernel.for_each_stored([&](Index first, Index count, const auto& panel) {
    for (Index i = 0; i < count; ++i) {
      sampler.draw(panel, i, first + i, kernel.rows().begin + first + i, samples_);
      starts_.push_back(std::ssize(samples_));
    }
  });
}

PlanGraph::PlanGraph(const Sketch& sketch, const Kernel& kernel, const Plan& plan)
    : columns(std::ssize(plan.column_marginal)), masses(plan.column_marginal) {
  // A row travels as a header, which has no column and holds its mass, and then its samples.
  constexpr std::int32_t header = -1;
  const ColumnLayout& layout = kernel.layout();
  std::vector<std::vector<Sample>> outgoing(layout.replicated() ? 1 : layout.comm().size());
  std::vector<Index> last_row(outgoing.size(), -1);
  for (Index i = 0; i < sketch.rows(); ++i) {
    for (const Sample& sample : sketch.row(i)) {
      const int to = layout.replicated() ? 0 : layout.owner(sample.column);
      if (std::exchange(last_row[to], i) != i)
        outgoing[to].push_back({header, 1, plan.row_marginal[i]});
      outgoing[to].push_back(sample);
    }
  }
  const std::vector<Sample> received = layout.replicated() ? layout.comm().concatenate(outgoing[0])
                                                           : layout.comm().deliver(outgoing);
  outgoing.clear();

  const auto first = static_cast<std::int32_t>(layout.held().begin);
  links.reserve(received.size());
  for (const auto [column, chance, share] : received) {
    if (column == header) {
      masses.push_back(share);
    } else {
      links.push_back(
          {column - first, static_cast<std::int32_t>(nodes() - 1), chance, share * masses.back()});
    }
  }
  leaks = masses;
}

}  // namespace sknr
