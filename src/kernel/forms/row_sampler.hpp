#pragma once

#include <vector>

#include "kernel/forms/panel_kernel.hpp"
#include "kernel/sampling.hpp"

namespace sknr {

/// Stores long rows as a sample of their entries, in floats.
class RowSampler {
 public:
  /// Rows keep up to `length` entries on average, and heavy ones more than light ones. `rows` are
  /// the indices of the Gibbs kernel's. Collective.
  RowSampler(const Gibbs& gibbs, std::span<const Index> rows, const Weights& a, Index length);

  /// The most entries that it would keep.
  [[nodiscard]] Index length(const Panel& which) const;
  StoredPanel store(const GibbsPanel& panel, const Panel& which, Arena& arena);

 private:
  void add_row(const GibbsPanel& panel, Index row, Index local);
  /// Lists more entries than the row may keep in `found_`, or all above the cutoff.
  simd::Selection draw(const GibbsPanel& panel, Index row, Index local);

  std::span<const Index> rows_;
  std::vector<Index> lengths_;
  double columns_;  ///< m
  double most_rate_;
  double rate_;  ///< The last row's s.
  AlignedVector weights_;
  AlignedVector ones_;
  Noise noise_;
  std::vector<std::int32_t> scratch_;
  std::vector<Entry> found_;
  std::vector<std::uint8_t> binades_;
  std::vector<float> values_;  ///< Of the panel so far, as are their columns.
  std::vector<std::int32_t> kept_columns_;
};

}  // namespace sknr
