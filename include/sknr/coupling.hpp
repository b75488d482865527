#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "sknr/handle.hpp"
#include "sknr/problem.hpp"
#include "sknr/start.hpp"
#include "sknr/summary.hpp"

namespace sknr {

struct Solution;

/// Sums over a plan. Every KL term is whole: Σ p log(p / q) - p + q.
struct PlanValues {
  double mass = 0;              ///< Σ P
  double transport_cost = 0;    ///< ⟨C, P⟩
  double entropy = 0;           ///< -Σ P log P
  double relative_entropy = 0;  ///< KL(P | a⊗b)
  double primal = 0;            ///< The problem's objective at P. A hard constraint adds nothing.
  double dual = 0;              ///< The dual at f and g: a lower bound on the optimum.
};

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

  /// The same, with Options::threads for its products, values and objective_gradient(). A solve's
  /// answer has the solve's, and any other has 1.
  [[nodiscard]] Coupling with_threads(std::optional<Index> threads) const;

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

  /// Carries each column of masses from the sources to the targets: Pᵀ diag(1 / P1) masses. Each
  /// source shares its mass out as its row does, so totals are kept. Collective.
  [[nodiscard]] Rows push(RowsView masses) const;
  /// The same from the targets back to the sources: P diag(1 / Pᵀ1) masses. Collective.
  [[nodiscard]] Rows pull(RowsView masses) const;

  [[nodiscard]] std::vector<double> source_marginal() const;  ///< P1. Collective.
  [[nodiscard]] std::vector<double> target_marginal() const;  ///< Pᵀ1. Collective.
  /// From one pass over the cost. Collective.
  [[nodiscard]] PlanValues values() const;

  /// The given rows of P, which must be among this rank's sources. These three are not collective,
  /// unless the problem's gather_targets was false.
  [[nodiscard]] Rows plan(Range rows) const;
  /// The same, with only the entries above `threshold`.
  [[nodiscard]] SparseRows sparse_plan(Range rows, double threshold) const;
  /// The same, with only the `count` largest entries of each row that are not 0.
  [[nodiscard]] SparseRows largest_entries(Range rows, Index count) const;

  /// Each source's mean target, Σ_j P[i, j] y[j] / Σ_j P[i, j], for a cost from points. Collective.
  [[nodiscard]] Rows barycentric_map() const;

  /// What a further source of no weight would get at each of this rank's `points`, for a cost from
  /// points. All three are collective.
  [[nodiscard]] Rows barycentric_map_at(RowsView points) const;
  [[nodiscard]] std::vector<double> source_potential_at(RowsView points) const;
  /// The same for a further target.
  [[nodiscard]] std::vector<double> target_potential_at(RowsView points) const;

 private:
  std::shared_ptr<const Solution> solution_;
};

}  // namespace sknr
