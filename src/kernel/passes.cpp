// The passes over a built kernel.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernel/kernel.hpp"

namespace sknr {
namespace {

/// Samples the rows of panels. Column j of row i has the priority value / U, where U is uniform on
/// (0, 1] and depends only on i and j, so that the ranks make no difference.
class Sampler {
 public:
  explicit Sampler(std::span<const double> x)
      : x_(x), noise_(x.size() + shifts), scratch_(x.size()) {
    double uniform = 0.5;  // The golden ratio spreads a row's sample evenly over its columns.
    for (double& value : noise_) {
      uniform += std::numbers::phi - (uniform > 2 - std::numbers::phi ? 2 : 1);
      value = 1 / std::max(uniform, 1e-6);
    }
  }

  template <class Stored>
  void add_row(const Stored& panel, Index row, Index global_row, double sum, Sketch& sketch) {
    const double* noise =
        &noise_[(static_cast<std::uint64_t>(global_row) * 0x9e3779b97f4a7c15) >> 52];
    // Neighbouring rows are alike, so the last threshold is a good first guess.
    for (double guess = last_ / 2;; guess *= std::min(4 * guess, 0.25)) {
      found_.clear();
      panel.select(row, {x_.data(), noise, std::max(guess, smallest) * sum, scratch_.data()},
                   found_);
      if (std::ssize(found_) > Sketch::per_row || guess <= smallest) break;
    }
    last_ = smallest;
    if (std::ssize(found_) > Sketch::per_row) {
      const auto priority = [&](const Entry& entry) { return entry.value * noise[entry.column]; };
      std::ranges::nth_element(found_, found_.begin() + Sketch::per_row, std::greater(), priority);
      last_ = priority(found_[Sketch::per_row]) / sum;
      found_.resize(Sketch::per_row);
    }
    std::ranges::sort(found_, std::greater(), &Entry::value);
    for (const Entry& entry : found_) sketch.entries.push_back({entry.column, entry.value / sum});
    sketch.starts.push_back(std::ssize(sketch.entries));
    sketch.thresholds.push_back(last_);
  }

 private:
  static constexpr Index shifts = 1 << 12;
  static constexpr double smallest = 1e-14;

  std::span<const double> x_;
  std::vector<double> noise_;
  std::vector<std::int32_t> scratch_;
  std::vector<Entry> found_;
  double last_ = 0.1;
};

}  // namespace

template <class Visit>
void Kernel::for_each_stored(Visit visit) {
  for (Index first = 0; first < rows_.size(); first += tile_width) {
    const Panel rows = Panel::of({rows_.begin + first, rows_.end});
    std::visit(
        [&]<class Stored>(const Stored& panel) {
          if constexpr (std::is_same_v<Stored, OnlinePanel>) {
            const GibbsPanel& computed = gibbs_->evaluate(rows);
            visit(first, rows.count, TilePanel<double>{computed.tiles, computed.blocks});
          } else {
            visit(first, rows.count, panel);
          }
        },
        panels_[first / tile_width]);
  }
}

void Kernel::sweep(std::span<const double> x, const RowRule& rule, std::span<double> y,
                   std::span<double> scalars) {
  const auto exchange_timer = meter_.time(Phase::exchange);
  layout_->spread(x, input_);
  layout_->clear(output_);
  {
    const auto timer = meter_.pass(Phase::pass);
    for_each_stored([&](Index first, Index count, const auto& panel) {
      PerRow sums = panel.multiply(input_.data());
      rule(first, std::span(sums).first(count));
      std::fill(sums.begin() + count, sums.end(), 0);
      panel.add_transposed(sums, output_.data());
    });
  }
  layout_->collect(output_, y, scalars);
}

Rows Kernel::multiply(std::span<const std::vector<double>> vectors) {
  const auto timer = meter_.pass(Phase::pass);
  std::vector<AlignedVector> inputs(vectors.size(), AlignedVector(input_.size()));
  for (std::size_t k = 0; k < vectors.size(); ++k) layout_->spread(vectors[k], inputs[k]);
  Rows products = Rows::zeros(rows_.size(), std::ssize(vectors));
  for_each_stored([&](Index first, Index count, const auto& panel) {
    for (std::size_t k = 0; k < vectors.size(); ++k) {
      const PerRow sums = panel.multiply(inputs[k].data());
      for (Index i = 0; i < count; ++i) products.row(first + i)[k] = sums[i];
    }
  });
  return products;
}

Sketch Kernel::sketch(std::span<const double> x, std::span<const double> sums) {
  const auto timer = meter_.pass(Phase::pass);
  layout_->spread(x, input_);
  Sampler sampler(input_);
  Sketch sketch;
  sketch.entries.reserve(rows_.size() * Sketch::per_row);
  for_each_stored([&](Index first, Index count, const auto& panel) {
    for (Index i = 0; i < count; ++i) {
      sampler.add_row(panel, i, rows_.begin + first + i, sums[first + i], sketch);
    }
  });
  return sketch;
}

}  // namespace sknr
