#pragma once

#include <memory>
#include <string>

#include "kernel/factory.hpp"
#include "solver/dual/certificate.hpp"
#include "solver/input/setup.hpp"
#include "solver/result/solution.hpp"

namespace sknr {

/// Takes the potentials of a check on `solved`, the setup's level reduced, to the setup's level.
/// Points that the solve left out get theirs. Collective.
void restore_points(const Setup& setup, const Level& solved, Certificate& result, Meter& meter);

/// A summary's message. `detail` says why a problem is infeasible.
std::string explain(const Summary& summary, const std::string& detail, const Options& options);

/// The two ends of a solve, whatever iterates between them. Everything is collective.
struct Job {
  /// Checks the input, and leaves memory for `modes` modes. The arguments must outlive it.
  Job(const Problem& of, const Options& with, Index modes, const Thresholds& thresholds = {});

  /// The answer for the problem as it was given, from a check on `level`. The summary must have
  /// the reason and the iterations; `detail` says why a problem is infeasible.
  [[nodiscard]] std::shared_ptr<Solution> conclude(Certificate result, Summary summary,
                                                   const std::string& detail = {});

  const Problem& problem;
  const Options& options;
  Meter meter;
  Setup setup;
  Level level;  ///< The setup's, reduced: what is iterated on.
  Traffic traffic_before;
  KernelFactory kernels;
};

}  // namespace sknr
