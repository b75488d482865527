#pragma once

#include <optional>

#include "solver/method/iteration.hpp"
#include "solver/spectrum/mode_space.hpp"

namespace sknr {

/// SK-NR(ℓ), which is Sinkhorn-Knopp when ℓ = 0.
class SkNr : public Iteration {
 public:
  explicit SkNr(ModeCache& cache) : cache_(cache) {}

  void restart(SemiDual& /*dual*/, const Stage& /*stage*/) override { space_.reset(); }
  [[nodiscard]] Iterate step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) override;

 private:
  /// The modes with their Hessian factored near x; null while there are none.
  const ModeSpace* subspace(SemiDual& dual, const Iterate& x, Stage& stage);

  ModeCache& cache_;
  std::optional<ModeSpace> space_;
  double factored_error_ = 0;
  Index factored_rejections_ = 0;
};

}  // namespace sknr
