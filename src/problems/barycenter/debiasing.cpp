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
// deconvolution. Its slow modes are rough, where the plans all act alike, and Agreement's are
// smooth. So the two steps hardly disturb each other, and can take turns.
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
  if (x.error > far_error) return symmetric_step(x);
  std::optional<State> next = line_search(x, newton_direction(x));
  ++(next ? stage.newton_accepted : stage.newton_rejected);
  return symmetric_step(next ? *next : x);
}

/// d √(c / s), which is the paper's step.
State Debiasing::symmetric_step(const State& x) {
  std::vector<double> step(x.mean().size());
  for (std::size_t j = 0; j < step.size(); ++j) {
    const double c = std::max(x.mean()[j], Absorbed::lightest);
    step[j] = std::log(c / std::max(x.self_marginal[j], Absorbed::lightest)) / 2;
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
  double length = 1;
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
