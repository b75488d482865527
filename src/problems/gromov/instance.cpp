#include "problems/gromov/instance.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <limits>
#include <string>
#include <tuple>

#include "problems/gromov/square_matrix.hpp"
#include "problems/gromov/terms.hpp"
#include "solver/input/setup.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

/// The fourth power of a cost must stay in range.
constexpr double largest_coordinate = 1e30;
constexpr double largest_cost = largest_coordinate * largest_coordinate;

/// An array of the input, for messages.
struct Role {
  std::string name;
  Input input;
  double limit = largest_cost;

  [[noreturn]] void refuse(const auto&... cause) const {
    throw InputError(message("the ", name, ' ', cause...), input);
  }

  void check(double value, Index row, Index column) const {
    if (std::abs(value) <= limit) return;
    if (input == Input::cost && value == std::numeric_limits<double>::infinity()) return;
    refuse("hold ", describe(value), " at row ", row, ", column ", column,
           std::isfinite(value) ? message("; the limit is ", limit) : "");
  }
};

RowsView checked(const Communicator& comm, RowsView rows, const Role& role) {
  const Index columns = comm.max(rows.rows > 0 ? rows.columns : 0);
  if (comm.any(rows.rows < 0 || (rows.rows > 0 && rows.columns != columns)))
    role.refuse("have different widths on different ranks");
  if (columns <= 0) role.refuse("are empty");
  const Index first = comm.locate(rows.rows).begin;
  comm.together([&] {
    for (Index i = 0; i < rows.rows; ++i) {
      if (l1_norm(rows.row(i)) <= role.limit) continue;
      for (Index k = 0; k < columns; ++k) role.check(rows.values[i * columns + k], first + i, k);
    }
  });
  return {rows.rows, columns, rows.values};
}

SparseRows checked(const Communicator& comm, SparseRows rows, const Role& role) {
  rows.columns = comm.max(rows.columns);
  const Index first = comm.locate(std::max<Index>(rows.rows(), 0)).begin;
  comm.together([&] {
    if (rows.starts.empty() || rows.starts.front() != 0 || !std::ranges::is_sorted(rows.starts) ||
        rows.starts.back() != std::ssize(rows.indices) || rows.indices.size() != rows.values.size())
      role.refuse("have row starts that do not match their entries");
    for (Index i = 0; i < rows.rows(); ++i) {
      for (Index k = rows.starts[i], before = -1; k < rows.starts[i + 1]; ++k) {
        if (rows.indices[k] <= before || rows.indices[k] >= rows.columns)
          role.refuse("have columns out of order or out of range in row ", first + i);
        before = rows.indices[k];
        role.check(rows.values[k], first + i, before);
      }
    }
  });
  return rows;
}

InstanceSide check_side(const Communicator& comm, const Space& space, const std::string& name,
                        Input input) {
  if ((space.points ? 1 : 0) + (space.matrix ? 1 : 0) + (space.sparse != nullptr ? 1 : 0) != 1)
    throw InputError("the " + name + " needs either points or a matrix of its costs", input);
  if (space.points) {
    const RowsView points =
        checked(comm, *space.points, {name + " points", input, largest_coordinate});
    return {.layout = Layout::of(comm, points.rows), .points = points};
  }
  const Role role{"costs within the " + name, input};
  std::optional<RowsView> matrix;
  std::optional<SparseRows> sparse;
  if (space.matrix) matrix = checked(comm, *space.matrix, role);
  if (space.sparse != nullptr) sparse = checked(comm, *space.sparse, role);
  const Layout layout = Layout::of(comm, matrix ? matrix->rows : sparse->rows());
  const Index columns = matrix ? matrix->columns : sparse->columns;
  if (layout.size() != columns)
    role.refuse("must be a square matrix, not ", layout.size(), " x ", columns);
  if (columns == 0) role.refuse("are empty");
  return {.layout = layout, .matrix = matrix, .sparse = std::move(sparse)};
}

void check_settings(const Communicator& comm, const GromovProblem& problem,
                    const GromovOptions& options) {
  const auto given = [](const Space& space) {
    return message(space.points.has_value(), space.matrix.has_value(), space.sparse != nullptr,
                   space.features.has_value());
  };
  if (!comm.same(message(given(problem.source), given(problem.target), problem.cost.has_value())))
    throw InputError("the ranks were given different kinds of input");
  if (!comm.same(message(std::hexfloat, problem.alpha, problem.mass.value_or(-1),
                         options.tolerance.value_or(-1), options.max_steps, ' ', options.restarts,
                         ' ', options.seed))) {
    throw InputError(
        "the ranks were given different options: alpha, the mass or the outer loop's differ");
  }
  const auto require = [](bool holds, const auto&... otherwise) {
    if (!holds) throw InputError(message(otherwise...));
  };
  require(problem.alpha >= 0 && problem.alpha <= 1, "alpha must be from 0 to 1, not ",
          describe(problem.alpha));
  require(problem.scale == Scale::none || problem.scale == Scale::mean,
          "a Gromov-Wasserstein problem's scale must be none or mean");
  const double mass = problem.mass.value_or(1);
  require(mass > 1e-150 && mass < 1e150, "the mass must be from 1e-150 to 1e150, not ",
          describe(mass));
  require(!problem.mass || std::max(problem.rho.source, problem.rho.target) < Penalties::hard,
          "a mass can be set only if both sides have a finite rho");
  const double tolerance = options.tolerance.value_or(0);
  require(tolerance >= 0 && std::isfinite(tolerance),
          "the fixed point's tolerance must be finite and not negative, not ", describe(tolerance));
  require(options.max_steps > 0, "the most steps must be at least 1, not ", options.max_steps);
  require(options.restarts >= 0, "the number of restarts must not be negative");
  require(problem.source.points.has_value() == problem.target.points.has_value(),
          "both sides need points, or both a matrix of their costs");
  require(problem.source.features.has_value() == problem.target.features.has_value(),
          "features are needed for both sides, or for neither");
  require(!problem.source.features || !problem.cost,
          "give features or a cost between the sides, not both");
}

/// An array with a row for each point of a side, split as the side is.
RowsView beside(const InstanceSide& side, RowsView given, const Role& role, Instance& owner) {
  const Communicator& comm = side.layout.comm();
  const RowsView rows = checked(comm, given, role);
  if (const Index count = comm.sum(rows.rows); count != side.layout.size())
    role.refuse("have ", count, " rows for ", side.layout.size(), " points");
  if (!comm.any(rows.rows != side.layout.own().size())) return rows;
  return *owner.owned.emplace_back(std::make_shared<const Rows>(resplit(rows, side.layout)));
}

void check_linear_term(const GromovProblem& problem, Instance& instance) {
  InstanceSide& source = instance.source;
  InstanceSide& target = instance.target;
  if (problem.cost) {
    const Role role{"costs between the sides", Input::cost};
    instance.cost = beside(source, *problem.cost, role, instance);
    if (instance.cost->columns != target.layout.size())
      role.refuse("have ", instance.cost->columns, " columns for ", target.layout.size(),
                  " targets");
  }
  if (problem.source.features && problem.target.features) {
    const Role first{"source features", Input::source_features, largest_coordinate};
    const Role second{"target features", Input::target_features, largest_coordinate};
    source.features = beside(source, *problem.source.features, first, instance);
    target.features = beside(target, *problem.target.features, second, instance);
    if (source.features->columns != target.features->columns) {
      second.refuse("have ", target.features->columns, " columns, but the source features have ",
                    source.features->columns);
    }
  }
  instance.alpha = instance.cost || source.features ? problem.alpha : 1;
  instance.linear_weight = 1 - instance.alpha;
  if (instance.alpha == 1) instance.cost = source.features = target.features = std::nullopt;
}

/// The mean of a cloud, and its points' mean squared distance from there.
std::pair<std::vector<double>, double> spread_of(const Layout& layout, RowsView points) {
  const auto count = static_cast<double>(layout.size());
  std::vector<double> mean(points.columns);
  for (Index i = 0; i < points.rows; ++i) add_multiple(mean, 1 / count, points.row(i));
  layout.comm().sum_each(mean);
  double squares = 0;
  for (Index i = 0; i < points.rows; ++i) {
    for (Index k = 0; k < points.columns; ++k) squares += std::pow(points.row(i)[k] - mean[k], 2);
  }
  return {std::move(mean), layout.comm().sum(squares) / count};
}

double mean_distance(const Layout& sources, RowsView x, const Layout& targets, RowsView y) {
  auto [gap, source_spread] = spread_of(sources, x);
  const auto [mean, target_spread] = spread_of(targets, y);
  add_multiple(gap, -1, mean);
  return sources.comm().agreed(source_spread + target_spread + dot(gap, gap));
}

/// Of the finite ones among these and `zeros` more.
double mean_entry(const Communicator& comm, std::span<const double> values, Index zeros = 0) {
  std::array<double, 2> sums{0, static_cast<double>(zeros)};
  for (const double value : values) {
    if (std::isinf(value)) continue;
    sums[0] += value;
    sums[1] += 1;
  }
  comm.sum_each(sums);
  return sums[0] / std::max(sums[1], 1.0);
}

/// Costs that are all 0 stay so.
double unit_of(double mean, Input input) {
  if (mean >= 0) return mean > 1 / largest_cost ? mean : 1;
  throw InputError(message("the mean that scales the costs is ", mean, ", but must be positive"),
                   input);
}

void scale_by_means(Instance& instance) {
  InstanceSide& source = instance.source;
  InstanceSide& target = instance.target;
  source.unit = unit_of(mean_within(source), Input::source);
  target.unit = unit_of(mean_within(target), Input::target);
  double mean = instance.cost ? mean_entry(instance.comm(), instance.cost->flat()) : 1;
  if (source.features && target.features)
    mean = mean_distance(source.layout, *source.features, target.layout, *target.features);
  instance.linear_weight /= unit_of(mean, Input::cost);
}

/// A step on points takes the cube of their dimension, which shows from about this one on.
constexpr Index high_dimension = 32;

void form_matrices_of_wide_points(Instance& instance) {
  Index entries = 0;
  Index coordinates = 0;
  Index dimension = 0;
  for (const InstanceSide* side : {&instance.source, &instance.target}) {
    if (!side->points) return;
    entries += side->layout.size() * side->layout.size();
    coordinates += side->layout.size() * side->points->columns;
    dimension = std::max(dimension, side->points->columns);
  }
  if (dimension < high_dimension || entries > copies_of_points * coordinates) return;
  for (InstanceSide* side : {&instance.source, &instance.target}) {
    const RowsView x = side->points.value_or(RowsView());
    side->matrix = *instance.owned.emplace_back(
        std::make_shared<const Rows>(squared_distances(instance.comm(), x, x)));
  }
}

std::optional<RowsView> part_of(const std::optional<RowsView>& rows, Range part) {
  if (!rows) return std::nullopt;
  return RowsView{part.size(), rows->columns, rows->values + part.begin * rows->columns};
}

InstanceSide part_of(const InstanceSide& side, const Communicator& threads) {
  const Range part = threads.thread().part_of(side.layout.own().size());
  const auto copy = [](const auto& values, Range range) {
    return std::vector(values.begin() + range.begin, values.begin() + range.end);
  };
  InstanceSide own{.layout = Layout::of(threads, part.size()),
                   .points = part_of(side.points, part),
                   .matrix = part_of(side.matrix, part),
                   .features = part_of(side.features, part),
                   .weights = Weights(threads, copy(side.weights.values(), part)),
                   .rho = side.rho,
                   .unit = side.unit};
  if (const auto& rows = side.sparse) {
    const Range entries{rows->starts[part.begin], rows->starts[part.end]};
    own.sparse = {rows->columns, copy(rows->starts, {part.begin, part.end + 1}),
                  copy(rows->indices, entries), copy(rows->values, entries)};
    for (Index& start : own.sparse->starts) start -= entries.begin;
  }
  return own;
}

}  // namespace

double mean_within(const InstanceSide& side) {
  if (side.points) return 2 * spread_of(side.layout, *side.points).second;
  if (!side.sparse) return mean_entry(side.layout.comm(), side.matrix.value_or(RowsView()).flat());
  const SparseRows& rows = *side.sparse;
  return mean_entry(side.layout.comm(), rows.values,
                    rows.rows() * rows.columns - std::ssize(rows.values));
}

Rows resplit(RowsView rows, const Layout& to) {
  rows.columns = to.comm().max(rows.rows > 0 ? rows.columns : 0);
  return IndexMap(Layout::of(to.comm(), rows.rows), indices(to.own())).fetch(rows);
}

std::vector<double> InstanceSide::shares() const {
  std::vector<double> values(weights.values().begin(), weights.values().end());
  multiply_by(values, 1 / weights.total());
  return values;
}

Instance Instance::check(const Communicator& comm, const GromovProblem& problem,
                         const GromovOptions& options) {
  const Problem settings{.source_weights = problem.source.weights,
                         .target_weights = problem.target.weights,
                         .normalize = problem.normalize,
                         .epsilon = problem.epsilon,
                         .scale = problem.scale,
                         .rho = problem.rho,
                         .gather_targets = problem.gather_targets};
  check_parameters(comm, settings);
  check_settings(comm, problem, options);
  Instance instance{.source = check_side(comm, problem.source, "source", Input::source),
                    .target = check_side(comm, problem.target, "target", Input::target),
                    .epsilon = problem.epsilon,
                    .mass = problem.mass};
  std::tie(instance.source.weights, instance.target.weights) =
      read_weights(settings, Side(instance.source.layout), Side(instance.target.layout));
  instance.source.rho = problem.rho.source;
  instance.target.rho = problem.rho.target;
  check_linear_term(problem, instance);
  if (problem.scale == Scale::mean) scale_by_means(instance);
  form_matrices_of_wide_points(instance);
  return instance;
}

Instance Instance::on_threads(const Communicator& threads) const {
  return {.source = part_of(source, threads),
          .target = part_of(target, threads),
          .cost = part_of(cost, threads.thread().part_of(source.layout.own().size())),
          .linear_weight = linear_weight,
          .alpha = alpha,
          .epsilon = epsilon,
          .mass = mass};
}

}  // namespace sknr
