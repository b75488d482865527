#include "cli/generated.hpp"

#include <array>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "settings/text.hpp"
#include "support/hash.hpp"

namespace sknr::cli {

class Draws {
 public:
  explicit Draws(std::uint64_t seed) : state_(scramble(seed)) {}

  /// Between 0 and 1, and neither of them.
  double uniform() {
    state_ = scramble(state_);
    return (static_cast<double>(state_ >> 12) + 0.5) * 0x1p-52;
  }
  double angle() { return 2 * std::numbers::pi * uniform(); }
  /// By the Box-Muller transform.
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(angle());
  }

 private:
  std::uint64_t state_;
};

namespace {

void standard_normal(Draws& draws, std::span<double> point) {
  for (double& x : point) x = draws.normal();
}

/// The paper's target: mean (4, 4), unit variances and a correlation of -0.8.
void correlated_normal(Draws& draws, std::span<double> point) {
  const double shared = draws.normal();
  point[0] = 4 + shared;
  point[1] = 4 - 0.8 * shared + 0.6 * draws.normal();
}

void centred_cube(Draws& draws, std::span<double> point) {
  for (double& x : point) x = draws.uniform() - 0.5;
}

/// Uniform between the radii 1/2 and 1.
void annulus(Draws& draws, std::span<double> point) {
  const double radius = std::sqrt(0.25 + 0.75 * draws.uniform());
  const double angle = draws.angle();
  point[0] = radius * std::cos(angle);
  point[1] = radius * std::sin(angle);
}

/// Uniform on [-1, 3] in each coordinate.
void shifted_cube(Draws& draws, std::span<double> point) {
  for (double& x : point) x = 4 * draws.uniform() - 1;
}

constexpr std::array families{
    Family{"gaussians", 2, 2, 2, [](Index /*n*/) { return 0.035; }, standard_normal,
           correlated_normal},
    Family{"annulus", 2, 1, 1, [](Index n) { return 10.0 / n; }, centred_cube, annulus},
    Family{"cloud10", 10, 1, 2, [](Index /*n*/) { return 0.3; }, standard_normal, shifted_cube},
};

Rows draw_points(Range own, Index dimension, Index side, decltype(Family::source) draw) {
  Rows points = Rows::zeros(own.size(), dimension);
  for (Index i = 0; i < own.size(); ++i) {
    Draws draws(2 * (own.begin + i) + side);
    draw(draws, points.row(i));
  }
  return points;
}

}  // namespace

const Family& find_family(std::string_view name) {
  for (const Family& family : families) {
    if (family.name == name) return family;
  }
  refuse_text("one of " + family_names(), name);
}

std::string family_names() {
  std::string names;
  for (const Family& family : families) names.append(names.empty() ? "" : "|").append(family.name);
  return names;
}

GeneratedPoints generate(const Communicator& comm, const Family& family, Index sources) {
  const Index targets = sources * family.targets_per_source;
  GeneratedPoints points;
  comm.together([&] {
    points = {draw_points(comm.share(sources), family.dimension, 0, family.source),
              draw_points(comm.share(targets), family.dimension, 1, family.target)};
  });
  return points;
}

}  // namespace sknr::cli
