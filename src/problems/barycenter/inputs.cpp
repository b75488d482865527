#include "problems/barycenter/inputs.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>

#include "cost/grid_input.hpp"
#include "cost/point_cost.hpp"
#include "cost/scan.hpp"
#include "support/hash.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr::barycenters {
namespace {

constexpr const char* no_distributions = "a barycentre needs at least one distribution";

void check_weights(const BarycenterProblem& problem) {
  const std::vector<double>& weights = problem.weights;
  if (problem.masses.empty()) throw InputError(no_distributions);
  if (weights.empty()) return;
  if (weights.size() != problem.masses.size()) {
    throw InputError(message(spelled("{weights} has "), weights.size(), " entries for ",
                             problem.masses.size(), " distributions"));
  }
  for (const double weight : weights) {
    if (weight >= 0 && std::isfinite(weight)) continue;
    throw InputError(
        message(spelled("{weights} must be finite and not negative, not "), describe(weight)));
  }
  if (std::ranges::max(weights) == 0) throw InputError(spelled("{weights} are all zero"));
}

/// Numbers in [-1, 1) that depend on the items' indices alone.
std::vector<double> probe(const Side& side, std::uint64_t seed) {
  std::vector<double> values = side.input_indices();
  for (double& value : values)
    value =
        static_cast<double>(scramble(2 * static_cast<std::uint64_t>(value) + seed)) / 0x1p63 - 1;
  return values;
}

/// Whether xᵀC y = yᵀC x for two random vectors, but for the rounding of C to floats. One pass.
bool is_symmetric_matrix(const CostData& cost) {
  constexpr double rounding = 1e-6;
  const std::shared_ptr<const LocalCost> local = cost.local();
  const std::array rows{probe(cost.sources(), 0), probe(cost.sources(), 1)};
  const std::array columns{local->exchange()->spread(probe(cost.targets(), 0)),
                           local->exchange()->spread(probe(cost.targets(), 1))};
  std::array<double, 2> sums{};
  Meter meter;
  scan_rows(*local, meter, [&](Index i, std::span<const Index> allowed, auto costs) {
    for (std::size_t at = 0; at < allowed.size(); ++at) {
      const Index j = allowed[at];
      // Huge costs, which may stand for "forbidden", must not hide the others.
      const double term =
          std::asinh(costs[at]) * (rows[0][i] * columns[1][j] - rows[1][i] * columns[0][j]);
      sums = {sums[0] + term, sums[1] + term * term};
    }
  });
  cost.comm().sum_each(sums);
  return std::abs(sums[0]) <= rounding * std::sqrt(sums[1]);
}

bool is_symmetric(const CostData& cost) {
  if (cost.rows() != cost.columns()) return false;
  const PointCost* const points = cost.points();
  if (points == nullptr) return is_symmetric_matrix(cost);
  const IndexMap as_sources(cost.targets().input, indices(cost.sources().input.own()));
  return !cost.comm().any(as_sources.fetch(points->target_input()).values !=
                          points->source_input().values);
}

/// With the total 1. Returns the total that it had.
double read_masses(const CostData& cost, std::span<const double> part, const std::string& name,
                   std::vector<double>& masses) {
  const Communicator& comm = cost.comm();
  masses = read_side(cost.sources(), part, name.c_str(), Input::other, 0);
  const double largest = comm.max(masses.empty() ? 0 : std::ranges::max(masses));
  if (largest == 0) throw InputError(message("the ", name, " are all zero"));
  for (double& mass : masses) mass /= largest;
  const double total = comm.reproducible_sum(masses);
  for (double& mass : masses) mass /= total;
  return largest * total;
}

void check_total(double total, double first, Index distribution) {
  if (!std::isfinite(total)) {
    throw InputError(message("the masses of distribution ", distribution,
                             " have a sum beyond the range of doubles; rescale them"));
  }
  if (std::abs(total - first) <= total_mismatch * std::max(total, first)) return;
  throw InputError(message(std::setprecision(10), "the masses of distribution 0 sum to ", first,
                           ", but those of distribution ", distribution, " to ", total,
                           spelled("; use {normalize} to make each 1")));
}

/// Takes the weight from the targets that some distribution cannot reach.
void close_targets(Inputs& inputs, std::span<const Index> numbers, Meter& meter) {
  constexpr Penalties soft{1, 1};  // So that isolated points are listed, and not refused.
  Weights& open = inputs.setup.level.target_weights;
  const auto isolated = [&](Index k) {
    return labelled(message("distribution ", numbers[k]), [&] {
      return check_support(inputs.cost(), inputs.masses[k].values(), open.values(), soft, meter)
          .isolated;
    });
  };
  for (Index k = 0; k < inputs.count(); ++k) open = open.without(isolated(k).targets);
  for (Index k = 0; k < inputs.count(); ++k) {
    const std::vector<Index> rows = inputs.comm().concatenate([&] {
      const std::vector<Index> own = isolated(k).sources;
      return own.empty() ? own : std::vector{inputs.cost().own_rows().begin + own.front()};
    }());
    if (rows.empty()) continue;
    throw InputError(message("distribution ", numbers[k], " has mass in row ", rows.front(),
                             ", whose costs are infinite to every column that all distributions "
                             "can reach"),
                     Input::cost);
  }
}

}  // namespace

void check_problem(const BarycenterProblem& problem) {
  const CostData& cost = problem.cost.data();
  std::string settings = message(std::hexfloat, problem.masses.size(), ' ', problem.debias, ' ',
                                 problem.acceptable_error);
  for (const double weight : problem.weights) settings += message(' ', std::hexfloat, weight);
  if (!cost.comm().same(settings)) {
    throw InputError(
        "the ranks were given different numbers of distributions, weights or ways to debias");
  }
  check_weights(problem);
  if (problem.debias && !is_symmetric(cost)) {
    throw InputError(spelled("{debias} needs a symmetric cost, with the same points on both sides"),
                     Input::cost);
  }
}

Inputs read_inputs(const BarycenterProblem& problem, const Cost& cost, const Options& options,
                   Meter& meter) {
  // With penalties, a point may be cut off from all others.
  Inputs inputs{set_up(
      {.cost = cost, .epsilon = problem.epsilon, .scale = problem.scale, .rho = {1, 1}}, meter)};
  check_options(options, inputs.setup);

  const double heaviest = problem.weights.empty() ? 1 : std::ranges::max(problem.weights);
  std::vector<Index> numbers;
  for (Index k = 0; k < std::ssize(problem.masses); ++k) {
    std::span<const double> part = problem.masses[k];
    std::vector<double> masses;
    const double total =
        read_masses(inputs.cost(), inputs.comm().is_first_thread() ? part : part.first(0),
                    message("masses of distribution ", k), masses);
    if (!problem.normalize) {
      if (k == 0) inputs.total = total;
      check_total(total, inputs.total, k);
    }
    // A weight below the rounding of the others' sum changes nothing.
    const double weight = problem.weights.empty() ? 1 : problem.weights[k] / heaviest;
    if (weight < 0x1p-60) continue;
    inputs.masses.emplace_back(inputs.comm(), std::move(masses));
    inputs.weights.push_back(weight);
    numbers.push_back(k);
  }
  const double sum = accurate_sum(inputs.weights);
  for (double& weight : inputs.weights) weight /= sum;
  if (inputs.setup.level.forbids_pairs) close_targets(inputs, numbers, meter);
  return inputs;
}

IndexMap same_points(const Side& to, const Side& from) {
  const std::vector<double> positions =
      from.ordering.sums(converted<double>(indices(from.layout.own())));
  const IndexMap by_input(from.input, converted<Index>(to.input_indices()));
  return {from.layout, converted<Index>(by_input.fetch(positions))};
}

}  // namespace sknr::barycenters

namespace sknr {

BarycenterProblem grid_barycenter_problem(MPI_Comm comm, std::span<const GridMasses> grids,
                                          Metric metric) {
  const Communicator ranks(comm);
  if (ranks.any(grids.empty())) throw InputError(barycenters::no_distributions);
  BarycenterProblem problem;
  ranks.together([&] {
    for (const GridMasses& grid : grids) {
      if (grid.shape != grids.front().shape || grid.spacing != grids.front().spacing) {
        throw InputError(message("distribution 0 has ", show_shape(grids.front().shape),
                                 " cells and distribution ", problem.masses.size(), " has ",
                                 show_shape(grid.shape),
                                 ", but they need the same shape and spacing"));
      }
      problem.masses.emplace_back(grid.masses.begin(), grid.masses.end());
    }
  });
  // The masses are checked later, where a message can name their distribution.
  const std::vector<double> ones(grids.front().masses.size(), 1);
  const GridMasses cells{grids.front().shape, ones, grids.front().spacing};
  problem.cost = labelled("masses", [&] { return grid_problem(comm, cells, cells, metric).cost; });
  return problem;
}

}  // namespace sknr
