#include "kernel/factory.hpp"

#include <array>

namespace sknr {

// Each is a file in forms/. The first that suits builds the kernel, and the last suits every cost.
KernelForm dense_form, truncated_form;
constexpr std::array forms{dense_form, truncated_form};

Kernel& KernelFactory::build(const GibbsSpec& spec) {
  const auto timer = workspace_.meter.pass(Phase::build);
  current_.reset();
  workspace_.arena.clear();
  for (KernelForm* form : forms) {
    if (!current_) current_ = form(spec, workspace_);
  }
  return *current_;
}

}  // namespace sknr
