#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "capi/boundary.hpp"
#include "settings/gromov.hpp"
#include "settings/reports.hpp"
#include "sknr/sknr.h"
#include "sknr/solver.hpp"

namespace sknr::capi {

/// An application's monitor. The last copy destroys the context.
struct UserMonitor {
  SKNRMonitorFn* function = nullptr;
  std::shared_ptr<void> context;
};

/// The application's Mats for a Gromov-Wasserstein problem, and its own settings.
struct GromovInput {
  struct Side {
    Handle<Mat> within{};  ///< The points or their costs; null if the problem is of another kind.
    Handle<Mat> features{};
  };

  Side source{};
  Side target{};
  bool of_points = true;
  Handle<Mat> cost{};
  GromovSettings settings{};
  std::optional<Coupling> previous{};

  [[nodiscard]] bool is_chosen() const { return source.within != nullptr; }
};

/// What is behind an SKNR.
struct State {
  explicit State(MPI_Comm ranks) : comm(ranks), solver(ranks) {}

  /// It replaces any other way to give a cost.
  void set_cost(std::function<Cost(Metric)> read) {
    read_cost = std::move(read);
    gromov.source.within = {};
    gromov.target.within = {};
  }

  /// Of the last solve; null if there is none.
  [[nodiscard]] const Summary* summary() const {
    if (coupling) return &coupling->summary();
    return barycenter ? &*barycenter : nullptr;
  }

  Communicator comm;
  Solver solver;

  /// The settings alone: each solve reads the cost and the weights from the application's objects.
  Problem settings;
  std::function<Cost(Metric)> read_cost;
  Metric metric = Metric::squared_euclidean;
  Handle<Vec> source_weights;
  Handle<Vec> target_weights;
  GromovInput gromov;

  bool warm_start = true;
  Handle<Vec> guess;
  std::optional<Start> previous;

  std::vector<UserMonitor> monitors;
  bool solving = false;
  /// This rank's error from a monitor or the cost function. Shared, as a plan can outlive its SKNR.
  std::shared_ptr<std::exception_ptr> callback_failure = std::make_shared<std::exception_ptr>();

  std::optional<Coupling> coupling;
  std::optional<Summary> barycenter;  ///< Of the last solve, if it gave one and no coupling.
  Handle<Vec> source_potential;
  Handle<Vec> target_potential;
  Handle<Mat> plan;
};

/// Throws unless `sknr` is an SKNR.
State& state_of(SKNR sknr);
/// The same for a function that changes it, which a callback of its own solve must not do.
State& idle_state_of(SKNR sknr);

/// This rank's entries, which must be those that `local` names. Empty for a null Vec. Collective.
std::vector<double> read(const Communicator& comm, Vec vector, Range local, const char* what);

/// Reads the Mats and the Vecs of a Gromov-Wasserstein problem, and solves it. Collective.
Coupling solve_gromov(State& state);

/// Forgets the last result, and runs `work` with the monitors, as the solve of `sknr`. Collective.
void run_solve(SKNR sknr, const std::function<void(State&)>& work);

/// The settings, as SKNRView shows them.
Lines describe(const State& state);

}  // namespace sknr::capi
