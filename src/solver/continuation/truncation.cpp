#include "solver/continuation/truncation.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {
namespace {

/// In epsilons. A longer radius saves builds, and lets the kernel go further wrong.
constexpr double least_radius = 10;
constexpr double first_radius = 30;
constexpr double most_radius = 100;
constexpr double least_cutoff = 5;
/// Beyond five digits, correcting the kernel by a check is cheaper than storing more of it.
constexpr double enough_cutoff = 11;

double pairs(const CostData& cost) {
  return static_cast<double>(cost.rows()) * static_cast<double>(cost.columns());
}

}  // namespace

Trust::Trust(const Options& options)
    : precise_(options.method != Method::automatic),
      storage_(options.storage),
      radius_(precise_ ? 20 : first_radius) {}

Accuracy Trust::accuracy(const Rung& rung, const CostData& cost) const {
  constexpr double widest = 60;  // Floats end at exp(-87).
  const bool dense = storage_ == Storage::dense;
  if (precise_) return {.cutoff = dense ? widest : 40, .slack = 1e-13, .storage = storage_};
  const double needed = std::clamp(-std::log(rung.tolerance), least_cutoff, enough_cutoff);
  const double growth = std::sqrt(pairs(cost) / last_.pairs);
  const double roomy = last_.cutoff * std::min(2 * std::sqrt(last_.room) / growth, 3.0);
  return {.cutoff = dense ? widest : std::clamp(roomy, needed, widest),
          .slack = rung.loose ? 1e-2 : 1e-5,
          .precise = false,
          .storage = storage_};
}

void Trust::note_size(const Kernel& kernel) {
  // Passes over this many entries hardly show beside the builds and the preconditioner.
  const Census& census = kernel.census();
  const Index cheap = 100000 + std::max(census.computed / 200, 32 * kernel.gibbs().cost().rows());
  const double room =
      static_cast<double>(cheap) / static_cast<double>(std::max<Index>(census.entries, 1));
  last_ = {kernel.gibbs().accuracy().cutoff, room, pairs(kernel.gibbs().cost())};
}

void Trust::note_outcome(double predicted, double actual) {
  if (precise_) return;  // Its iterates should be those of the whole kernel.
  radius_ =
      std::clamp(actual < 2 * predicted ? 2 * radius_ : radius_ / 2, least_radius, most_radius);
}

}  // namespace sknr
