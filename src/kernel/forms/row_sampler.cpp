// With d = P[i, j] / (r[i] c[j]) for the density, entry (i, j) is kept with the chance
//
//   p = min(1, s[i] d max(c[j], 1 / m)),
//
// and is then divided by p. The first term goes by the entry's share of its row, and the second
// keeps the light columns in sight. s[i] is the largest power of two that leaves the row short
// enough. So a sharp row keeps all that counts exactly, and a flat one is all sample.
//
// The sample's products are off by a few percent at most, but a check measures that, and the
// correction by it holds nearby. So each check gains a digit or more.
#include "kernel/forms/row_sampler.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

namespace sknr {
namespace {

constexpr int most_binades = 64;

/// ⌊log₂ x⌋ for x ≥ 1, within the bounds.
std::uint8_t binade_of(double x) {
  const auto exponent = static_cast<int>(std::bit_cast<std::uint64_t>(x) >> 52) - 1023;
  return static_cast<std::uint8_t>(std::clamp(exponent, 0, most_binades - 1));
}

}  // namespace

RowSampler::RowSampler(const Gibbs& gibbs, std::span<const Index> rows, const Weights& a,
                       Index length)
    : rows_(rows),
      columns_(static_cast<double>(gibbs.cost().columns())),
      most_rate_(std::exp2(std::ceil(std::log2(columns_ * std::exp(gibbs.accuracy().cutoff))))),
      rate_(static_cast<double>(std::bit_floor<std::uint64_t>(length))),
      weights_(gibbs.local_weights().begin(), gibbs.local_weights().end()),
      ones_(weights_.size(), 1),
      noise_(gibbs.columns()),
      scratch_(weights_.size()) {
  // A column's mass comes mostly from the heavy rows, so those must show it in their samples.
  const double mean = a.total() / static_cast<double>(gibbs.cost().rows());
  for (const double weight : gibbs.rows().fetch(a.values()))
    lengths_.push_back(static_cast<Index>(static_cast<double>(length) * (1 + weight / mean) / 2));
}

Index RowSampler::length(const Panel& which) const {
  Index sum = 0;
  for (Index i = 0; i < which.count; ++i) sum += lengths_[which.rows[i]];
  return sum;
}

simd::Selection RowSampler::draw(const GibbsPanel& panel, Index row, Index local) {
  // Neighbouring rows are alike. A sharp row's length grows only as log s, so the steps grow.
  for (double step = 2;; step *= step) {
    rate_ = std::min(step * rate_, most_rate_);
    const simd::Selection rule{.x = weights_.data(),
                               .x_factor = rate_ / panel.totals.sum[row],
                               .y = ones_.data(),
                               .y_factor = rate_ / (panel.totals.sum[row] * columns_),
                               .table = Noise::table(rows_[local]),
                               .places = noise_.places()};
    found_.clear();
    TilePanel<double>{panel.tiles, panel.blocks}.select(row, rule, scratch_.data(), found_);
    if (std::ssize(found_) > lengths_[local] || rate_ == most_rate_) return rule;
  }
}

void RowSampler::add_row(const GibbsPanel& panel, Index row, Index local) {
  const simd::Selection rule = draw(panel, row, local);
  std::array<Index, most_binades> counts{};
  binades_.clear();
  for (const auto [j, value] : found_)
    ++counts[binades_.emplace_back(binade_of(value * rule.priority(j)))];
  int halvings = 0;
  for (Index left = std::ssize(found_); left > lengths_[local];) left -= counts[halvings++];
  const double part = std::ldexp(1, -halvings);
  rate_ *= part;

  std::size_t count = 0;
  for (std::size_t k = 0; k < found_.size(); ++k) {
    found_[count] = found_[k];
    count += binades_[k] >= halvings ? 1 : 0;
  }
  found_.resize(count);
  // An entry below its floor was left to chance, and becomes the floor.
  const auto floor_of = [&](Index j) {
    return 1 / (part * std::max(weights_[j] * rule.x_factor, rule.y_factor));
  };
  double total = 0;
  double drawn = 0;
  for (const auto [j, value] : found_) {
    const double floor = floor_of(j);
    total += weights_[j] * std::max(value, floor);
    drawn += value < floor ? weights_[j] * floor : 0;
  }
  const double factor = drawn > 0 ? calibration(panel.totals.sum[row] - total, drawn) : 1;
  for (const auto [j, value] : found_) {
    const double floor = floor_of(j);
    values_.push_back(static_cast<float>(value < floor ? factor * floor : value));
    kept_columns_.push_back(static_cast<std::int32_t>(j));
  }
}

StoredPanel RowSampler::store(const GibbsPanel& panel, const Panel& which, Arena& arena) {
  values_.clear();
  kept_columns_.clear();
  CompressedPanel<float> stored;
  for (Index i = 0; i < tile_width; ++i) {
    if (i < which.count && panel.totals.sum[i] > 0) add_row(panel, i, which.rows[i]);
    stored.starts[i + 1] = std::ssize(values_);
  }
  const Index count = std::ssize(values_);
  const auto [values, columns] = allocate_entries<float>(count, arena);
  if (values == nullptr) return {};
  std::ranges::copy(values_, values);
  std::ranges::copy(kept_columns_, columns);
  stored.values = values;
  stored.columns = columns;
  return {stored, count, compressed_cost * count, true};
}

}  // namespace sknr
