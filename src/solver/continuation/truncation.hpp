// A kernel holds the entries above exp(-cutoff) at the potential that it absorbed. As the potential
// drifts, dropped entries grow, so the kernel is built again once the drift exceeds a radius.
// Neighbours drift together, so the radius may be far above the cutoff. It is no bound: only the
// check against the cost itself makes an answer safe.
#pragma once

#include "kernel/kernel.hpp"

namespace sknr {

/// Chooses each kernel's cutoff and radius. It learns from one kernel to the next.
class Truncation {
 public:
  /// Unless the method is_adaptive(), each kernel is as good as the untruncated one. `most_slack`
  /// bounds Accuracy::slack, for inexact stages whose plan is used.
  explicit Truncation(bool adaptive, double most_slack = 1);

  /// For a stage that stops at `tolerance`.
  [[nodiscard]] Accuracy accuracy(const CostData& cost, double tolerance, bool inexact) const;
  /// In epsilons.
  [[nodiscard]] double radius() const { return radius_; }

  /// After a build: if the kernel is cheap, the next gets a wider cutoff.
  void update_cutoff(const Kernel& kernel);
  /// As in a trust region: the old kernel showed the error `predicted`, and the new one `actual`.
  void update_radius(double predicted, double actual);
  /// After a kernel has failed its stage. If it was a sample, no later one is.
  void distrust(const Kernel& kernel) { may_sample_ = may_sample_ && !kernel.stats().sampled; }

 private:
  bool adaptive_;
  double most_slack_;
  bool may_sample_ = true;
  double radius_;
  double last_cutoff_ = 0;
  double last_pairs_ = 1;  ///< n m
  double room_ = 0;        ///< How many times the last kernel's entries would still be cheap.
};

}  // namespace sknr
