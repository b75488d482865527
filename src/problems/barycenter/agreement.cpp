// The dual is Σ w[k] Qₖ(Gₖ), on the subspace where the mean of the Gₖ by w is fixed. Its Sinkhorn
// step is the Bregman projection, which is exact on single columns and slow on smooth modes. Once
// that slows down, each follows a damped Newton step like that of method/newton_krylov.cpp.
#include "problems/barycenter/agreement.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr::barycenters {
namespace {

/// Bregman's steps go on alone while each multiplies the disagreement by less than this.
constexpr double fast_rate = 0.5;

/// μ rises after a step that had to be cut, and falls back after each good one.
constexpr double least_mu = 0.02;
constexpr double most_mu = 10;
constexpr double mu_factor = 4;
/// Of the mean marginal, over μ and the disagreement; and the least, which keeps H definite.
constexpr double uniform_damping = 0.1;
constexpr double least_uniform_damping = 1e-13;
/// What conjugate gradients leave of the residual: the first, or near the goal up to the second.
constexpr std::pair forcing{0.1, 0.5};

/// In epsilons. The line search starts from it, and each cut divides the limit by `cut`.
constexpr double longest_step = 16;
constexpr double cut = 4;
constexpr int most_cuts = 5;
/// Of the gain to its linear prediction, which is ½ for a quadratic.
constexpr double armijo_ratio = 0.05;
constexpr double good_ratio = 0.4;

double slope(const Inputs& inputs, const State& x, const Rows& steps) {
  double sum = 0;
  for (Index k = 0; k < steps.rows; ++k)
    sum += inputs.weights[k] * dot(x.plans[k].gradient, steps.row(k));
  return inputs.comm().sum(sum);
}

/// The rise of the dual over ε, as SemiDual::gain() finds it. The plans' own gains cancel.
double gain(const Inputs& inputs, const State& from, const State& to, const Rows& steps) {
  constexpr double rounding = 1e-12;
  double direct = 0;
  for (Index k = 0; k < steps.rows; ++k)
    direct += inputs.weights[k] * (to.plans[k].value - from.plans[k].value);
  direct = inputs.comm().agreed(direct);
  if (std::abs(direct) > rounding * (1 + to.drift)) return direct;
  return (slope(inputs, from, steps) + slope(inputs, to, steps)) / 2;
}

}  // namespace

State Agreement::step(const State& x, double goal, Stage& stage) {
  if (!use_bregman_) {
    if (const std::optional<State> next = line_search(x, newton_direction(x, goal))) {
      ++stage.newton_accepted;
      return bregman_step(*next);
    }
    ++stage.newton_rejected;
  }
  State next = bregman_step(x);
  use_bregman_ = next.disagreement < fast_rate * x.disagreement;
  return next;
}

/// Gives each column the geometric mean of its marginals.
State Agreement::bregman_step(const State& x) {
  const double unseen = std::exp(-plans_.dual(0).kernel().accuracy().cutoff);
  Rows steps = Rows::zeros(std::ssize(x.plans), std::ssize(x.mean()));
  for (Index k = 0; k < steps.rows; ++k) {
    const std::vector<double>& c = x.plans[k].plan.column_marginal;
    for (Index j = 0; j < steps.columns; ++j) {
      if (x.mean()[j] > Absorbed::lightest)
        steps.row(k)[j] = -std::log(std::max(c[j] / x.mean()[j], unseen));
    }
  }
  centre(steps, plans_.inputs().weights);
  return plans_.move(x, steps);
}

Rows Agreement::newton_direction(const State& x, double goal) {
  mu_ = std::clamp(mu_, least_mu, most_mu);
  const double size = x.disagreement;
  return system_.solve(x, {std::max(uniform_damping * mu_ * size, least_uniform_damping), mu_},
                       std::clamp(goal / 2, forcing.first * size, forcing.second * size));
}

/// A cut shortens the columns whose steps are longest, for all plans alike, and no others.
std::optional<State> Agreement::line_search(const State& x, const Rows& direction) {
  const Inputs& inputs = plans_.inputs();
  std::vector<double> lengths(direction.columns);
  for (Index k = 0; k < direction.rows; ++k) {
    for (Index j = 0; j < direction.columns; ++j)
      lengths[j] = std::max(lengths[j], std::abs(direction.row(k)[j]));
  }
  const double largest = inputs.comm().max(lengths.empty() ? 0 : std::ranges::max(lengths));
  double limit = std::min(largest, longest_step);
  for (int cuts = 0; cuts < most_cuts; ++cuts, limit /= cut) {
    Rows steps = direction;
    for (Index k = 0; k < steps.rows; ++k) {
      for (Index j = 0; j < steps.columns; ++j) {
        if (lengths[j] > limit) steps.row(k)[j] *= limit / lengths[j];
      }
    }
    const double predicted = slope(inputs, x, steps);
    if (!(predicted > 0)) continue;
    State trial = plans_.move(x, steps);
    const double ratio = gain(inputs, x, trial, steps) / predicted;
    if (!(ratio > armijo_ratio)) continue;
    system_.note_move(limit);
    if (limit == largest && ratio > good_ratio) mu_ /= mu_factor;
    if (cuts > 0) mu_ *= largest / (2 * limit);
    return trial;
  }
  mu_ *= mu_factor;
  return std::nullopt;
}

}  // namespace sknr::barycenters
