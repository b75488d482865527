// A Gaussian along one axis of a grid. Each line has its own scales, which keep its entries in
// range, and its own band of them: output o has those inputs k for which
//
//   potential[k] - C[o, k] > max_l (scores[l] - C[o, l]) - cutoff × ε.
//
// The maxima over k of both are the scores and the potential of the next axis. So an entry of the
// whole kernel is lost only if a Gibbs would drop it too.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "kernel/absorbed.hpp"

namespace sknr {

/// C[o, k] = factor × (to[o] - from[k])²
struct AxisStep {
  int axis = 0;
  std::vector<double> from;
  std::vector<double> to;
  double factor = 1;
};

/// Over the lines of a LineLayout, and -∞ where no target with weight reaches.
struct LineScales {
  std::vector<double> scores;
  std::vector<double> potential;
};

/// Vectors are over this rank's groups of lines, and nothing here communicates.
template <class Real>
class AxisFactor {
 public:
  /// Replaces the inputs' scales by the outputs'. It stops early once bytes() is above
  /// `most_bytes`.
  AxisFactor(const AxisStep& step, double epsilon, double cutoff, Index most_bytes,
             LineScales& scales);

  [[nodiscard]] std::vector<double> times(std::span<const double> x) const;
  [[nodiscard]] std::vector<double> transposed_times(std::span<const double> y) const;

  [[nodiscard]] Index entries() const { return entries_; }
  [[nodiscard]] Index bytes() const { return bytes_; }

 private:
  struct Group {
    std::vector<std::int32_t> starts;
    std::vector<std::int32_t> inputs;
    std::vector<Real> entries;
  };

  Index inputs_;  ///< The values of a group.
  Index outputs_;
  std::vector<Group> groups_;
  Index entries_ = 0;
  Index bytes_ = 0;
};

}  // namespace sknr
