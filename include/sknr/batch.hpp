// Many separate problems in one call, side by side on the threads of one process. Nothing here is
// collective: ranks that share a batch each take some of its members.
#pragma once

#include <functional>
#include <vector>

#include "sknr/divergence.hpp"
#include "sknr/solver.hpp"

namespace sknr {

struct Batch {
  Range members{};  ///< Their numbers, by which errors name them.

  /// Makes a member's problem, on MPI_COMM_SELF. Several threads call it at once, so it must not
  /// call PETSc or MPI. It may call the factories of Cost that take no Mat.
  std::function<Problem(Index member)> problem{};

  /// A Monitor for the members that the caller's own thread solves. After Request::stop, those that
  /// are running end with Reason::interrupted, and the result lacks those that had not begun.
  std::function<Request(Index member, const Progress&)> monitor{};
};

/// Each member's answer is what a Solver gives for it alone. The threads and the memory of
/// `options` are for all together. The error of the first bad member is thrown, under its number.
/// Modes need SLEPc, so with them the members take turns.
SKNR_EXPORT std::vector<Coupling> solve_batch(const Batch& batch, const Options& options);

/// The same for divergence().
SKNR_EXPORT std::vector<Divergence> divergence_batch(const Batch& batch, const Options& options);

/// Calls `work` for each member in the same way, with the member's share of `options`: for the
/// plans, products and gradients of a batch's answers. `work` must not call PETSc or MPI, which
/// only Coupling::as_operator() and the modes do.
SKNR_EXPORT void for_each_member(Range members, const Options& options,
                                 const std::function<void(Index member, const Options&)>& work);

}  // namespace sknr
