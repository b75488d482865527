// What every way to compute the Gibbs kernel starts from.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "kernel/weights.hpp"

namespace sknr {

/// How closely the Gibbs kernel is computed.
struct Accuracy {
  /// Entries below exp(-cutoff) are dropped: at most that fraction of any row or column.
  double cutoff = 40;
  /// The error allowed in a cost, over epsilon: at most if `precise`, and otherwise typically.
  double slack = 0;
  /// Doubles, and not floats.
  bool precise = true;
  /// Whether a sample may stand for long rows. Its user must then correct it by checks.
  bool may_sample = false;

  static constexpr double widest_cutoff = 60;  ///< That floats can hold; they end at exp(-87).
};

/// The Gibbs kernel at one potential g.
struct GibbsSpec {
  const CostData& cost;
  double epsilon;
  std::span<const double> target_potential;  ///< g, over the targets.
  const Weights& target_weights;             ///< b
  Accuracy accuracy{};
  double rho = std::numeric_limits<double>::infinity();  ///< The penalty on the target marginal.
  SiftMemory* memory = nullptr;
  const Weights* source_weights = nullptr;  ///< a, if the kernel may be sampled.
};

/// A row of the kernel, e[j] = exp((potential[j] - C[i, j] - peak) / ε), by its scale and its sum.
struct RowScale {
  double peak = 0;
  double sum = 0;  ///< Σ_j weights[j] e[j]
};

/// Splits each column's factor b exp(g / ε) into a part that the kernel absorbs, and a weight:
///
///   b[j] exp(g[j] / ε) = total × weights[j] exp(potential[j] / ε).
///
/// The weights are the marginal that g asks for. So e[i, j] / Σ_k weights[k] e[i, k] is about the
/// density P[i, j] / (r[i] c[j]), which neither overflows a float, nor vanishes in a light row or
/// column. Vectors are over the targets.
struct Absorbed {
  /// A column with less than this part of the mass counts as empty, and has this weight.
  static constexpr double lightest = 1e-25;

  /// The cost must outlive it. Collective.
  explicit Absorbed(const GibbsSpec& spec);

  /// -ε log Σ_j b[j] exp((g[j] - C[i, j]) / ε); 0 if the row has no entry.
  [[nodiscard]] double softmin(RowScale row) const;
  /// The log of the row's mass over a[i], when its potential is f.
  [[nodiscard]] double log_row_factor(RowScale row, double f) const;

  const CostData& cost;
  double epsilon;
  Shares wanted;                  ///< b exp(-g / ρ), over its total.
  std::vector<double> weights;    ///< The same, but at least `lightest`.
  std::vector<double> potential;  ///< -∞ where b is 0.
  std::vector<double> scores;     ///< potential + ε log weights
};

}  // namespace sknr
