#pragma once

#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "kernel/weights.hpp"
#include "support/memory.hpp"

namespace sknr {

/// How closely the Gibbs kernel is computed.
struct Accuracy {
  /// Entries below exp(-cutoff) are dropped: at most that fraction of any row or column.
  double cutoff = 40;
  /// The error allowed in a cost, over epsilon: at most if `precise`, and otherwise typically.
  double slack = 0;
  /// Doubles, and not floats.
  bool precise = true;

  static constexpr double widest_cutoff = 60;  ///< That floats can hold; they end at exp(-87).
};

/// The Gibbs kernel at one potential g.
struct GibbsSpec {
  const CostData& cost;
  double epsilon;
  std::span<const double> target_potential;  ///< g, whole.
  const Weights& target_weights;             ///< b
  Accuracy accuracy{};
  double rho = std::numeric_limits<double>::infinity();  ///< The penalty on the target marginal.
};

struct Entry {
  Index column = 0;
  double value = 0;
};

/// A panel of the Gibbs kernel. Row i of the plan is proportional to weights[j] e[i, j].
struct GibbsPanel {
  const double* tiles = nullptr;  ///< e
  Blocks blocks{};
  Index computed = 0;  ///< The tiles that were looked at, the dropped ones too.
  PerRow peak{};
  simd::RowTotals totals{};
};

/// Computes, a panel at a time,
///
///   e[i, j] = s[i] (b[j] / weights[j]) exp((g[j] - C[i, j]) / ε),
///
/// with the s[i] that makes max_j weights[j] e[i, j] = 1. Then e[i, j] / Σ_k weights[k] e[i, k] is
/// about the density P[i, j] / (r[i] c[j]), so e neither overflows a float, nor vanishes in a light
/// row or column.
class Gibbs {
 public:
  /// A column with less than this part of the mass counts as empty, and weights() has this.
  static constexpr double lightest = 1e-25;

  explicit Gibbs(const GibbsSpec& spec);
  Gibbs(const Gibbs&) = delete;
  Gibbs& operator=(const Gibbs&) = delete;

  /// Valid until the next call.
  const GibbsPanel& evaluate(const Panel& panel);

  /// -ε log Σ_j b[j] exp((g[j] - C[i, j]) / ε) for a row of the last panel; 0 if it has no entry.
  [[nodiscard]] double softmin(Index row) const;
  /// The log of that row's mass over a[i], when its potential is f.
  [[nodiscard]] double log_row_factor(Index row, double f) const;

  /// The column marginal that g asks for, b exp(-g / ρ), over its total; and the total's log.
  [[nodiscard]] std::span<const double> wanted() const { return wanted_; }
  [[nodiscard]] double log_total() const { return log_total_; }
  /// The same, but at least `lightest`, and padded to whole blocks.
  [[nodiscard]] std::span<const double> weights() const { return weights_; }

  [[nodiscard]] const CostData& cost() const { return cost_; }
  [[nodiscard]] const Accuracy& accuracy() const { return accuracy_; }

 private:
  const CostData& cost_;
  double epsilon_;
  Accuracy accuracy_;
  double log_total_ = 0;
  std::vector<double> wanted_;
  AlignedVector weights_;
  AlignedVector potential_;  ///< g + ε log(b / (total × weights))
  AlignedVector scores_;     ///< g + ε log(b / total)
  std::unique_ptr<Screen> screen_;

  std::vector<Block> blocks_;
  AlignedVector tiles_;
  GibbsPanel panel_;
};

/// Throws on every rank if any runs out of memory. Collective.
std::unique_ptr<Gibbs> make_gibbs(const GibbsSpec& spec);

}  // namespace sknr
