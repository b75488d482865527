#pragma once

#include <vector>

#include "kernel/forms/panel_kernel.hpp"
#include "kernel/sampling.hpp"

namespace sknr {

/// Stores long rows as a sample of their entries, in floats.
class RowSampler {
 public:
  /// It keeps at most `length` entries of a row. `rows` are the indices of the Gibbs kernel's.
  RowSampler(const Gibbs& gibbs, std::span<const Index> rows, Index length);

  [[nodiscard]] Index length() const { return length_; }
  StoredPanel store(const GibbsPanel& panel, const Panel& which, Arena& arena);

 private:
  void add_row(const GibbsPanel& panel, Index row, Index name);
  /// Lists more than `length` entries in `found_`, or all above the cutoff.
  simd::Selection draw(const GibbsPanel& panel, Index row, Index name);

  std::span<const Index> rows_;
  Index length_;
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
