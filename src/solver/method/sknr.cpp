// Algorithm 1 of Chhaibi, Gratton and Vaiter, "Faster Computation of Entropic Optimal Transport via
// Stable Low Frequency Modes" (2025). Sinkhorn shrinks the error along mode k by ρ_k² an iteration.
// A Newton step on the first ℓ modes removes theirs, which leaves the rate ρ_{ℓ+1}².
//
// The paper iterates on f. Here it is g, so that f is local to a rank; the spectrum is the same.
#include <optional>

#include "solver/method/iteration.hpp"
#include "solver/spectrum/mode_space.hpp"

namespace sknr {
namespace {

/// SK-NR(ℓ), which is Sinkhorn-Knopp when ℓ = 0.
class SkNr : public Iteration {
 public:
  explicit SkNr(ModeCache& cache) : cache_(cache) {}

  void restart(SemiDual& /*dual*/, const Stage& /*stage*/) override { space_.reset(); }

  Iterate step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) override {
    // Sinkhorn-Knopp: g from f, then f from g, and the marginals of their plan.
    Iterate swept = dual.move(x, dual.sinkhorn_direction(x));
    if (swept.error <= goal) return swept;

    // Newton-Raphson on the low-frequency modes V: g += ε V (VᵀHV)⁻¹ Vᵀ(b - c).
    const ModeSpace* modes = subspace(dual, swept, stage);
    if (modes == nullptr) return swept;
    Iterate trial = dual.move(swept, modes->newton_direction(swept.gradient));

    // It is accepted only if the semi-dual rises.
    if (dual.gain(swept, trial) > 0) {
      ++stage.newton_accepted;
      return trial;
    }
    ++stage.newton_rejected;
    return swept;
  }

 private:
  /// The modes with their Hessian factored near x; null while there are none.
  const ModeSpace* subspace(SemiDual& dual, const Iterate& x, Stage& stage) {
    cache_.find_if_missing(dual, x, stage);
    if (cache_.modes.size() == 0) return nullptr;

    // VᵀHV costs several passes. It is formed again each time that the error falls tenfold, until
    // the plan has all but settled, and after 1, 3, 7, … rejected steps.
    constexpr double settled_error = 1e-3;
    constexpr double damping = 1e-12;  // For a plan that falls apart.
    const bool moved = factored_error_ > settled_error && x.error < factored_error_ / 10;
    if (!space_ || moved || stage.newton_rejected > 2 * factored_rejections_) {
      space_.emplace(cache_.modes, Hessian(dual, x, damping));
      factored_error_ = x.error;
      factored_rejections_ = stage.newton_rejected;
    }
    return &*space_;
  }

  ModeCache& cache_;
  std::optional<ModeSpace> space_;
  double factored_error_ = 0;
  Index factored_rejections_ = 0;
};

}  // namespace

std::unique_ptr<Iteration> make_sknr(ModeCache& modes) { return std::make_unique<SkNr>(modes); }

}  // namespace sknr
