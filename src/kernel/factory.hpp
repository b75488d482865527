#pragma once

#include <memory>

#include "kernel/forms/form.hpp"

namespace sknr {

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
