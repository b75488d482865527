#include "solver/method/iteration.hpp"

#include "solver/method/newton_krylov.hpp"
#include "solver/method/sknr.hpp"

namespace sknr {

std::unique_ptr<Iteration> make_iteration(const Options& options, ModeCache& modes) {
  if (options.method == Method::automatic) return make_newton_krylov(modes, options.tolerance);
  return std::make_unique<SkNr>(modes);
}

}  // namespace sknr
