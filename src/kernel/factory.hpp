#pragma once

#include <memory>
#include <vector>

#include "kernel/kernel.hpp"
#include "support/memory.hpp"
#include "support/thresholds.hpp"

namespace sknr {

/// What the kernels of one solve share.
struct KernelWorkspace {
  Storage storage;  ///< What the user asked for.
  Thresholds thresholds;
  Meter& meter;
  Arena arena;  ///< The memory for entries, which is empty when a build starts.
  /// What this rank's panels cost in the last kernel, for the next one's split of the rows.
  std::vector<double> panel_work{};
};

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

  [[nodiscard]] Kernel& current() const { return *current_; }
  [[nodiscard]] Index bytes() const { return workspace_.arena.used(); }
  [[nodiscard]] const Thresholds& thresholds() const { return workspace_.thresholds; }

 private:
  KernelWorkspace workspace_;
  std::unique_ptr<Kernel> current_;
};

}  // namespace sknr
