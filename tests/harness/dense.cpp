#include "harness/dense.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "cost/point_cost.hpp"
#include "sknr/error.hpp"

namespace sknr::dense {
namespace {

double dot(std::span<const double> x, std::span<const double> y) {
  return std::inner_product(x.begin(), x.end(), y.begin(), 0.0);
}

Vector whole(const Coupling& coupling, std::span<const double> part) {
  return Communicator(coupling.cost().comm()).concatenate(part);
}

}  // namespace

Communicator world() { return Communicator(MPI_COMM_WORLD); }

Rows tabulate(Index rows, Index columns, const std::function<double(Index, Index)>& entry) {
  Rows table = Rows::zeros(rows, columns);
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j) table.row(i)[j] = entry(i, j);
  }
  return table;
}

Rows normal_points(Index count, Index dimension, std::uint64_t seed, double mean) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> normal(mean);
  return tabulate(count, dimension, [&](Index, Index) { return normal(random); });
}

Vector random_weights(Index count, std::uint64_t seed, double deviation) {
  Vector weights = normal_points(count, 1, seed).values;
  for (double& weight : weights) weight = std::exp(deviation * weight);
  const double total = std::reduce(weights.begin(), weights.end());
  for (double& weight : weights) weight /= total;
  return weights;
}

Rows distances(const Rows& x, const Rows& y, Metric metric) {
  return tabulate(x.rows, y.rows, [&](Index i, Index j) {
    const auto p = x.row(i);
    const auto q = y.row(j);
    if (metric == Metric::cosine) return 1 - dot(p, q) / std::sqrt(dot(p, p) * dot(q, q));
    if (metric == Metric::cityblock) return l1_distance(p, q);
    double squares = 0;
    for (Index k = 0; k < x.columns; ++k) squares += (p[k] - q[k]) * (p[k] - q[k]);
    return metric == Metric::euclidean ? std::sqrt(squares) : squares;
  });
}

Rows transposed(const Rows& matrix) {
  return tabulate(matrix.columns, matrix.rows, [&](Index i, Index j) { return matrix.row(j)[i]; });
}

Rows my_rows(const Rows& whole, const Communicator& comm) {
  const Range mine = comm.share(whole.rows);
  return tabulate(mine.size(), whole.columns,
                  [&](Index i, Index j) { return whole.row(mine.begin + i)[j]; });
}

Vector my_part(std::span<const double> whole, const Communicator& comm) {
  const std::span<const double> part = slice(whole, comm.share(std::ssize(whole)));
  return {part.begin(), part.end()};
}

Vector own_part(std::span<const double> whole, const Layout& layout) {
  const std::span<const double> own = slice(whole, layout.own());
  return {own.begin(), own.end()};
}

Rows own_rows(const Rows& whole, const Layout& layout) {
  return tabulate(layout.own().size(), whole.columns,
                  [&](Index i, Index k) { return whole.row(layout.own().begin + i)[k]; });
}

Cost matrix_cost(const Rows& costs, const Communicator& comm) {
  return Cost::from_matrix(comm.get(), my_rows(costs, comm));
}

Cost cost_of_own_points(const Rows& x, const Rows& y, Metric metric, const Communicator& comm) {
  return Cost(PointCost::make(comm, x, y, metric, {.points = 0, .slice_bytes = 2048}));
}

Cost point_cost(const Rows& x, const Rows& y, Metric metric, const Communicator& comm) {
  return cost_of_own_points(my_rows(x, comm), my_rows(y, comm), metric, comm);
}

Coupling solve(const Problem& problem, const Options& options) {
  return Solver(problem.cost.comm(), options).solve(problem);
}

std::string refusal(const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

Rows plan_of(const Coupling& coupling, const Rows& costs) {
  const Vector a = whole(coupling, coupling.source_weights());
  const Vector b = whole(coupling, coupling.target_weights());
  const Vector f = whole(coupling, coupling.source_potential());
  const Vector g = whole(coupling, coupling.target_potential());
  return tabulate(costs.rows, costs.columns, [&](Index i, Index j) {
    const long double gap = static_cast<long double>(f[i]) + g[j] - costs.row(i)[j];
    const auto power = static_cast<double>(gap / coupling.epsilon());
    return a[i] > 0 && b[j] > 0 && power > -700 ? a[i] * b[j] * std::exp(power) : 0;
  });
}

double error_of(const Coupling& coupling, const Rows& costs) {
  const auto wanted = [&](auto weights, auto potential, double rho) {
    Vector masses = whole(coupling, weights);
    const Vector values = whole(coupling, potential);
    for (std::size_t k = 0; k < masses.size(); ++k) masses[k] *= std::exp(-values[k] / rho);
    return masses;
  };
  const Rows plan = plan_of(coupling, costs);
  const Vector rows = row_sums(plan);
  const auto [rho_1, rho_2] = coupling.rho();
  return (l1_distance(rows, wanted(coupling.source_weights(), coupling.source_potential(), rho_1)) +
          l1_distance(row_sums(transposed(plan)),
                      wanted(coupling.target_weights(), coupling.target_potential(), rho_2))) /
         std::reduce(rows.begin(), rows.end());
}

Vector row_sums(const Rows& matrix) {
  Vector sums(matrix.rows);
  for (Index i = 0; i < matrix.rows; ++i) {
    sums[i] = std::reduce(matrix.row(i).begin(), matrix.row(i).end());
  }
  return sums;
}

double l1_distance(std::span<const double> x, std::span<const double> y) {
  if (x.size() != y.size()) return infinity;
  return std::transform_reduce(x.begin(), x.end(), y.begin(), 0.0, std::plus(),
                               [](double p, double q) { return std::abs(p - q); });
}

Vector singular_values(Rows matrix) {
  for (int sweep = 0; sweep < 30; ++sweep) {
    for (Index i = 0; i < matrix.rows; ++i) {
      for (Index k = 0; k < i; ++k) {
        const std::span<double> p = matrix.row(i);
        const std::span<double> q = matrix.row(k);
        const double angle = std::atan2(2 * dot(p, q), dot(q, q) - dot(p, p)) / 2;
        const double cosine = std::cos(angle);
        const double sine = std::sin(angle);
        for (Index j = 0; j < matrix.columns; ++j) {
          std::tie(p[j], q[j]) =
              std::pair(cosine * p[j] - sine * q[j], sine * p[j] + cosine * q[j]);
        }
      }
    }
  }
  Vector values(matrix.rows);
  for (Index i = 0; i < matrix.rows; ++i) values[i] = std::sqrt(dot(matrix.row(i), matrix.row(i)));
  std::ranges::sort(values, std::greater());
  return values;
}

}  // namespace sknr::dense
