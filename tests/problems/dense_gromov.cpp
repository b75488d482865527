#include "problems/dense_gromov.hpp"

#include <cmath>
#include <utility>

namespace sknr::dense {
namespace {

SparseRows without_zeros(const Rows& rows) {
  SparseRows sparse{.columns = rows.columns};
  for (Index i = 0; i < rows.rows; ++i) {
    for (Index j = 0; j < rows.columns; ++j) {
      if (rows.row(i)[j] == 0) continue;
      sparse.indices.push_back(j);
      sparse.values.push_back(rows.row(i)[j]);
    }
    sparse.starts.push_back(std::ssize(sparse.indices));
  }
  return sparse;
}

Rows squared(Rows rows) {
  for (double& value : rows.values) value *= value;
  return rows;
}

/// Σ (cx[i, k] - cy[j, l])² P[k, l]
Rows mismatch(const Rows& cx, const Rows& cy, const Rows& plan) {
  const Rows of_rows = product(squared(cx), column(row_sums(plan)));
  const Rows of_columns = product(squared(cy), column(row_sums(transposed(plan))));
  const Rows cross = product(product(cx, plan), transposed(cy));
  return tabulate(plan.rows, plan.columns, [&](Index i, Index j) {
    return of_rows.values[i] + of_columns.values[j] - 2 * cross.row(i)[j];
  });
}

}  // namespace

GromovCase GromovCase::as(Form matrices) const {
  GromovCase other = *this;
  other.form = matrices;
  if (form == Form::points) {
    other.x = distances(x, x);
    other.y = distances(y, y);
  }
  return other;
}

GromovCase GromovCase::named(std::string other) const {
  GromovCase copy = *this;
  copy.name = std::move(other);
  return copy;
}

void GromovCase::with_problem(const std::function<void(const GromovProblem&)>& use) const {
  struct Arrays {
    Rows main;
    Rows features;
    SparseRows sparse = without_zeros(main);
  };
  const auto space = [&](const Arrays& arrays, const Vector& weights) {
    Space side{.weights = my_part(weights)};
    if (form == Form::points) side.points = arrays.main;
    if (form == Form::dense) side.matrix = arrays.main;
    if (form == Form::sparse) side.sparse = &arrays.sparse;
    if (arrays.features.columns > 0) side.features = arrays.features;
    return side;
  };
  const Arrays source{part(x, own(x.rows)), my_rows(u)};
  const Arrays target{part(y, own(y.rows)), part(v, own(v.rows))};
  const Rows linear = my_rows(cost);
  use({.source = space(source, a),
       .target = space(target, b),
       .cost = cost.columns > 0 ? std::optional<RowsView>(linear) : std::nullopt,
       .alpha = alpha,
       .epsilon = epsilon,
       .rho = rho,
       .mass = mass,
       .scale = scale});
}

Coupling GromovCase::solve(const GromovOptions& outer, const Options& inner) const {
  Solver solver(MPI_COMM_WORLD, inner);
  std::optional<Coupling> found;
  with_problem([&](const GromovProblem& problem) { found = gromov(solver, problem, outer); });
  return found.value();
}

Rows GromovCase::linear_cost() const {
  if (u.columns > 0) return distances(u, v);
  return cost.columns > 0 ? cost : Rows::zeros(x.rows, y.rows);
}

Rows GromovCase::gradient(const Rows& plan) const {
  const GromovCase matrices = as(Form::dense);
  const Rows first = mismatch(matrices.x, matrices.y, plan);
  const Rows second = mismatch(transposed(matrices.x), transposed(matrices.y), plan);
  return tabulate(x.rows, y.rows,
                  [&](Index i, Index j) { return first.row(i)[j] + second.row(i)[j]; });
}

Case GromovCase::linearised(const Rows& plan) const {
  const Rows quadratic = gradient(plan);
  const Rows linear = linear_cost();
  return {.a = a,
          .b = b,
          .epsilon = epsilon,
          .rho = rho,
          .matrix = tabulate(x.rows, y.rows, [&](Index i, Index j) {
            return alpha * quadratic.row(i)[j] + (1 - alpha) * linear.row(i)[j];
          })};
}

double GromovCase::objective(const Rows& plan) const {
  return dense::objective(linearised(plan), plan) -
         alpha * dot(gradient(plan).values, plan.values) / 2;
}

Rows GromovCase::plain_iteration() const {
  Rows plan = product(column(a), transposed(column(b)));
  for (double change = 1; change > 1e-10;) {
    const Rows before = std::exchange(plan, optimal_plan(linearised(plan)));
    change = l1_distance(before.values, plan.values);
  }
  return plan;
}

GromovCase skewed_clouds(Index n, Index m, double epsilon, Penalties rho, unsigned seed) {
  const auto cloud = [](Index count, Index dimension, unsigned draw) {
    const Rows normal = normal_points(count, dimension, draw);
    return tabulate(count, dimension, [&](Index i, Index k) {
      return 3 + std::exp(normal.row(i)[k] / 3) * 1.5 / static_cast<double>(k + 1);
    });
  };
  return {.x = cloud(n, 3, seed),
          .y = cloud(m, 2, seed + 100),
          .a = random_weights(n, seed + 200),
          .b = random_weights(m, seed + 300),
          .epsilon = epsilon,
          .rho = rho};
}

Rows whole_plan(const Coupling& coupling) {
  return whole(coupling.plan(coupling.cost().local_sources()));
}

}  // namespace sknr::dense
