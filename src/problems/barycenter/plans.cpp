#include "problems/barycenter/plans.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "solver/input/memory_budget.hpp"

namespace sknr::barycenters {
namespace {

/// Σ p log p
double negative_entropy(const Communicator& comm, const Weights& p) {
  double sum = 0;
  for (std::size_t i = 0; i < p.values().size(); ++i) {
    if (p.values()[i] > 0) sum += p.values()[i] * p.logs()[i];
  }
  return comm.sum(sum);
}

}  // namespace

// A semi-dual's entropy is against a⊗b. That of the counting measure adds those of a and b.
double objective_of(const Inputs& inputs, double epsilon, const Weights& b,
                    std::span<const double> values, std::optional<double> self_value) {
  double sum = self_value ? -*self_value / 2 : epsilon * negative_entropy(inputs.comm(), b);
  for (Index k = 0; k < inputs.count(); ++k) {
    sum += inputs.weights[k] *
           (values[k] + epsilon * negative_entropy(inputs.comm(), inputs.masses[k]));
  }
  return inputs.comm().agreed(sum);
}

Plans::Plans(const Inputs& inputs, bool debias, const Options& options, Meter& meter)
    : inputs_(inputs) {
  const Index count = inputs.count() + (debias ? 1 : 0);
  const MemoryBudget budget = kernel_budget(inputs.setup.level, options, 0, 0, count);
  for (Index k = 0; k < count; ++k) terms_.push_back({{budget, meter, options.storage}});
  if (!debias) return;
  rows_to_columns_ = same_points(inputs.cost().targets(), inputs.cost().sources());
  columns_to_rows_ = same_points(inputs.cost().sources(), inputs.cost().targets());
}

State Plans::absorb(double epsilon, Projection at, const Accuracy& accuracy) {
  const auto build = [&](Term& term, Weights a, std::vector<double> g) {
    term.level = inputs_.level(std::move(a), at.b);
    return term.dual.emplace(term.level, epsilon, term.kernels, requests_)
        .absorb(std::move(g), accuracy);
  };
  State x;
  for (Index k = 0; k < inputs_.count(); ++k)
    x.plans.push_back(build(terms_[k], inputs_.masses[k], std::move(at.g[k])));
  if (at.self_g) {
    x.self = build(terms_.back(), Weights(inputs_.comm(), columns_to_rows_.fetch(at.b.values())),
                   std::move(*at.self_g));
    x.self_marginal = self_marginal(*x.self);
  }
  measure(x);
  return x;
}

State Plans::move(const State& x, const Rows& steps) {
  State next{.self = x.self, .self_marginal = x.self_marginal};
  for (Index k = 0; k < inputs_.count(); ++k)
    next.plans.push_back(dual(k).move(x.plans[k], steps.row(k)));
  measure(next);
  return next;
}

State Plans::move_all(const State& x, std::span<const double> step) {
  State next{.self = terms_.back().dual->move(x.self.value(), step)};
  next.self_marginal = self_marginal(*next.self);
  for (Index k = 0; k < inputs_.count(); ++k) next.plans.push_back(dual(k).move(x.plans[k], step));
  measure(next);
  return next;
}

/// s = b exp((g - f) / ε), where f is the soft c-transform of g.
std::vector<double> Plans::self_marginal(const Iterate& self) const {
  const SemiDual& dual = *terms_.back().dual;
  const std::vector<double> f = rows_to_columns_.fetch(dual.source_potential(self));
  std::vector<double> scores = dual.target_potential(self.u);
  std::ranges::transform(f, scores, scores.begin(), std::minus());
  return dual.level().target_weights.wanted(scores, dual.epsilon()).values;
}

std::vector<double> Plans::self_times(const State& x, std::span<const double> z) {
  Kernel& kernel = terms_.back().kernels.current();
  const std::array vectors{std::vector(z.begin(), z.end())};
  std::vector<double> product = rows_to_columns_.fetch(
      kernel.row_map().sums(x.self.value().plan.row_means(kernel, vectors).values));
  std::ranges::transform(product, x.self_marginal, product.begin(), std::multiplies());
  return product;
}

void Plans::measure(State& x) const {
  std::vector<double> mean(x.plans.front().u.size());
  for (Index k = 0; k < inputs_.count(); ++k) {
    const std::vector<double>& c = x.plans[k].plan.column_marginal;
    for (std::size_t j = 0; j < mean.size(); ++j) mean[j] += inputs_.weights[k] * c[j];
  }
  const std::vector<double>& b = x.self ? x.self_marginal : mean;
  std::array<double, 2> sums{};
  x.drift = x.self ? x.self->drift : 0;
  for (Index k = 0; k < inputs_.count(); ++k) {
    Iterate& own = x.plans[k];
    own.wanted = mean;
    for (std::size_t j = 0; j < mean.size(); ++j) {
      own.gradient[j] = mean[j] - own.plan.column_marginal[j];
      sums[1] += inputs_.weights[k] * std::abs(b[j] - own.plan.column_marginal[j]);
    }
    sums[0] += inputs_.weights[k] * l1_norm(own.gradient);
    x.drift = std::max(x.drift, own.drift);
  }
  inputs_.comm().sum_each(sums);
  x.disagreement = sums[0];
  x.error = sums[1];
}

Position Plans::position(const State& x) const {
  Position result;
  for (Index k = 0; k < inputs_.count(); ++k)
    result.f.push_back(terms_[k].dual->source_potential(x.plans[k]));
  if (!x.self) return result;
  const SemiDual& dual = *terms_.back().dual;
  std::vector<double>& h = result.h.emplace(dual.target_potential(x.self->u));
  for (Index j = 0; j < std::ssize(h); ++j)
    h[j] = inputs_.is_open(j) ? h[j] + dual.epsilon() * dual.level().target_weights.logs()[j] : 0;
  return result;
}

double Plans::objective(const State& x) const {
  std::vector<double> values;
  for (Index k = 0; k < inputs_.count(); ++k)
    values.push_back(terms_[k].dual->objective(x.plans[k]));
  const SemiDual& first = *terms_.front().dual;
  return objective_of(
      inputs_, first.epsilon(), first.level().target_weights, values,
      x.self ? std::optional(terms_.back().dual->objective(*x.self)) : std::nullopt);
}

double Plans::rounding_error() const {
  double sum = 0;
  for (Index k = 0; k < inputs_.count(); ++k)
    sum += inputs_.weights[k] * terms_[k].dual->rounding_error();
  return inputs_.comm().agreed(sum);
}

}  // namespace sknr::barycenters
