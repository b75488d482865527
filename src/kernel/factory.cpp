#include "kernel/factory.hpp"

#include <algorithm>
#include <array>

#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {

// Each is a file in forms/. The first that suits builds the kernel, and the last suits every cost.
KernelForm factored_form, dense_form, truncated_form;
constexpr std::array forms{factored_form, dense_form, truncated_form};

Index bytes_per_local_column(const CostData& cost) { return 8 * 20 + 12 * (cost.dimension() + 1); }

Index usual_local_columns(const CostData& cost) {
  constexpr Index with_border = 3;
  return std::min(cost.columns(), with_border * cost.targets().layout.range(0).size());
}

void KernelWorkspace::make_room(const CostData& cost, const LocalCost& local) {
  const Index excess = std::max<Index>(0, local.columns() - usual_local_columns(cost)) *
                       bytes_per_local_column(cost);
  cost.comm().together([&] {
    if (arena.set_aside(excess)) return;
    throw InputError(message("a rank's rows reach ", local.columns(), " targets, which need ",
                             (excess >> 20) + 1,
                             "M more memory than it may use; allow more, or lower epsilon"));
  });
}

Kernel& KernelFactory::build(const GibbsSpec& spec) { return build(spec, true); }

EntryKernel& KernelFactory::build_entries(const GibbsSpec& spec) {
  return *build(spec, false).entries();
}

Kernel& KernelFactory::build(const GibbsSpec& spec, bool may_factor) {
  const auto timer = workspace_.meter.pass(Phase::build);
  current_.reset();
  workspace_.arena.clear();
  workspace_.may_factor = may_factor;
  workspace_.factor_bytes = 0;
  for (KernelForm* form : forms) {
    if (!current_) current_ = form(spec, workspace_);
  }
  return *current_;
}

}  // namespace sknr
