#include "harness/case.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <utility>

#include "sknr/error.hpp"
#include "sknr/settings.hpp"

namespace sknr::dense {
namespace {

Vector uneven_weights(Index count, double total, unsigned seed) {
  Vector weights = noise(count, 1, seed).values;
  for (double& weight : weights) weight = 0.5 + std::abs(weight);
  const double sum = std::reduce(weights.begin(), weights.end());
  for (double& weight : weights) weight *= total / sum;
  return weights;
}

}  // namespace

Rows Case::cost() const { return matrix ? *matrix : distances(x, y, metric); }

Problem Case::problem() const {
  const Range rows = own(std::ssize(a));
  const Cost made = matrix ? Cost::from_matrix(MPI_COMM_WORLD, part(*matrix, rows))
                           : cost_of_own_points(part(x, rows), part(y, own(y.rows)), metric);
  return {.cost = made,
          .source_weights = part(column(a), rows).values,
          .target_weights = part(column(b), made.local_targets()).values,
          .epsilon = epsilon,
          .rho = rho};
}

Coupling Case::solve(double tolerance) const {
  Coupling coupling = dense::solve(problem(), {.tolerance = tolerance});
  EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
  return coupling;
}

Case Case::with_matrix() const {
  Case other = *this;
  other.name += "_matrix";
  other.matrix = cost();
  return other;
}

Case clouds(std::string name, Index n, Index m, Index dimension, double epsilon, Penalties rho,
            Metric metric) {
  Rows y = noise(m, dimension, 2);
  for (double& value : y.values) value += 0.5;
  return {std::move(name),
          noise(n, dimension, 1),
          std::move(y),
          uneven_weights(n, 1.5, 3),
          uneven_weights(m, rho.balanced() ? 1.5 : 0.8, 4),
          metric,
          epsilon,
          rho};
}

std::vector<Case> smooth_cases() {
  const std::vector<std::pair<std::string, Penalties>> kinds{{"balanced", {}},
                                                             {"unbalanced", {2, 2}},
                                                             {"free_source", {.source = 1.5}},
                                                             {"free_target", {.target = 3}}};
  std::vector<Case> cases;
  for (const Metric metric :
       {Metric::squared_euclidean, Metric::euclidean, Metric::cityblock, Metric::cosine}) {
    for (const auto& [kind, rho] : kinds) {
      const std::string name = std::string(sknr::name_of(metric)) + '_' + kind;
      cases.push_back(clouds(name, 11, 18, 3, metric == Metric::cosine ? 0.3 : 1.2, rho, metric));
    }
  }
  return cases;
}

std::string name_of(const testing::TestParamInfo<Case>& info) { return info.param.name; }

Rows noise(Index rows, Index columns, unsigned seed) {
  std::mt19937 generator(seed);
  std::normal_distribution<double> normal;
  return tabulate(rows, columns, [&](Index, Index) { return normal(generator); });
}

Rows column(const Vector& values) { return {std::ssize(values), 1, values}; }

Rows product(const Rows& left, const Rows& right) {
  Rows result = Rows::zeros(left.rows, right.columns);
  for (Index i = 0; i < left.rows; ++i) {
    for (Index k = 0; k < left.columns; ++k) {
      for (Index j = 0; j < right.columns; ++j)
        result.row(i)[j] += left.row(i)[k] * right.row(k)[j];
    }
  }
  return result;
}

Rows shares(const Rows& rows) {
  const Vector sums = row_sums(rows);
  return tabulate(rows.rows, rows.columns,
                  [&](Index i, Index j) { return rows.row(i)[j] / sums[i]; });
}

double dot(const Vector& x, const Vector& y) {
  EXPECT_EQ(x.size(), y.size());
  return x.size() == y.size() ? std::inner_product(x.begin(), x.end(), y.begin(), 0.0) : NAN;
}

Rows plan_from(const Case& of, const Vector& f, const Vector& g) {
  const Rows cost = of.cost();
  return tabulate(cost.rows, cost.columns, [&](Index i, Index j) {
    return of.a[i] * of.b[j] * std::exp((f[i] + g[j] - cost.row(i)[j]) / of.epsilon);
  });
}

Vector soft_transform(const Rows& cost, const Vector& weights, const Vector& potential,
                      double epsilon, double rho) {
  Vector result;
  for (Index i = 0; i < cost.rows; ++i) {
    long double sum = 0;  // Its range spares a shift by the largest term.
    for (Index j = 0; j < cost.columns; ++j) {
      const double power = (potential[j] - cost.row(i)[j]) / epsilon;
      sum += weights[j] * (std::abs(power) < 500 ? std::exp(power) : std::exp(1.0L * power));
    }
    result.push_back(-epsilon * static_cast<double>(std::log(sum)) / (1 + epsilon / rho));
  }
  return result;
}

Rows optimal_plan(const Case& of) {
  const Rows cost = of.cost();
  const Rows flipped = transposed(cost);
  Vector g(of.b.size());
  for (int sweeps = 0; sweeps < 10000; ++sweeps) {
    const Vector f = soft_transform(cost, of.b, g, of.epsilon, of.rho.source);
    const Vector before =
        std::exchange(g, soft_transform(flipped, of.a, f, of.epsilon, of.rho.target));
    const auto settled = [](double x, double y) { return std::abs(x - y) < 1e-14; };
    if (std::ranges::equal(g, before, settled)) return plan_from(of, f, g);
  }
  throw Error("the dense iteration did not converge");
}

double kl(const Vector& p, const Vector& q) {
  double sum = 0;
  for (std::size_t k = 0; k < p.size(); ++k) {
    sum += (p[k] > 0 ? p[k] * std::log(p[k] / q[k]) : 0) - p[k] + q[k];
  }
  return sum;
}

double objective(const Case& of, const Rows& plan) {
  const Rows cost = of.cost();
  double value =
      of.epsilon * kl(plan.values, product(column(of.a), transposed(column(of.b))).values);
  for (std::size_t k = 0; k < plan.values.size(); ++k) {
    if (plan.values[k] > 0) value += plan.values[k] * cost.values[k];
  }
  if (std::isfinite(of.rho.source)) value += of.rho.source * kl(row_sums(plan), of.a);
  if (std::isfinite(of.rho.target)) value += of.rho.target * kl(row_sums(transposed(plan)), of.b);
  return value;
}

Range own(Index count) {
  const Communicator comm = world();
  return {comm.is_root() ? 0 : count / 3, comm.rank() + 1 == comm.size() ? count : count / 3};
}

Rows part(const Rows& whole, Range rows) {
  const auto values = slice(whole.values, {rows.begin * whole.columns, rows.end * whole.columns});
  return {rows.size(), whole.columns, {values.begin(), values.end()}};
}

Rows whole(const Rows& part) { return {world().sum(part.rows), part.columns, whole(part.values)}; }

Vector whole(std::span<const double> part) { return world().concatenate(part); }

testing::AssertionResult agree(const Vector& found, const Vector& expected, double tolerance) {
  if (found.size() != expected.size()) {
    return testing::AssertionFailure() << found.size() << " values, not " << expected.size();
  }
  double largest = 0;
  for (const double value : expected) largest = std::max(largest, std::abs(value));
  for (std::size_t k = 0; k < found.size(); ++k) {
    if (std::abs(found[k] - expected[k]) <= tolerance * largest) continue;
    return testing::AssertionFailure() << "value " << k << " is " << found[k] << ", off by "
                                       << found[k] - expected[k] << " in " << largest;
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult agree(const Rows& found, const Rows& expected, double tolerance) {
  if (found.columns == expected.columns) return agree(found.values, expected.values, tolerance);
  return testing::AssertionFailure() << found.columns << " columns, not " << expected.columns;
}

}  // namespace sknr::dense
