// The semi-dual Q(g) = max_f of the dual, near the potential g⁰ that the kernel has absorbed. With
// u = (g - g⁰) / ε, σ = ε / ρ₂, τ = ρ₁ / (ρ₁ + ε), and masses scaled to a total of 1 at g⁰,
//
//   gradient   t - c, where t = b exp(-g / ρ₂) is the marginal wanted and c = Pᵀ1
//   Hessian    -H,    where H = diag(c + σ t) - τ Pᵀ diag(1/r) P and r = P1.
//
// ρ₁ and ρ₂ are the penalties on the marginals, and not the paper's singular values. The balanced
// problem is the case σ = 0, τ = 1. The paper iterates on f, with the two sides swapped.
#pragma once

#include <span>
#include <vector>

#include "kernel/factory.hpp"
#include "kernel/plan.hpp"
#include "sknr/solver.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

/// The semi-dual at one point. Vectors over columns are over the level's targets.
struct Iterate {
  std::vector<double> u{};
  Plan plan{};
  std::vector<double> wanted{};    ///< t
  std::vector<double> gradient{};  ///< t - c, corrected for what the kernel leaves out.
  double value = 0;                ///< (Q(g) - Q(g⁰)) / ε, without that correction.
  double mass = 1;
  double error = 0;  ///< The gradient's L1 norm over the mass.
  double drift = 0;  ///< max(u, 0) - min(u, 0) over the columns with mass.
};

/// The columns that get so little mass that the kernel has dropped their entries.
struct Underflow {
  std::vector<Index> columns{};  ///< Among this rank's.
  double error = 0;              ///< The part of the iterate's that those of all ranks cause.
};

/// Adds uniform × c + local × |gradient| to H's diagonal. By the maximum principle, the second term
/// keeps every entry of the Newton step below 1 / local, and it hardly slows the columns that are
/// nearly right.
struct Damping {
  Damping(double of_mass, double of_gradient = 0) : uniform(of_mass), local(of_gradient) {}

  double uniform;
  double local;
};

/// Carries monitors' requests on the reduction that each evaluation makes anyway.
struct MonitorRequests {
  Request own = Request::proceed;
  Request agreed = Request::proceed;
};

/// Everything but the accessors is collective.
class SemiDual {
 public:
  SemiDual(const Level& level, double epsilon, KernelFactory& kernels, MonitorRequests& requests);

  /// Builds the kernel at the potential g, which becomes g⁰, and returns the iterate there.
  [[nodiscard]] Iterate absorb(std::vector<double> g, const Accuracy& accuracy);

  [[nodiscard]] Underflow underflow(const Iterate& x) const;
  /// g, after those columns have taken a Sinkhorn step in the log domain.
  [[nodiscard]] std::vector<double> without_underflow(const Iterate& x) const;

  /// One pass. Unbalanced, it also moves u by the best constant.
  [[nodiscard]] Iterate evaluate(std::vector<double> u);

  /// log(t / c) / (1 + σ): the change of u that gives each column the mass that it wants.
  [[nodiscard]] std::vector<double> sinkhorn_direction(const Iterate& x) const;
  /// evaluate(x.u + step)
  [[nodiscard]] Iterate move(const Iterate& x, std::span<const double> step);
  /// The rise of Q / ε, accurate even where the two values agree to rounding.
  [[nodiscard]] double gain(const Iterate& from, const Iterate& to) const;

  /// diag(c + σ t + damping), the part of the damped H that needs no pass.
  [[nodiscard]] std::vector<double> diagonal(const Iterate& x, Damping damping) const;

  /// Defect correction: adds a linear term, so that the gradient at x is the `exact` one (over
  /// the mass). That makes up for floats and for dropped entries, nearby too.
  void correct(Iterate& x, std::span<const double> exact);

  [[nodiscard]] std::vector<double> target_potential(std::span<const double> u) const;
  [[nodiscard]] std::vector<double> source_potential(const Iterate& x) const;
  [[nodiscard]] double objective(const Iterate& x) const;
  /// The error that rounding to doubles may cause: about 2⁻⁵³ × the mean of |f| + |g|, over ε.
  [[nodiscard]] double rounding_error() const { return rounding_error_; }

  [[nodiscard]] const Level& level() const { return level_; }
  [[nodiscard]] Kernel& kernel() const { return kernels_.current(); }
  [[nodiscard]] KernelKind kernel_kind() const { return kernels_.kind(); }
  [[nodiscard]] const Thresholds& thresholds() const { return kernels_.thresholds(); }
  [[nodiscard]] const Communicator& comm() const { return level_.cost->comm(); }
  [[nodiscard]] double dot(std::span<const double> x, std::span<const double> y) const {
    return comm().sum(sknr::dot(x, y));
  }
  [[nodiscard]] double epsilon() const { return epsilon_; }
  [[nodiscard]] double tau() const { return response(level_.rho.source, epsilon_); }

 private:
  void translate(Iterate& x, double wanted_mass) const;
  void measure(Iterate& x) const;

  const Level& level_;
  double epsilon_;
  double kappa_;  ///< 1 - τ
  double sigma_;
  KernelFactory& kernels_;
  MonitorRequests& requests_;

  std::vector<double> g_;             ///< g⁰
  std::vector<double> f_;             ///< f(g⁰), on the kernel's rows.
  std::vector<double> row_marginal_;  ///< r there.
  std::vector<double> defect_;        ///< The true c less the kernel's.
  double total_defect_ = 0;
  double mass_ = 1;
  double objective_ = 0;
  double rounding_error_ = 0;
};

/// The dual at potentials whose plan has the given mass.
double dual_value(const Level& level, double epsilon, std::span<const double> f,
                  std::span<const double> g, double mass);

/// The s for which f + s and g - s have ⟨a, f⟩ = ⟨b, g⟩.
double gauge_shift(const Level& level, std::span<const double> f, std::span<const double> g);

}  // namespace sknr
