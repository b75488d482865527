// The plain iteration is θ ← Φ(θ), and its residual is d = Φ(θ) - θ. With the secants' changes as
// the orthonormal columns of V, and their responses as those of W, the model is Φ(θ + V c) = Φ(θ) +
// W c.
//
// Anderson's method would jump to the model's fixed point, which may be a saddle, or lie in another
// basin. This follows the flow c' = Vᵀ(d + (W - V) c) instead. Where that settles it is Anderson's
// step of the first type, and where it runs away it leaves the saddle as the plain iteration would.
#include "problems/gromov/secant_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {
namespace {

/// What is left of a secant below this part of its length is mostly the steps' errors.
constexpr double least_own_part = 0.05;
constexpr double most_growth = 2;
constexpr double settled = 1e-6;
constexpr int most_model_steps = 10000;

/// Euler's method for c' = velocity + slopes c, from 0.
std::vector<double> flow(const Rows& slopes, std::vector<double> velocity, double radius) {
  const auto length = [](std::span<const double> x) { return std::sqrt(dot(x, x)); };
  const double time_step = 1 / std::max(length(slopes.values), 1.0);
  const double first = length(velocity);
  std::vector<double> position(velocity.size());
  for (int step = 0; step < most_model_steps && length(velocity) > settled * first; ++step) {
    std::vector<double> next = position;
    add_multiple(next, time_step, velocity);
    std::vector<double> turn(velocity.size());
    for (Index k = 0; k < slopes.rows; ++k) turn[k] = dot(slopes.row(k), velocity);
    add_multiple(velocity, time_step, turn);
    if (length(next) > radius || length(velocity) > most_growth * first) break;
    position = std::move(next);
  }
  return position;
}

}  // namespace

void SecantModel::Secant::add(double factor, const Secant& other) {
  change.add(factor, other.change);
  response.add(factor, other.response);
  potential.resize(other.potential.size());
  add_multiple(potential, factor, other.potential);
}

void SecantModel::Secant::scale(double factor) {
  change.scale(factor);
  response.scale(factor);
  multiply_by(potential, factor);
}

std::vector<double> SecantModel::coordinates(const Terms& vector) const {
  std::vector<double> values;
  for (const Secant& secant : secants_)
    values.push_back(stepper_.mean_product(secant.change, vector));
  return values;
}

SecantModel::Move SecantModel::follow(const Terms& residual, double radius, double damping) const {
  Move move{residual};
  move.change.scale(damping);
  const double length = stepper_.norm(residual);
  if (radius == 0 || length == 0) return move;

  const Index count = std::ssize(secants_);
  Rows slopes = Rows::zeros(count, count);
  for (Index k = 0; k < count; ++k) {
    const std::vector<double> column = coordinates(secants_[k].response);
    for (Index i = 0; i < count; ++i) slopes.row(i)[k] = column[i] - (i == k ? 1 : 0);
  }
  const std::vector<double> c = flow(slopes, coordinates(residual), radius * length);
  for (Index k = 0; k < count; ++k) {
    move.change.add(damping * c[k], secants_[k].response);
    if (damping < 1) move.change.add((1 - damping) * c[k], secants_[k].change);
  }
  move.reach = std::sqrt(dot(c, c)) / length;
  return move;
}

std::vector<double> SecantModel::potential_after(const Step& from, const Terms& change) const {
  std::vector<double> g = from.potential;
  const std::vector<double> c = coordinates(change);
  for (std::size_t k = 0; k < c.size(); ++k) {
    if (!secants_[k].potential.empty()) add_multiple(g, c[k], secants_[k].potential);
  }
  return g;
}

double SecantModel::add(const Step& from, const Step& to) {
  Secant newest{to.state.minus(from.state), to.residual.minus(from.residual), to.potential};
  newest.response.add(1, newest.change);
  add_multiple(newest.potential, -1, from.potential);

  Terms mistake = newest.response;
  const std::vector<double> c = coordinates(newest.change);
  for (std::size_t k = 0; k < c.size(); ++k) mistake.add(-c[k], secants_[k].response);

  if (const double length = stepper_.norm(newest.change); length > 0 && depth_ > 0) {
    newest.scale(1 / length);
    std::deque<Secant> older = std::exchange(secants_, {});
    secants_.push_back(std::move(newest));
    for (Secant& secant : older) {
      if (std::ssize(secants_) == depth_) break;
      for (const Secant& newer : secants_)
        secant.add(-stepper_.mean_product(newer.change, secant.change), newer);
      const double left = stepper_.norm(secant.change);
      secant.own_part *= left;
      if (secant.own_part < least_own_part) continue;
      secant.scale(1 / left);
      secants_.push_back(std::move(secant));
    }
  }
  return stepper_.norm(mistake);
}

void SecantModel::keep_newest(Index count) {
  secants_.resize(std::min(count, std::ssize(secants_)));
}

void SecantModel::forget_potentials() {
  for (Secant& secant : secants_) secant.potential.clear();
}

}  // namespace sknr
