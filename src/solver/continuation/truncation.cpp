#include "solver/continuation/truncation.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {
namespace {

/// In epsilons. A longer radius saves builds, and lets the kernel go further wrong.
constexpr double least_radius = 10;
constexpr double first_radius = 30;
constexpr double most_radius = 100;

/// What drifts by its radius stays below exp(-20).
constexpr Accuracy untruncated{.cutoff = 40, .slack = 1e-13};
constexpr double untruncated_radius = 20;

/// The cutoff that a stage needs is -log(tolerance), within these bounds. Beyond five digits,
/// correcting the kernel by a check is cheaper than storing more of it.
constexpr double least_cutoff = 5;
constexpr double enough_cutoff = 11;
/// Errors in the costs, over ε. The first lets the x·y of distances in high dimension use floats.
constexpr double inexact_slack = 1e-2;
constexpr double exact_slack = 1e-5;

/// A wider cutoff keeps the weak cuts of cold plans in sight. It is cheap while the entries are no
/// more than a few for each row, or a small part of those that a build computes anyway.
constexpr Index cheap_in_any_case = 100000;
constexpr Index cheap_per_row = 32;
constexpr Index computed_per_cheap = 200;
constexpr double most_widening = 3;

double pairs(const CostData& cost) {
  return static_cast<double>(cost.rows()) * static_cast<double>(cost.columns());
}

}  // namespace

Truncation::Truncation(bool adaptive, double most_slack)
    : adaptive_(adaptive),
      most_slack_(most_slack),
      radius_(adaptive ? first_radius : untruncated_radius) {}

Accuracy Truncation::accuracy(const CostData& cost, double tolerance, bool inexact) const {
  if (!adaptive_) return untruncated;
  // With ⁰ for the last kernel, and N = n m: if entries grew with N and with the cutoff's square,
  // then cutoff⁰ √(room N⁰ / N) would just be cheap. Since ε usually falls too, `eager` times that
  // is tried. More makes some kernels dear, and less loses weak cuts for a stage longer.
  constexpr double eager = 2;
  const double widening = eager * std::sqrt(room_) / std::sqrt(pairs(cost) / last_pairs_);
  const double affordable = last_cutoff_ * std::min(widening, most_widening);
  const double needed = std::clamp(-std::log(tolerance), least_cutoff, enough_cutoff);
  return {.cutoff = std::clamp(affordable, needed, Accuracy::widest_cutoff),
          .slack = inexact ? std::clamp(most_slack_, exact_slack, inexact_slack) : exact_slack,
          .precise = false,
          .may_sample = may_sample_};
}

void Truncation::update_cutoff(const Kernel& kernel) {
  const KernelStats& stats = kernel.stats();
  const CostData& cost = kernel.cost();
  const Index cheap = cheap_in_any_case +
                      std::max(stats.computed / computed_per_cheap, cheap_per_row * cost.rows());
  room_ = static_cast<double>(cheap) / static_cast<double>(std::max<Index>(stats.entries, 1));
  last_cutoff_ = kernel.accuracy().cutoff;
  last_pairs_ = pairs(cost);
}

void Truncation::update_radius(double predicted, double actual) {
  if (!adaptive_) return;
  const bool agrees = actual < 2 * predicted;
  radius_ = std::clamp(agrees ? 2 * radius_ : radius_ / 2, least_radius, most_radius);
}

}  // namespace sknr
