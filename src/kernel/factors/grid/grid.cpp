// Between grids, K is a product of one Gaussian for each axis, as in Solomon et al., "Convolutional
// Wasserstein distances" (2015). A step takes an array over a grid, and replaces one axis's target
// coordinates by the sources'. Its band grows with √ε. So where that is many cells, two steps go by
// way of the nodes of quadrature.hpp, which are fewer than the cells.
#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

#include "kernel/factors/factors.hpp"
#include "kernel/factors/grid/axis_factor.hpp"
#include "kernel/factors/grid/line_layout.hpp"
#include "kernel/factors/quadrature.hpp"

namespace sknr {
namespace {

/// A cloud that fills less of its grid is not worth a closer look.
constexpr double most_cells_per_point = 64;
/// A path through nodes is one of several for its entry. Those that a step drops sum to less than
/// this many times its threshold, for each axis with nodes.
constexpr double paths_per_axis = 8;

/// The work for each entry of a step, and for each value that moves between two.
constexpr double entry_pass = 1.2;
constexpr double entry_build = 10;
constexpr double value_pass = 30;
constexpr double value_build = 200;
/// Its place in a map, the halo's, and the arrays of a build.
constexpr Index bytes_per_value = 48;

struct Route {
  std::vector<AxisStep> steps{};
  int through_nodes = 0;  ///< How many axes go that way.
  double cutoff = 0;      ///< Of each step.
};

Shape shape_of(const GridAxes& grid) {
  return {std::ssize(grid.coordinates[0]), std::ssize(grid.coordinates[1]),
          std::ssize(grid.coordinates[2])};
}

double cells_of(const Shape& shape) {
  return static_cast<double>(shape[0]) * static_cast<double>(shape[1]) *
         static_cast<double>(shape[2]);
}

/// Those around every midpoint; none if they are more than the two sides' coordinates.
std::vector<double> nodes_between(std::span<const double> x, std::span<const double> y,
                                  double epsilon, double spacing, double cutoff) {
  const double reach = std::sqrt((cutoff - std::log(Absorbed::lightest)) * epsilon / 4);
  const auto first =
      static_cast<Index>(std::floor(((x.front() + y.front()) / 2 - reach) / spacing));
  const auto last = static_cast<Index>(std::ceil(((x.back() + y.back()) / 2 + reach) / spacing));
  std::vector<double> nodes;
  if (last - first >= std::ssize(x) + std::ssize(y)) return nodes;
  for (Index k = first; k <= last; ++k) nodes.push_back(spacing * static_cast<double>(k));
  return nodes;
}

/// Bit k of `choice` sends axis k through its nodes. The array is smallest in between, so the steps
/// to the nodes come first, and those from them last. Without steps if an axis has no nodes.
Route route_of(unsigned choice, const GridAxes& x, const GridAxes& y,
               const std::array<std::vector<double>, axes>& nodes, const FactorRequest& request) {
  Route route;
  std::vector<AxisStep> last;
  for (int axis = axes - static_cast<int>(request.cost.dimension()); axis < axes; ++axis) {
    if ((choice >> axis & 1) == 0) {
      route.steps.push_back({axis, y.coordinates[axis], x.coordinates[axis], 1});
      continue;
    }
    if (nodes[axis].empty()) return {};
    route.steps.insert(route.steps.begin(), {axis, y.coordinates[axis], nodes[axis], 2});
    last.insert(last.begin(), {axis, nodes[axis], x.coordinates[axis], 2});
    ++route.through_nodes;
  }
  route.steps.insert(route.steps.end(), last.rbegin(), last.rend());
  route.cutoff = request.accuracy.cutoff + route.through_nodes * std::log(paths_per_axis);
  return route;
}

double predict(const Route& route, Shape shape, const FactorRequest& request) {
  constexpr double shear = 4;  // The bands of eight lines are not quite the same.
  const double depth = route.cutoff + std::log(static_cast<double>(request.cost.columns()));
  double entries = 0;
  double values = cells_of(shape);
  for (const auto& [axis, from, to, factor] : route.steps) {
    const auto inputs = static_cast<double>(from.size());
    const double width = 2 * std::sqrt(depth * request.epsilon / factor);
    const double band = inputs * std::min(1.0, width / std::max(from.back() - from.front(), width));
    shape[axis] = std::ssize(to);
    // Lines come in groups of eight.
    const double outputs = cells_of(shape) + tile_width * static_cast<double>(to.size());
    entries += outputs * (band + shear);
    values += outputs;
  }
  return entries * (entry_build + entry_pass * request.passes) +
         values * (value_build + value_pass * request.passes);
}

struct Design {
  FactorRequest request;
  GridAxes sources;
  GridAxes targets;
  Quadrature quadrature;
  Route route;
};

template <class Real>
class GridChain : public Factors {
 public:
  /// Returns false on every rank if it does not fit. Collective.
  bool build(const Design& design, const Absorbed& absorbed, Index most_bytes) {
    const auto& [request, x, y, quadrature, route] = design;
    const Communicator& comm = request.cost.comm();
    Shape shape = shape_of(y);
    LineLayout layout(comm, shape, route.steps.front().axis);
    targets_ = layout.map_of(y.cells(*request.cost.target()));
    LineScales scales{targets_.maxima(absorbed.scores), targets_.maxima(absorbed.potential)};
    column_factors_ = targets_.fetch(scales.scores);
    for (std::size_t j = 0; j < column_factors_.size(); ++j) {
      const double excess = absorbed.potential[j] - column_factors_[j];
      column_factors_[j] = std::isfinite(excess) ? std::exp(excess / absorbed.epsilon) : 0;
    }
    count_values(std::ssize(scales.scores));
    for (const AxisStep& step : route.steps) {
      IndexMap inputs = layout.map_from(LineLayout(comm, shape, step.axis));
      scales = {inputs.fetch(scales.scores), inputs.fetch(scales.potential)};
      AxisFactor<Real> factor(step, absorbed.epsilon, route.cutoff, most_bytes - bytes, scales);
      bytes += factor.bytes();
      work += entry_pass * static_cast<double>(factor.entries());
      count_values(std::ssize(scales.scores));
      if (comm.any(bytes > most_bytes)) return false;
      steps_.emplace_back(std::move(inputs), std::move(factor));
      shape[step.axis] = std::ssize(step.to);
      layout = LineLayout(comm, shape, step.axis);
    }
    sources_ = layout.map_of(x.cells(*request.cost.source()));
    for (double& factor : column_factors_)
      factor *= std::pow(quadrature.weight, route.through_nodes);
    const std::vector<double> sums = times(absorbed.weights);
    for (const double peak : sources_.fetch(scales.scores))
      rows.push_back({peak, sums[rows.size()]});
    return true;
  }

  std::vector<double> times(std::span<const double> x) override {
    std::vector<double> values(x.size());
    std::ranges::transform(x, column_factors_, values.begin(), std::multiplies());
    values = targets_.sums(values);
    for (const auto& [inputs, factor] : steps_)
      values = factor.times(inputs.is_identity() ? std::move(values) : inputs.fetch(values));
    return sources_.fetch(values);
  }

  std::vector<double> transposed_times(std::span<const double> y) override {
    std::vector<double> values = sources_.sums(y);
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      values = step->second.transposed_times(values);
      if (!step->first.is_identity()) values = step->first.sums(values);
    }
    values = targets_.fetch(values);
    std::ranges::transform(values, column_factors_, values.begin(), std::multiplies());
    return values;
  }

 private:
  void count_values(Index count) {
    bytes += bytes_per_value * count;
    work += value_pass * static_cast<double>(count);
  }

  IndexMap targets_;  ///< Onto their cells in the first array, and the sources in the last.
  IndexMap sources_;
  std::vector<double> column_factors_;
  /// Each step, with the map from its inputs onto the outputs of the one before.
  std::vector<std::pair<IndexMap, AxisFactor<Real>>> steps_;
};

template <class Real>
std::unique_ptr<Factors> build(const Design& design, const Absorbed& absorbed, Index most_bytes) {
  const Route& route = design.route;
  auto chain = std::make_unique<GridChain<Real>>();
  if (!chain->build(design, absorbed, most_bytes)) return nullptr;
  const auto steps = static_cast<double>(route.steps.size());
  constexpr double rounding = sizeof(Real) == sizeof(float) ? 1e-7 : 2e-14;
  chain->error = (steps + 2 * route.through_nodes) * std::exp(-design.request.accuracy.cutoff) +
                 steps * rounding + (route.through_nodes > 0 ? design.quadrature.error : 0);
  chain->cost_rounding = 3 * std::numeric_limits<double>::epsilon();
  chain->storage = Storage::grid;
  return chain;
}

}  // namespace

FactorOffer offer_grid(const FactorRequest& request) {
  const PointCost& cost = request.cost;
  if (cost.dimension() == 1)
    return {};  // One line would leave seven lanes and all other ranks idle.
  const double most = most_cells_per_point * static_cast<double>(cost.rows() + cost.columns()) / 2;
  std::optional<GridAxes> x = GridAxes::of(*cost.source(), most);
  std::optional<GridAxes> y = x ? GridAxes::of(*cost.target(), most) : std::nullopt;
  if (!y) return {};

  const double epsilon = request.epsilon;
  const Quadrature quadrature(cost.comm(), epsilon, request.accuracy.slack, cost.dimension());
  std::array<std::vector<double>, axes> nodes;
  for (int axis = 0; axis < axes; ++axis) {
    nodes[axis] = nodes_between(x->coordinates[axis], y->coordinates[axis], epsilon,
                                quadrature.spacing, request.accuracy.cutoff);
    cost.comm().broadcast(nodes[axis]);  // Unlike processors may round their ends differently.
  }
  std::vector<double> works;
  for (unsigned choice = 0; choice < 1 << axes; ++choice) {
    const Route route = route_of(choice, *x, *y, nodes, request);
    works.push_back(route.steps.empty() ? Extent::far : predict(route, shape_of(*y), request));
  }
  cost.comm().broadcast(works);
  const auto best = std::ranges::min_element(works);
  Route route = route_of(best - works.begin(), *x, *y, nodes, request);
  return {*best, std::bind_front(
                     request.accuracy.precise ? build<double> : build<float>,
                     Design{request, std::move(*x), std::move(*y), quadrature, std::move(route)})};
}

}  // namespace sknr
