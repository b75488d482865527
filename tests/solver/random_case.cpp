#include "solver/random_case.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "sknr/settings.hpp"
#include "support/message.hpp"

namespace sknr::dense {
namespace {

/// Normal, or in distant groups, or with heavy tails, or with many copies.
Rows random_cloud(Dice& dice, Index dimension, Index shape) {
  const auto count = static_cast<Index>(dice.one_in(8) ? dice.spread(1, 10) : dice.spread(10, 200));
  Rows points = normal_points(count, dimension, dice.seed(), dice.pick({0.0, 1.0}));
  for (Index i = 0; i < count; ++i) {
    const std::span<double> point = points.row(i);
    if (shape == 1) point[0] += 8 * static_cast<double>(dice.between(0, 3));
    if (shape == 2) point[0] = std::sinh(1.5 * point[0]);
    if (shape == 3 && i > 0 && dice.one_in(2)) {
      std::ranges::copy(points.row(dice.between(0, i - 1)), point.begin());
    }
  }
  world().broadcast(points.values);
  return points;
}

Vector random_masses(Dice& dice, Index count, double total) {
  const double deviation = dice.pick({0.0, 0.5, 3.0});
  Vector weights = random_weights(count, dice.seed(), deviation);
  if (dice.one_in(4)) {
    for (Index k = 1; k < count; ++k) weights[k] *= dice.one_in(5) ? 0 : 1;
  }
  const double sum = std::reduce(weights.begin(), weights.end());
  for (double& weight : weights) weight *= total / sum;
  world().broadcast(weights);
  return weights;
}

}  // namespace

double Dice::spread(double low, double high) {
  return world().agreed(low * std::pow(high / low, 0x1p-64 * static_cast<double>(seed())));
}

RandomProblem::RandomProblem(Dice& dice)
    : kind(dice.pick({Kind::points, Kind::points, Kind::matrix, Kind::callback, Kind::sparse})),
      metric(dice.pick({Metric::squared_euclidean, Metric::squared_euclidean, Metric::euclidean,
                        Metric::cityblock, Metric::cosine})) {
  const Index dimension =
      std::max<Index>(dice.pick({1, 2, 2, 3, 6, 20}), metric == Metric::cosine ? 2 : 1);
  const Index shape = dice.between(0, 3);
  x = random_cloud(dice, dimension, shape);
  y = random_cloud(dice, dimension, shape);
  costs = distances(x, y, metric);
  const double mean = std::reduce(costs.values.begin(), costs.values.end()) /
                      static_cast<double>(costs.values.size());
  epsilon = std::max(mean, 1e-2) * (dice.one_in(20) ? dice.spread(1, 1e20) : dice.spread(2e-4, 1));
  if (dice.one_in(2)) {
    rho.source = dice.one_in(4) ? infinity : std::max(mean, 1e-2) * dice.spread(0.1, 1e3);
    rho.target = dice.one_in(4) ? infinity : std::max(mean, 1e-2) * dice.spread(0.1, 1e3);
  }
  const double total = dice.pick({1.0, 1.0, 250.0});
  a = random_masses(dice, x.rows, total);
  b = random_masses(dice, y.rows, rho.balanced() ? total : total * dice.pick({1.0, 0.3}));
  if (kind == Kind::sparse || (kind != Kind::points && dice.one_in(3))) forbid_pairs(dice);
}

/// Keeps the pairs of the monotone plan and their neighbours, so that a plan with mass on every
/// allowed pair exists. A side with a penalty may have points with no partner at all.
void RandomProblem::forbid_pairs(Dice& dice) {
  const auto ends = [](Vector weights) {
    std::partial_sum(weights.begin(), weights.end(), weights.begin());
    for (double& end : weights) end /= weights.back();
    weights.insert(weights.begin(), 0);
    return weights;
  };
  const Vector rows = ends(a);
  const Vector columns = ends(b);
  const Index sparseness = dice.pick({2, 10});
  const bool strands = std::isfinite(rho.source + rho.target) && dice.one_in(2);
  for (Index i = 0; i < costs.rows; ++i) {
    for (Index j = 0; j < costs.columns; ++j) {
      const bool near = rows[i] < columns[j + 1] + 0.05 && columns[j] < rows[i + 1] + 0.05;
      const bool isolated = strands && (i % 7 == 3 || j % 9 == 4);
      if (isolated || !(dice.one_in(sparseness) || near)) costs.row(i)[j] = infinity;
    }
  }
}

Problem RandomProblem::on(const Communicator& comm) const {
  Problem problem{{}, my_part(a, comm), my_part(b, comm), false, epsilon, Scale::none, rho};
  problem.gather_targets = false;
  const Range mine = comm.share(costs.rows);
  if (kind == Kind::points) problem.cost = point_cost(x, y, metric, comm);
  if (kind == Kind::matrix) problem.cost = matrix_cost(costs, comm);
  if (kind == Kind::callback) {
    const auto copy = [this](Range rows, Range columns, std::span<double> out) {
      auto next = out.begin();
      for (Index i = rows.begin; i < rows.end; ++i) {
        next = std::ranges::copy(slice(costs.row(i), columns), next).out;
      }
    };
    problem.cost = Cost::from_callback(comm.get(), mine.size(), comm.share(y.rows).size(), copy);
  }
  if (kind == Kind::sparse) {
    SparseRows sparse{.columns = costs.columns};
    for (Index i = mine.begin; i < mine.end; ++i) {
      for (Index j = 0; j < costs.columns; ++j) {
        if (costs.row(i)[j] == infinity) continue;
        sparse.indices.push_back(j);
        sparse.values.push_back(costs.row(i)[j]);
      }
      sparse.starts.push_back(std::ssize(sparse.values));
    }
    problem.cost = Cost::from_matrix(comm.get(), std::move(sparse));
  }
  return problem;
}

std::string RandomProblem::describe() const {
  constexpr std::array kinds{"points", "matrix", "callback", "sparse"};
  return message(kinds[static_cast<int>(kind)], ' ', x.rows, " x ", y.rows, " in ", x.columns,
                 "-d ", name_of(metric), ", ", std::ranges::count(costs.values, infinity),
                 " forbidden, epsilon ", epsilon, ", rho ", rho.source, ',', rho.target);
}

SolverSettings random_settings(Dice& dice, const RandomProblem& of) {
  double epsilon = of.epsilon;
  SolverSettings settings;
  Options& options = settings.options;
  options.tolerance = dice.pick({1e-3, 1e-6, 1e-9});
  options.method = dice.pick({Method::automatic, Method::automatic, Method::sknr, Method::sk});
  if (options.method != Method::automatic) options.max_iterations = 150;
  if (options.method != Method::sk && dice.one_in(2)) options.modes = dice.pick({0, 1, 4, 8, 40});
  options.keep_modes = dice.one_in(3);
  options.storage =
      dice.pick({Storage::automatic, Storage::dense, Storage::sparse, Storage::online});
  const bool squared = of.metric == Metric::squared_euclidean || of.metric == Metric::cosine;
  if (of.kind == RandomProblem::Kind::points && squared && of.x.columns <= 3) {
    if (options.storage == Storage::automatic || options.storage == Storage::online)
      options.storage = std::array{options.storage, Storage::lattice, Storage::grid}[of.y.rows % 3];
  }
  if (dice.one_in(3)) {
    Vector& schedule = options.schedule.emplace(dice.between(0, 3));
    for (double& stage : schedule) stage = epsilon *= dice.spread(1.1, 30);
    std::ranges::reverse(schedule);
  }
  if (!dice.one_in(5)) {
    const Index direct = dice.pick({2, 8});
    settings.thresholds = {dice.pick({1, 20}), dice.pick({2, 8}), direct * dice.pick({1, 4}),
                           direct};
  }
  if (of.x.rows % 7 == 0) options.threads = 2 + of.y.rows % 2;
  if (options.storage == Storage::automatic && of.x.rows % 2 == 0) {
    options.storage = Storage::sampled;
    settings.thresholds.sampled_entries = 8;
  }
  return settings;
}

std::string describe(const SolverSettings& settings) {
  std::string text;
  for (const Setting& setting : sknr::settings()) {
    if (setting.scope != Setting::Scope::options) continue;
    text += message(setting.name, ' ', setting.show({}, settings.options), ", ");
  }
  return message(text, "levels from ", settings.thresholds.coarsest_points);
}

}  // namespace sknr::dense
