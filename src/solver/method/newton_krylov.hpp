#pragma once

#include "solver/method/iteration.hpp"

namespace sknr {

/// The default method: Sinkhorn steps while they pay, then damped Newton steps on all of g.
/// `tolerance` is that of the whole solve.
std::unique_ptr<Iteration> make_newton_krylov(ModeCache& modes, double tolerance);

}  // namespace sknr
