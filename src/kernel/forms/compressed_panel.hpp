#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "kernel/gibbs.hpp"

namespace sknr {

/// Eight compressed rows, for entries too scattered to fill tiles. It offers what a TilePanel does.
template <class Real>
struct CompressedPanel {
  const Real* values = nullptr;
  const std::int32_t* columns = nullptr;
  std::array<Index, tile_width + 1> starts{};

  [[nodiscard]] PerRow multiply(const double* x) const {
    PerRow sums{};
    for (Index i = 0; i < tile_width; ++i) {
      std::array<double, 4> parts{};  // Independent sums hide the latency of an addition.
      Index at = starts[i];
      for (; at + 4 <= starts[i + 1]; at += 4) {
#pragma GCC unroll 4
        for (Index k = 0; k < 4; ++k) parts[k] += values[at + k] * x[columns[at + k]];
      }
      for (; at < starts[i + 1]; ++at) parts[0] += values[at] * x[columns[at]];
      sums[i] = (parts[0] + parts[1]) + (parts[2] + parts[3]);
    }
    return sums;
  }

  void add_transposed(const PerRow& weights, double* y) const {
    for (Index i = 0; i < tile_width; ++i) {
      const double weight = weights[i];
      const Index end = starts[i + 1];
#pragma GCC unroll 4
      for (Index at = starts[i]; at < end; ++at) y[columns[at]] += weight * values[at];
    }
  }

  void select(Index row, const simd::Selection& selection, std::int32_t* scratch,
              std::vector<Entry>& found) const {
    // Which entries pass is random, so the first loop has no branch.
    const simd::Selection rule = selection;
    const Range entries{starts[row], starts[row + 1]};
    Index count = 0;
    for (Index at = entries.begin; at < entries.end; ++at) {
      scratch[count] = static_cast<std::int32_t>(at);
      count += values[at] * rule.priority(columns[at]) > 1 ? 1 : 0;
    }
    std::size_t next = found.size();
    found.resize(next + count);
    for (const Index at : std::span(scratch, count)) found[next++] = {columns[at], values[at]};
  }
};

}  // namespace sknr
