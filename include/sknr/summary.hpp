#pragma once

#include <optional>
#include <string>
#include <vector>

#include "sknr/options.hpp"

namespace sknr {

/// Why a solve stopped.
enum class Reason {
  converged,
  max_iterations,
  precision_limit,  ///< Doubles cannot reach the tolerance on this problem.
  infeasible,       ///< The forbidden pairs leave no plan with these marginals.
  stalled,          ///< The error stopped falling for no reason that the solver knows.
  interrupted,      ///< The monitor asked to stop.
};

/// The state after one iteration. Iteration 0 is the start of a stage.
struct Progress {
  Index stage = 0;
  double epsilon = 0;
  Index iteration = 0;  ///< Within the stage.
  Index passes = 0;     ///< Since the solve began, as are the seconds.
  double seconds = 0;
  double marginal_error = 0;
  double objective = 0;  ///< The semi-dual Q.
};

/// The work done at one epsilon.
struct Stage {
  double epsilon = 0;
  Index sources = 0;  ///< Fewer than n on a coarse level, as are the targets.
  Index targets = 0;
  Index iterations = 0;
  Index passes = 0;
  Index eigen_passes = 0;  ///< The part of `passes` that eigensolves took.
  Index newton_accepted = 0;
  Index newton_rejected = 0;
  double marginal_error = 0;
};

/// Where the time and the traffic went, each for the rank with the most.
struct Profile {
  double build_seconds = 0;           ///< Passes over the cost: building and checking the kernel.
  double pass_seconds = 0;            ///< Passes over the kernel.
  double preconditioner_seconds = 0;  ///< Sampling the plan, and the multigrid on it.
  double eigen_seconds = 0;           ///< Eigensolves, without their passes.
  double exchange_seconds = 0;        ///< Exchanging columns, waiting included.
  Index messages = 0;                 ///< A collective counts as one.
  Index bytes_sent = 0;
  Index kernel_bytes = 0;  ///< Of the last kernel.
  double imbalance = 1;    ///< The largest rank's entries of the last kernel, over the mean.
};

/// What sknr::gromov() adds to a summary. In that, `transport_cost` is α cost + (1 - α)
/// linear_cost, and `objective` is the problem's at the plan. An iteration is a step of the outer
/// loop, a stage is the steps from one start on one level, and the errors in `history` are the
/// residuals.
struct GromovSummary {
  double cost = 0;         ///< Σ (Cx[i, k] - Cy[j, l])² P[i, j] P[k, l]
  double linear_cost = 0;  ///< ⟨M, P⟩; 0 if there is no M, or α is 1.
  double alpha = 1;        ///< As it was used.
  /// How far the plan is from a fixed point: the change that one more step would make to the
  /// linearised cost, over that cost or ε, whichever is larger. Both are root mean squares.
  double residual = 0;
  Index start = 0;  ///< That the plan came from: 0 for the first, or else a restart's number.
  /// Whether the plan is so near the product of its marginals that it matches nothing.
  bool near_product = false;
};

/// How a solve went. It is the same on every rank, apart from the times in `history`.
struct Summary {
  Reason reason = Reason::converged;
  std::string message{};  ///< The reason in a sentence, with the error against the tolerance.

  Index sources = 0;   ///< n
  Index targets = 0;   ///< m
  double epsilon = 0;  ///< In the cost's own units.
  int ranks = 1;
  Method method = Method::automatic;
  Storage storage = Storage::dense;  ///< What the last kernel was; never `automatic`.

  double marginal_error = 0;  ///< Of the returned potentials, on the whole cost, in doubles.
  double transport_cost = 0;  ///< ⟨C, P⟩
  /// The dual value of the potentials. It is a lower bound on the least sum of the transport cost
  /// and the KL terms, and reaches it as the solve converges.
  double objective = 0;

  Index iterations = 0;
  Index passes = 0;  ///< Traversals of the kernel or the cost, whatever they were for.
  double seconds = 0;
  Index peak_memory_bytes = 0;  ///< The largest rank's peak resident size.

  std::vector<Stage> stages{};
  std::vector<Progress> history{};
  Profile profile{};
  int threads = 1;  ///< Of each rank.
  std::optional<GromovSummary> gromov{};

  [[nodiscard]] bool converged() const { return reason == Reason::converged; }
};

}  // namespace sknr
