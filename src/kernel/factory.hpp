#pragma once

#include <memory>
#include <vector>

#include "kernel/factors/factors.hpp"
#include "kernel/kernel.hpp"
#include "kernel/row_split.hpp"
#include "support/memory.hpp"
#include "support/thresholds.hpp"

namespace sknr {

/// What the kernels of one solve share.
struct KernelWorkspace {
  Storage storage;  ///< What the user asked for.
  Thresholds thresholds;
  Meter& meter;
  Arena arena;              ///< The memory for entries, which is empty when a build starts.
  PanelWorks panel_work{};  ///< In the last kernel, for the next one's split of the rows.
  bool may_factor = true;   ///< Whether the kernel that is being built may do without entries.
  Index factor_bytes = 0;   ///< What the current one holds outside the arena.

  /// Takes from the arena what the local columns need beyond the usual border. Throws InputError if
  /// the budget cannot hold them. Collective.
  void make_room(const CostData& cost, const LocalCost& local);
};

/// What a solve holds for each of a rank's local columns, and how many of those it plans for.
Index bytes_per_local_column(const CostData& cost);
Index usual_local_columns(const CostData& cost);

/// Builds a kernel that is at least as accurate as `spec` asks, or returns null on every rank if
/// this form does not suit. Collective.
using KernelForm = std::unique_ptr<Kernel>(GibbsSpec spec, KernelWorkspace& workspace);

/// Builds the kernels of a solve, one at a time and in the same memory.
class KernelFactory {
 public:
  KernelFactory(MemoryBudget budget, Meter& meter, Storage storage = Storage::automatic,
                const Thresholds& thresholds = {})
      : workspace_{storage, thresholds, meter, Arena(budget)} {}

  /// Replaces the current kernel. The cost must outlive its use. One pass. Collective.
  Kernel& build(const GibbsSpec& spec);
  /// The same among the forms that have entries.
  EntryKernel& build_entries(const GibbsSpec& spec);

  /// The work that is predicted for a kernel of factors and its passes, in entries of a tile; ∞ if
  /// build() would not make one. Collective.
  [[nodiscard]] double factored_work(const CostData& cost, double epsilon,
                                     const Accuracy& accuracy) const;

  [[nodiscard]] Kernel& current() const { return *current_; }
  [[nodiscard]] Index bytes() const { return workspace_.arena.used() + workspace_.factor_bytes; }
  [[nodiscard]] KernelKind kind() const { return {current_->stats().storage, bytes()}; }
  [[nodiscard]] const Thresholds& thresholds() const { return workspace_.thresholds; }

 private:
  Kernel& build(const GibbsSpec& spec, bool may_factor);

  KernelWorkspace workspace_;
  std::unique_ptr<Kernel> current_;
};

}  // namespace sknr
