#include "solver/input/memory_budget.hpp"

#include <algorithm>

#include "kernel/factory.hpp"
#include "parallel/resources.hpp"
#include "sknr/error.hpp"
#include "solver/method/iteration.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

/// A solve that needs less is given twice this: asking the system would take longer than it does.
constexpr Index small_solve = 32 << 20;

std::string in_mebibytes(Index bytes) { return message((bytes >> 20) + 1, "M"); }

/// An upper estimate of what a solve holds on one rank beside the kernel's entries. The factors are
/// bytes, or counts of doubles, rounded up from measured peaks.
Index workspace_bytes(const CostData& cost, Index modes, Index kernels = 1) {
  const Index n = cost.comm().max(cost.own_rows().size());
  const Index m = cost.targets().layout.range(0).size();
  const Index vectors = 8 * (50 * m + 8 * n + (n + m) * (cost.dimension() + 1) * 3 / 2) +
                        usual_local_columns(cost) * bytes_per_local_column(cost);
  // The sample, its first contraction and a rank's ghosts.
  const Index preconditioner = 1000 * n + 700 * m;
  const Index depths = std::min(cost.sift_bytes(), SiftMemory::bytes_per_row * n);
  const Index eigensolver = modes == 0 ? 0 : 8 * (5 * modes + 32) * (m + n + modes);
  const Index libraries = 12 << 20;  // Pages of PETSc, LAPACK and MPI that a solve first touches.
  return kernels * (vectors + preconditioner) + depths + eigensolver +
         libraries / cost.comm().threads();
}

}  // namespace

Index affordable_threads(const CostData& cost, const Options& options) {
  constexpr Index part = 4;  // Of what one thread would leave, so that the kernel keeps the rest.
  constexpr Index heap = 4 << 20;
  const bool narrow = cost.best_placement() == RowPlacement::by_work;
  const Index each = heap + (narrow ? 0 : cost.columns() * bytes_per_local_column(cost));
  const Index dense =
      options.storage == Storage::dense
          ? Index{sizeof(double) + 1} * cost.comm().max(cost.own_rows().size()) * cost.columns()
          : 0;
  const Index spare = available_memory(cost.comm(), options.memory) - dense -
                      workspace_bytes(cost, std::min(options.modes.value_or(0), cost.columns()));
  return 1 + std::max<Index>(0, spare) / part / each;
}

MemoryBudget kernel_budget(const Level& level, const Options& options, Index modes,
                           Index gathered_targets, Index kernels) {
  const CostData& cost = *level.cost;
  const Index workspace = workspace_bytes(cost, std::min(modes, cost.columns()), kernels);
  const Index bytes_each = is_adaptive(options.method) ? sizeof(float) : sizeof(double);
  const Index dense = kernels * simd::padded(cost.comm().max(cost.own_rows().size())) *
                      (simd::padded(cost.columns()) * (bytes_each + 1) + 16);
  // Asking the system what is free would take longer than a small solve.
  const bool small = !options.memory && workspace + 4 * dense < small_solve;
  const Index available = small ? 2 * small_solve : available_memory(cost.comm(), options.memory);
  const Index every_column =
      (cost.columns() - usual_local_columns(cost)) * bytes_per_local_column(cost);
  const Index needed = workspace + (options.storage == Storage::dense ? dense + every_column : 0);
  const Index threads = cost.comm().threads();
  if (needed > available) {
    const Index resident =
        options.memory ? *options.memory - threads * available : cost.comm().max(resident_bytes());
    throw InputError(
        message("this problem needs ", in_mebibytes(resident + threads * needed),
                " of memory on each rank", threads > 1 ? message(" of ", threads, " threads") : "",
                options.storage == Storage::dense ? " with dense storage" : "",
                ", but may use only ", in_mebibytes(resident + threads * available - 1)));
  }
  if (const Index copy = gathered_targets * bytes_per_local_column(cost);
      !small && copy > threads * available) {
    throw InputError(message("a copy of all the targets needs ", in_mebibytes(copy),
                             " of memory on each rank, but it may use only ",
                             in_mebibytes(threads * available - 1),
                             " more; turn gather_targets off"));
  }
  const Index each = (available - workspace) / kernels;
  if (options.storage == Storage::online) {
    MemoryBudget nothing(0);
    nothing.spare = each;
    return nothing;
  }
  if (options.memory || small || options.storage == Storage::dense) return each;
  // Others on the node may have counted on the same free memory. The kernel stops growing when
  // half is gone of what this plan leaves them: a tenth of it, and these ranks' workspaces.
  return {each, cost.comm().ranks_on_this_node() * (available / 9 + workspace) / 2};
}

}  // namespace sknr
