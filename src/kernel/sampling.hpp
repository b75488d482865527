// What it takes to keep entries by chance, the same ones on any number of ranks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "cost/column_exchange.hpp"

namespace sknr {

/// 1 / U for each entry, with U uniform in (0, 1), as a simd::Selection reads it.
class Noise {
 public:
  explicit Noise(const ColumnExchange& columns);

  /// For the row with this name. Two samples of one row need two names.
  [[nodiscard]] static const double* table(Index name);
  [[nodiscard]] const std::int32_t* places() const { return places_.data(); }

 private:
  std::vector<std::int32_t> places_;
};

/// What scales entries of total weight `drawn` to make up for `missing` more. A few faint entries
/// must not answer for the error of the others, so it is bounded.
inline double calibration(double missing, double drawn) {
  constexpr double most = 3;
  return std::clamp(1 + missing / drawn, 1 / most, most);
}

}  // namespace sknr
