// Notay, "Flexible conjugate gradients" (2000), with one old direction. PETSc's KSPFCG is the same
// iteration with four reductions where this has one, and it cannot stop by the residual's L1 norm.
#pragma once

#include <array>
#include <span>
#include <utility>
#include <vector>

#include "parallel/communicator.hpp"

namespace sknr {

/// Solves A x = b from x = 0, for a positive definite A and a preconditioner that need not be
/// linear. Vectors are this rank's part.
class FlexibleCg {
 public:
  FlexibleCg(const Communicator& comm, std::vector<double> b)
      : comm_(comm), residual_(std::move(b)), x_(residual_.size()), d_(x_), ad_(x_) {}

  /// Takes the preconditioned residual z, and A z. With d for the last direction, it moves along
  /// z - (zᵀA d / dᵀA d) d. Returns the gain in xᵀA x; 0 if z is d but for rounding. Collective.
  double step(std::span<const double> z, std::span<const double> az) {
    constexpr double rounding = 1e-10;
    std::array<double, 3> dots{};
    for (std::size_t i = 0; i < z.size(); ++i) {
      dots = {dots[0] + z[i] * residual_[i], dots[1] + z[i] * az[i], dots[2] + z[i] * ad_[i]};
    }
    comm_.sum_each(dots);
    const auto [zr, zaz, zad] = dots;
    const double beta = -zad / dad_;
    const double dad = zaz + beta * zad;
    if (!(zaz > 0 && dad > rounding * zaz)) return 0;
    dad_ = dad;
    const double alpha = zr / dad;
    for (std::size_t i = 0; i < z.size(); ++i) {
      d_[i] = z[i] + beta * d_[i];
      ad_[i] = az[i] + beta * ad_[i];
      x_[i] += alpha * d_[i];
      residual_[i] -= alpha * ad_[i];
    }
    return alpha * zr;
  }

  [[nodiscard]] std::span<const double> residual() const { return residual_; }
  [[nodiscard]] std::vector<double> solution() && { return std::move(x_); }

 private:
  const Communicator& comm_;
  std::vector<double> residual_;
  std::vector<double> x_;
  std::vector<double> d_;
  std::vector<double> ad_;
  double dad_ = 1;  ///< dᵀA d
};

}  // namespace sknr
