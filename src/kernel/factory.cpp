#include "kernel/factory.hpp"

namespace sknr {

KernelForm dense_form, truncated_form;

Kernel& KernelFactory::build(const GibbsSpec& spec) {
  const auto timer = workspace_.meter.pass(Phase::build);
  current_.reset();
  workspace_.arena.clear();
  // The first form that suits builds the kernel. The last suits every cost.
  for (KernelForm* form : {dense_form, truncated_form}) {
    if (!current_) current_ = form(spec, workspace_);
  }
  return *current_;
}

}  // namespace sknr
