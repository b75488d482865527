#include "solver/trust.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {

Trust::Trust(const Options& options)
    : precise_(options.method != Method::automatic),
      dense_(options.storage == Storage::dense),
      radius_(precise_ ? 20 : 30) {}

Accuracy Trust::accuracy(const Rung& rung) const {
  constexpr double widest = 60;  // Floats end at exp(-87).
  if (precise_) return {.cutoff = dense_ ? widest : 40, .slack = 1e-13, .dense = dense_};
  // Beyond five digits, correcting the kernel by a check is cheaper than storing more of it.
  const double needed = std::clamp(-std::log(rung.tolerance), 5.0, 11.0);
  const double roomy = rung.stride == roomy_stride_ ? roomy_cutoff_ : 0;
  return {.cutoff = dense_ ? widest : std::clamp(roomy, needed, widest),
          .slack = rung.loose ? 1e-2 : 1e-5,
          .precise = false,
          .dense = dense_};
}

void Trust::note_size(const Kernel& kernel, Index stride) {
  // Passes over this many entries hardly show beside the builds and the preconditioner.
  const Census& census = kernel.census();
  const Index cheap = 100000 + std::max(census.computed / 200, 32 * kernel.gibbs().cost().rows());
  const double room =
      static_cast<double>(cheap) / static_cast<double>(std::max<Index>(census.entries, 1));
  roomy_cutoff_ = kernel.gibbs().accuracy().cutoff * std::min(2 * std::sqrt(room), 3.0);
  roomy_stride_ = stride;
}

void Trust::note_outcome(double predicted, double actual) {
  if (precise_) return;  // Its iterates should be those of the whole kernel.
  radius_ = std::clamp(actual < 2 * predicted ? 2 * radius_ : radius_ / 2, 10.0, 100.0);
}

}  // namespace sknr
