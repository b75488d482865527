#pragma once

#include <functional>
#include <memory>
#include <span>

#include "sknr/handle.hpp"
#include "sknr/problem.hpp"
#include "sknr/start.hpp"
#include "sknr/summary.hpp"

namespace sknr {

struct Solution;

/// The answer: P[i, j] = a[i] b[j] exp((f[i] + g[j] - C[i, j]) / ε), which is never formed unless
/// asked for. Arrays are this rank's rows, split as the cost's are. Copies share their data.
class SKNR_EXPORT Coupling {
 public:
  /// For the library's own use.
  explicit Coupling(std::shared_ptr<const Solution> solution);
  [[nodiscard]] const Solution& solution() const { return *solution_; }

  /// The coupling that stored potentials define; `summary` is what was stored with them.
  /// Collective.
  static Coupling from_potentials(const Problem& problem, std::span<const double> source_potential,
                                  std::span<const double> target_potential, Summary summary = {});

  [[nodiscard]] const Summary& summary() const;
  [[nodiscard]] const Cost& cost() const;
  [[nodiscard]] double epsilon() const;  ///< In the cost's own units, as is rho.
  [[nodiscard]] Penalties rho() const;

  [[nodiscard]] std::span<const double> source_potential() const;  ///< f
  [[nodiscard]] std::span<const double> target_potential() const;  ///< g
  [[nodiscard]] std::span<const double> source_weights() const;    ///< a, as it was used
  [[nodiscard]] std::span<const double> target_weights() const;    ///< b, as it was used

  /// The potential and the modes, to begin another solve from.
  [[nodiscard]] Start as_start() const;

  /// P as an n × m shell matrix with MatMult and MatMultTranspose. Collective.
  [[nodiscard]] Handle<Mat> as_operator() const;

  /// Pᵀ x, for x with a row for each source and any number of columns. Collective.
  [[nodiscard]] Rows apply_transpose(RowsView x) const;
  /// P y, for y with a row for each target. Collective.
  [[nodiscard]] Rows apply(RowsView y) const;

  /// The given rows of P, which must be among this rank's sources. Not collective.
  [[nodiscard]] Rows plan(Range rows) const;
  /// The same, with only the entries above `threshold`. Not collective.
  [[nodiscard]] SparseRows sparse_plan(Range rows, double threshold) const;

  /// Each source's mean target, Σ_j P[i, j] y[j] / Σ_j P[i, j], for a cost from points. Collective.
  [[nodiscard]] Rows barycentric_map() const;

 private:
  std::shared_ptr<const Solution> solution_;
};

}  // namespace sknr
