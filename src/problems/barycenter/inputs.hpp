// From a BarycenterProblem to what is iterated on. Everything here is collective, and throws the
// same InputError on every rank.
#pragma once

#include <vector>

#include "sknr/barycenter.hpp"
#include "solver/input/setup.hpp"

namespace sknr::barycenters {

/// A checked problem, in the solver's order and the cost's own units.
struct Inputs {
  /// The level is between uniform weights, on the targets that every distribution can reach. The
  /// barycentre has no mass on the others.
  Setup setup;
  std::vector<Weights> masses{};  ///< Those aₖ that have weight, each with the total 1.
  std::vector<double> weights{};  ///< Their w, likewise.
  double total = 1;               ///< That each aₖ had.

  [[nodiscard]] const CostData& cost() const { return *setup.level.cost; }
  [[nodiscard]] const Communicator& comm() const { return cost().comm(); }
  [[nodiscard]] Index count() const { return std::ssize(masses); }
  [[nodiscard]] bool is_open(Index target) const {
    return setup.level.target_weights.values()[target] > 0;
  }
  /// The transport problem between two of the sides' weights.
  [[nodiscard]] Level level(Weights a, Weights b) const {
    return {.cost = setup.level.cost,
            .source_weights = std::move(a),
            .target_weights = std::move(b),
            .forbids_pairs = setup.level.forbids_pairs};
  }
};

/// What can be checked before the work is spread over threads: the weights, and the symmetry that
/// debiasing needs.
void check_problem(const BarycenterProblem& problem);

/// `cost` is the problem's, on its threads. Each first thread reads its process's masses.
Inputs read_inputs(const BarycenterProblem& problem, const Cost& cost, const Options& options,
                   Meter& meter);

/// For a square cost: gives each position of one side the value that the other side has for the
/// same point.
IndexMap same_points(const Side& to, const Side& from);

}  // namespace sknr::barycenters
