#include "harness/low_dimension.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace sknr::dense {
namespace {

void normalise(Vector& weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  for (double& weight : weights) weight /= total;
}

/// Calls change(point, its index) on both sides.
template <class Change>
Case reshaped(Case of, Change change) {
  for (Rows* points : {&of.x, &of.y}) {
    for (Index i = 0; i < points->rows; ++i) change(points->row(i), i);
  }
  return of;
}

/// A third of the points have no weight, and some others next to none.
Case with_light_points(Case of) {
  for (Vector* weights : {&of.a, &of.b}) {
    for (std::size_t k = 0; k < weights->size(); ++k)
      (*weights)[k] *= k % 3 == 0 ? 0 : k % 7 == 0 ? std::pow(10, -static_cast<double>(k % 40)) : 1;
    normalise(*weights);
  }
  return of;
}

/// One blob must part into two that are far apart, so that the plan tears.
Case torn(std::string name, Index dimension, double epsilon) {
  Case of = clouds(std::move(name), 500, 400, dimension, epsilon);
  for (Index j = 0; j < of.y.rows; ++j) of.y.row(j)[0] += j % 2 == 0 ? 40 : -40;
  return of;
}

/// Each side is a disc with a soft edge, in its own corner, and empty elsewhere.
Case pictures(std::string name, Rows x, Rows y, double epsilon, Penalties rho = {}) {
  const auto disc = [](const Rows& points, Index centre) {
    Vector masses(points.rows);
    const Rows squares = distances(points, part(points, {centre, centre + 1}));
    const double radius = std::ranges::max(squares.values) / 3;
    for (Index i = 0; i < points.rows; ++i)
      masses[i] = std::max(0.0, radius - squares.values[i]) * (1.1 + std::sin(i));
    normalise(masses);
    return masses;
  };
  Vector a = disc(x, x.rows / 7);
  Vector b = disc(y, y.rows - 3);
  return {std::move(name),           std::move(x), std::move(y), std::move(a), std::move(b),
          Metric::squared_euclidean, epsilon,      rho};
}

/// Two of every three cells, with the first few twice.
Rows with_holes(const Rows& grid) {
  return tabulate(grid.rows * 2 / 3 + 9, grid.columns,
                  [&](Index i, Index k) { return grid.row(i * 3 / 2 % grid.rows)[k]; });
}

}  // namespace

Rows grid_points(const std::vector<Index>& shape, double spacing) {
  const auto cells_from = [&](Index axis) {
    return std::reduce(shape.begin() + axis, shape.end(), Index{1}, std::multiplies());
  };
  return tabulate(cells_from(0), std::ssize(shape), [&](Index i, Index axis) {
    const Index position = i / cells_from(axis + 1) % shape[axis];
    return spacing * static_cast<double>(position);
  });
}

std::vector<Case> low_dimensional_cases() {
  Case far = clouds("far_apart", 400, 500, 2, 0.2);
  for (double& value : far.y.values) value += 100;
  return {
      clouds("line", 700, 500, 1, 0.003),
      clouds("plane", 600, 700, 2, 0.05),
      clouds("space", 500, 400, 3, 0.5),
      clouds("warm", 300, 200, 2, 300),
      clouds("unbalanced", 500, 600, 2, 0.1, {2, 0.5}),
      clouds("cosine", 400, 300, 3, 0.02, {}, Metric::cosine),
      clouds("one_source", 1, 200, 2, 0.1),
      far,
      torn("torn", 2, 0.3),
      with_light_points(clouds("light_points", 600, 500, 2, 0.1)),
      reshaped(clouds("clusters", 500, 500, 2, 0.2),
               [](std::span<double> p, Index i) { p[i % 2] += 30.0 * static_cast<double>(i % 5); }),
      reshaped(clouds("heavy_tails", 500, 600, 2, 0.5),
               [](std::span<double> p, Index) {
                 for (double& value : p) value = std::sinh(1.2 * value);
               }),
      reshaped(clouds("slanted_surface", 500, 500, 3, 0.3),
               [](std::span<double> p, Index) { p[2] = p[0] - 0.7 * p[1]; }),
      pictures("grid_cold", grid_points({23, 26}), grid_points({29, 21}), 0.7),
      pictures("grid_warm", grid_points({31, 26}), grid_points({25, 33}, 1.1), 400),
      pictures("grid_volume", grid_points({7, 9, 8}), grid_points({8, 6, 11}), 2, {30, 10}),
      pictures("grid_warm_volume", grid_points({3, 40, 5}), grid_points({4, 35, 4}), 500),
      pictures("grid_thin", grid_points({1, 300}), grid_points({2, 200}, 1.5), 30),
      reshaped(pictures("grid_part", with_holes(grid_points({30, 28})), grid_points({22, 25}), 9),
               [](std::span<double> p, Index) { p[0] *= 1 + p[0] / 30; })};
}

Case low_dimensional_case(const std::string& name) {
  const std::vector<Case> cases = low_dimensional_cases();
  return *std::ranges::find(cases, name, &Case::name);
}

Storage form_of(const Case& of) {
  return of.name.starts_with("grid") ? Storage::grid : Storage::lattice;
}

}  // namespace sknr::dense
