#pragma once

#include "kernel/kernel.hpp"
#include "solver/ladder.hpp"

namespace sknr {

/// How far each kernel reaches, and how long it is trusted. It learns from one stage to the next.
class Trust {
 public:
  explicit Trust(const Options& options);

  [[nodiscard]] Accuracy accuracy(const Rung& rung) const;
  /// The drift of the potentials at which the kernel is built again.
  [[nodiscard]] double radius() const { return radius_; }

  /// After a build: if the kernel is small, the next on its level may reach further at little cost.
  void note_size(const Kernel& kernel, Index stride);
  /// The old kernel had shown the error `predicted` where the new one shows `actual`.
  void note_outcome(double predicted, double actual);

 private:
  bool precise_;
  bool dense_;
  double radius_;
  double roomy_cutoff_ = 0;
  Index roomy_stride_ = 0;
};

}  // namespace sknr
