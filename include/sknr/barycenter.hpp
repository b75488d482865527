// Barycentres of several distributions, on a fixed support.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "sknr/grid.hpp"
#include "sknr/solver.hpp"

namespace sknr {

/// Finds the masses b on the cost's targets that minimise Σₖ w[k] OT(aₖ, b). The entropy is against
/// the counting measure:
///
///   OT(a, b) = the least ⟨C, P⟩ + ε Σ P log P over plans with P1 = a and Pᵀ1 = b.
struct BarycenterProblem {
  static constexpr double usual_epsilon = 1;
  static constexpr double usual_acceptable_error = 1e-3;

  Cost cost{};
  /// This rank's part of each aₖ, over the cost's sources. They need equal totals, which b has too.
  std::vector<std::vector<double>> masses{};
  /// w, all of it on every rank. It is divided by its sum, and by default uniform.
  std::vector<double> weights{};

  /// These two are as in Problem, but for the default.
  std::optional<double> epsilon = usual_epsilon;
  Scale scale = Scale::none;
  bool normalize = false;  ///< Divides each aₖ by its sum.

  /// Subtracts OT(b, b) / 2, which undoes the blur of the entropy. The cost must be symmetric.
  bool debias = false;
  /// Undoing a wide blur is ill-conditioned, and its last digits only add ripples. So a debiased
  /// solve has also converged once it slows down below this error. 0 insists on the tolerance.
  double acceptable_error = usual_acceptable_error;

  /// Takes epsilon, scale and normalize, as sknr/settings.hpp has read them.
  void take_settings(const Problem& settings) {
    epsilon = settings.epsilon;
    scale = settings.scale;
    normalize = settings.normalize;
  }
};

/// The problem for masses on one grid, with a point for every cell. The result has an entry for
/// every cell, split as the first masses are. Collective, and throws InputError on bad input.
SKNR_EXPORT BarycenterProblem grid_barycenter_problem(MPI_Comm comm,
                                                      std::span<const GridMasses> grids,
                                                      Metric metric = Metric::squared_euclidean);

struct Barycenter {
  std::vector<double> masses{};  ///< b, on the cost's local_targets().
  /// Its marginal error and its transport cost are the means of the plans', by w.
  Summary summary{};
};

/// Uses the solver's tolerance, limit on iterations, storage, memory, threads and monitor. Bad
/// input throws InputError; a solve that does not converge returns its last iterate, and says why
/// in its summary. Collective.
SKNR_EXPORT Barycenter barycenter(Solver& solver, const BarycenterProblem& problem);

}  // namespace sknr
