#pragma once

#include "kernel/kernel.hpp"
#include "solver/continuation/epsilon_scaling.hpp"

namespace sknr {

/// How far each kernel reaches, and how long it is trusted. It learns from one stage to the next.
class Trust {
 public:
  explicit Trust(const Options& options);

  [[nodiscard]] Accuracy accuracy(const Rung& rung, const CostData& cost) const;
  /// The drift of the potentials at which the kernel is built again.
  [[nodiscard]] double radius() const { return radius_; }

  /// After a build: if the kernel is small, the next may reach further at little cost.
  void note_size(const Kernel& kernel);
  /// The old kernel had shown the error `predicted` where the new one shows `actual`.
  void note_outcome(double predicted, double actual);

 private:
  bool precise_;
  Storage storage_;
  double radius_;

  struct Size {
    double cutoff = 0;
    double room = 0;  ///< How many times more entries would still be cheap.
    double pairs = 1;
  };
  Size last_;  ///< Of the last kernel.
};

}  // namespace sknr
