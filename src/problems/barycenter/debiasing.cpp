// The debiased barycentre of Janati, Cuturi and Gramfort, "Debiased Sinkhorn barycenters" (2020).
// With the differences Gₖ - h held, h maximises a function that is concave in d = exp(h / ε) ≥ 0:
//
//   Σₖ w[k] ⟨aₖ, log K (d exp((Gₖ - h) / ε))⟩ - dᵀK d / 2,     K = exp(-C / ε).
//
// For a change from d to d (1 + z), its gradient is c - s, where c is the plans' mean marginal, and
// Newton's step solves
//
//   (S + Σₖ w[k] Pₖᵀ diag(1/aₖ) Pₖ + diag(|c - s| + ‖c - s‖₁ s)) z = c - s.
//
// The last term keeps d positive, as in Coleman and Li (1996). The others are blurs, so this is a
// deconvolution. Its slow modes are rough, where the plans mostly act alike, and Agreement's are
// smooth. So the two steps can take turns.
#include "problems/barycenter/debiasing.hpp"

#include <algorithm>
#include <cmath>

#include "solver/precondition/conjugate_gradients.hpp"

namespace sknr::barycenters {
namespace {

/// Above this error Newton's model is poor, and the paper's step is fast.
constexpr double far_error = 0.02;
/// What conjugate gradients leave of the residual.
constexpr double forcing = 0.1;
/// A solve that takes more iterations is in the modes that the kernel all but hides.
constexpr Index slow_iterations = 30;
constexpr Index most_cg_iterations = 100;

/// A step has overshot if the slope along it has become this part of what it was, with the other
/// sign. Otherwise the relaxation recovers by a factor.
constexpr double overshoot = 0.3;
constexpr double recovery = 1.5;
constexpr double least_relaxation = 0.01;
constexpr double least_leeway = 0.003;

/// By which a step may multiply or divide an entry of d.
constexpr double largest_factor = 10;
/// The least gain of a step, over its linear prediction.
constexpr double armijo_ratio = 0.05;
constexpr double cut_factor = 0.3;
constexpr int most_cuts = 6;

std::vector<double> gradient_of(const State& x) {
  std::vector<double> gradient = x.mean();
  std::ranges::transform(gradient, x.self_marginal, gradient.begin(), std::minus());
  return gradient;
}

}  // namespace

State Debiasing::step(const State& x, Stage& stage) {
  adapt_relaxation(x);
  std::optional<State> trial;
  if (x.error <= far_error) {
    trial = line_search(x, newton_direction(x));
    ++(trial ? stage.newton_accepted : stage.newton_rejected);
  }
  State next = symmetric_step(trial ? *trial : x);
  last_step_ = next.self.value().u;
  std::ranges::transform(last_step_, x.self.value().u, last_step_.begin(), std::minus());
  last_slope_ = plans_.inputs().comm().sum(dot(gradient_of(x), last_step_));
  return next;
}

/// The plans' answer to a step adds curvature that its model lacks, so that turns can cycle. The
/// secant along the last step measures that.
void Debiasing::adapt_relaxation(const State& x) {
  if (!(last_slope_ > 0)) return;
  const double part = -plans_.inputs().comm().sum(dot(gradient_of(x), last_step_)) / last_slope_;
  const double factor = part > overshoot ? 1 / (1 + part) : recovery;
  relaxation_ = std::clamp(factor * relaxation_, least_relaxation, 1.0);
  if (part > 1) leeway_ = std::max(leeway_ / 2, least_leeway);
}

/// d √(c / s), which is the paper's step.
State Debiasing::symmetric_step(const State& x) {
  std::vector<double> step(x.mean().size());
  for (std::size_t j = 0; j < step.size(); ++j) {
    const double c = std::max(x.mean()[j], Absorbed::lightest);
    step[j] = relaxation_ * std::log(c / std::max(x.self_marginal[j], Absorbed::lightest)) / 2;
  }
  return plans_.move_all(x, step);
}

std::vector<double> Debiasing::newton_direction(const State& x) {
  const Inputs& inputs = plans_.inputs();
  const Communicator& comm = inputs.comm();
  const std::vector<double> gradient = gradient_of(x);
  const double norm = comm.sum(l1_norm(gradient));
  FlexibleCg cg(comm, gradient);
  std::vector<double> z(gradient.size());
  Index iterations = 0;
  for (; iterations < most_cg_iterations && comm.sum(l1_norm(cg.residual())) > forcing * norm;
       ++iterations) {
    for (std::size_t j = 0; j < z.size(); ++j) {
      const double mass = x.mean()[j] + x.self_marginal[j];
      z[j] = mass > Absorbed::lightest ? cg.residual()[j] / mass : 0;
    }
    std::vector<double> product = plans_.self_times(x, z);
    for (std::size_t j = 0; j < z.size(); ++j)
      product[j] += (std::abs(gradient[j]) + norm * x.self_marginal[j]) * z[j];
    for (Index k = 0; k < inputs.count(); ++k) {
      const std::vector<double> walk = x.plans[k].plan.gram_times(plans_.dual(k).kernel(), z);
      for (std::size_t j = 0; j < z.size(); ++j) product[j] += inputs.weights[k] * walk[j];
    }
    if (!(cg.step(z, product) > 0)) break;
  }
  slow_ = iterations >= slow_iterations;
  return std::move(cg).solution();
}

/// The gain is the trapezoid rule's, which has no cancellation.
std::optional<State> Debiasing::line_search(const State& x, std::span<const double> direction) {
  const Communicator& comm = plans_.inputs().comm();
  const std::vector<double> gradient = gradient_of(x);
  std::vector<double> z(direction.size());
  std::vector<double> step(direction.size());
  double length = relaxation_;
  for (int cuts = 0; cuts < most_cuts; ++cuts, length *= cut_factor) {
    for (std::size_t j = 0; j < z.size(); ++j) {
      z[j] = std::clamp(length * direction[j], 1 / largest_factor - 1, largest_factor - 1);
      step[j] = std::log1p(z[j]);
    }
    const double before = comm.sum(dot(gradient, z));
    if (!(before > 0)) continue;
    State trial = plans_.move_all(x, step);
    for (double& value : z) value /= 1 + value;
    const double after = comm.sum(dot(gradient_of(trial), z));
    if ((before + after) / 2 > armijo_ratio * before) return trial;
  }
  return std::nullopt;
}

}  // namespace sknr::barycenters
