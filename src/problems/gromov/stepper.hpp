#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "problems/gromov/objective.hpp"
#include "problems/gromov/quadratic_term.hpp"
#include "solver/continuation/series.hpp"

namespace sknr {

/// The plan that is best for a linearised cost θ.
struct Step {
  Terms state{};     ///< θ, which stands for α ∇Q.
  Terms residual{};  ///< α ∇Q at the plan, less θ. It is 0 at a fixed point.
  double residual_norm = 0;
  double objective = 0;
  double noise = 0;  ///< How far that is usually off,
  double bias = 0;   ///< and how much more it may be, far from a fixed point.
  Series::Answer answer{};
  /// The answer's g, less what the targets' offsets add to it. It changes little with the state.
  std::vector<double> potential{};

  /// Only then are the next two set. The plan is that of the answer's potentials on this cost.
  bool certified = false;
  StepCost cost{};
  GromovSummary values{};
};

/// Solves the linearised problems, on all points or on a coarse level. Everything is collective.
class Stepper {
 public:
  /// The arrays of a state's size that a search holds at once, beside its secants.
  static constexpr Index copies_of_state = 12;

  /// It borrows its arguments, and begins on all points.
  Stepper(const Instance& instance, const SolverSettings& settings, Eigensolver& eigensolver);

  /// `guess` is of Step::potential on this level. `change` is as in Series::solve().
  [[nodiscard]] Step solve(Terms state, std::optional<std::vector<double>> guess, double change,
                           Series::Goal goal);

  /// α ∇Q at a⊗b, scaled to a mass that the answer may have.
  [[nodiscard]] Terms product_state() const;
  /// A random interaction that a plan could cause. It is as large as that of `like`, or as ε.
  [[nodiscard]] Terms random_change(const Terms& like, Index seed, Index draw) const;

  /// The mean under a⊗b of the product of two costs, without the parts that cannot move a plan: a
  /// constant, and the terms of a side that has no penalty.
  [[nodiscard]] double mean_product(const Terms& first, const Terms& second) const;
  [[nodiscard]] double norm(const Terms& cost) const;

  /// Level 0 has all the points, and each next one has fewer.
  [[nodiscard]] Index levels() const { return std::ssize(sources_); }
  [[nodiscard]] Index level() const { return level_; }
  void move_to(Index level);
  [[nodiscard]] const ClusteredSide& sources() const { return sources_[level_]; }
  [[nodiscard]] const ClusteredSide& targets() const { return targets_[level_]; }

  [[nodiscard]] const Series& series() const { return series_; }

 private:
  void make_levels(const SolverSettings& settings);
  [[nodiscard]] StepCost cost_of(const Terms& state) const;
  [[nodiscard]] double interaction_norm(const Terms& cost) const;
  /// The Terms of an answer's plan, scaled to a mass of 1.
  [[nodiscard]] Terms shape_of(const StepCost& cost, const SolvedSide& rows,
                               const SolvedSide& columns, const Rows& row_means) const;
  /// α ∇Q at the plan left rightᵀ.
  [[nodiscard]] Terms state_at(RowsView left, RowsView right) const;

  const Instance& instance_;
  std::unique_ptr<QuadraticTerm> term_;
  Rows formed_;                     ///< M, if its features are wider than it is.
  std::optional<RowsView> linear_;  ///< M as a matrix.
  std::vector<double> source_shares_;
  std::vector<double> target_shares_;
  std::vector<ClusteredSide> sources_;
  std::vector<ClusteredSide> targets_;
  Index level_ = 0;
  Rows basis_;  ///< The term's, on this level.
  Series series_;
};

}  // namespace sknr
