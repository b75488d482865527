#include "kernel/factors/factored_gibbs.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "geometry/cluster_tree.hpp"
#include "kernel/factors/space.hpp"
#include "parallel/resources.hpp"

namespace sknr {
namespace {

/// In √ε. Farther from the origin, a node's index or its power of two would not be exact.
constexpr double farthest = 1e6;
/// Below this work, finding out whether factors pay would take a good part of it.
constexpr double least_work = 3e7;
constexpr double least_work_per_point = 1000;

/// How many pairs of one side's points are within `radius` of each other, to a factor of about two.
/// Each largest node of the tree that is no wider than such a ball counts for one of them.
double close_pairs(const SpreadCloud& cloud, double radius) {
  struct Part {
    Extent extent;
    double pairs;
  };
  const OwnPoints points(cloud, radius);
  const Layout& layout = cloud.layout;
  const auto all = static_cast<double>(layout.size());
  const double ball_over_node = std::pow(1.6, cloud.own->dimension());
  // A node may go on beyond a rank's range.
  const Extent own = points.extent(points.own());
  double nearby = 0;
  for (int rank = 0; const Extent& other : layout.comm().gather(own)) {
    const auto size = static_cast<double>(layout.range(rank++).size());
    if (squared(own.with(other).sides()) <= 4) nearby += size;
  }
  const auto measure = [&](Range node, const Extent& extent, double of_parts) {
    const auto size = static_cast<double>(node.size());
    const double neighbours = ball_over_node * std::max(size, nearby);
    return Part{extent, squared(extent.sides()) <= 4 ? size * std::min(neighbours, all) : of_parts};
  };
  const auto leaf = [&](Range node) {
    return measure(node, points.extent(node), static_cast<double>(node.size()));
  };
  const auto join = [&](Range node, const Part& left, const Part& right) {
    return measure(node, left.extent.with(right.extent), left.pairs + right.pairs);
  };
  return cloud.layout.comm().sum(
      points.own().size() == 0 ? 0 : fold_tree(points.own(), tile_width, leaf, join).pairs);
}

/// The work that a row of so many entries would take without factors.
double saving_per_row(Index dimension, const Accuracy& accuracy, const FactorUse& use,
                      double entries) {
  constexpr double screening = 1000;
  constexpr double computing = 13;  // These count what half-empty tiles waste.
  const double passing = accuracy.precise ? 2 : 1.3;
  const double work = screening + (computing + passing * use.passes) * entries;
  if (!use.preconditioned) return use.part_of_rows * work;

  // With factors the preconditioner is on clusters about √ε wide. That makes it smaller, but it
  // must compute their entries itself.
  constexpr double multigrid = 5000;
  constexpr double set_ups = 2.5;
  const double cluster_entries =
      std::pow(1.6 * std::sqrt(accuracy.cutoff + usual_log_density), dimension);
  const double clusters = std::min(1.0, cluster_entries / entries);
  return work + multigrid * (1 - clusters) -
         set_ups * computing * clusters * std::min(entries, cluster_entries);
}

/// The plan maps one cloud onto the other, so it has about as many entries as those have pairs.
double estimate_entries(const PointCost& cost, double epsilon, double cutoff) {
  const double radius = std::sqrt((cutoff + usual_log_density) * epsilon);
  return std::sqrt(close_pairs(*cost.source(), radius) * close_pairs(*cost.target(), radius));
}

Index usual_bytes(const CostData& cost, const KernelKind& like) {
  // No solve competes with the products of a stored answer.
  if (is_factored(like.storage) && !like.bytes) return available_memory(cost.comm(), {}) / 2;
  constexpr Index in_any_case = 8 << 20;
  constexpr Index per_point = 800;
  const Index points =
      cost.sources().layout.range(0).size() + cost.targets().layout.range(0).size();
  return in_any_case + per_point * points +
         (is_factored(like.storage) ? KernelKind::check_growth * *like.bytes : 0);
}

bool is_in_range(const PointCost& cost, double epsilon) {
  const double largest =
      std::max(cost.source()->own->largest_norm(), cost.target()->own->largest_norm());
  return !cost.comm().any(largest > farthest * std::sqrt(epsilon));
}

bool is_in_range(const Absorbed& absorbed) {
  return !absorbed.cost.comm().any(std::ranges::any_of(absorbed.potential, [&](double value) {
    return std::isfinite(value) && std::abs(value) > farthest * farthest * absorbed.epsilon;
  }));
}

/// Those that are predicted to beat the entries, the best first.
struct Offers {
  std::vector<FactorOffer> list{};
  double entries = 0;
};

Offers collect_offers(const CostData& of, double epsilon, const Accuracy& accuracy,
                      const FactorUse& use) {
  if (!has_factors(of)) return {};
  const PointCost& cost = *of.points();
  const auto rows = static_cast<double>(cost.rows());
  const auto columns = static_cast<double>(cost.columns());
  const auto worth = [=, dimension = cost.dimension()](double entries) {
    return is_factored(use.like.storage)
               ? std::numeric_limits<double>::max()
               : rows * saving_per_row(dimension, accuracy, use, entries / rows);
  };
  const double least = least_work + least_work_per_point * (rows + columns);
  if (worth(rows * columns) < least) return {};
  Offers offers{.entries = estimate_entries(cost, epsilon, accuracy.cutoff)};
  const double most = cost.comm().agreed(worth(offers.entries));
  if (most < least || !is_in_range(cost, epsilon)) return {};

  const FactorRequest request{cost, epsilon, accuracy, use.passes, offers.entries, worth};
  if (use.like.storage != Storage::lattice) offers.list.push_back(offer_grid(request));
  if (use.like.storage != Storage::grid) offers.list.push_back(offer_lattice(request));
  std::erase_if(offers.list, [&](const FactorOffer& offer) { return offer.work > most; });
  std::ranges::sort(offers.list, {}, &FactorOffer::work);
  return offers;
}

}  // namespace

bool has_factors(const CostData& cost) {
  return cost.points() != nullptr && cost.points()->distance() == simd::Distance::squared &&
         cost.dimension() <= axes;
}

double FactoredGibbs::work(const CostData& cost, double epsilon, const Accuracy& accuracy,
                           const FactorUse& use) {
  const Offers offers = collect_offers(cost, epsilon, accuracy, use);
  return offers.list.empty() ? FactorOffer().work : offers.list.front().work;
}

std::optional<FactoredGibbs> FactoredGibbs::make(const GibbsSpec& spec, const FactorUse& use) {
  const Offers offers = collect_offers(spec.cost, spec.epsilon, spec.accuracy, use);
  if (!offers.list.empty()) {
    auto absorbed = std::make_shared<const Absorbed>(spec);
    if (!is_in_range(*absorbed)) return std::nullopt;
    const Index bytes = use.bytes ? *use.bytes : usual_bytes(spec.cost, use.like);
    for (const FactorOffer& offer : offers.list) {
      if (std::unique_ptr<Factors> factors = offer.build(*absorbed, bytes))
        return FactoredGibbs{std::move(absorbed), std::move(factors), offers.entries};
    }
  }
  if (!is_factored(use.like.storage)) return std::nullopt;
  FactorUse unforced = use;
  unforced.like = {};
  return make(spec, unforced);
}

std::vector<double> FactoredGibbs::weighted_times(std::span<const double> x) const {
  std::vector<double> scaled(x.size());
  std::ranges::transform(x, absorbed->weights, scaled.begin(), std::multiplies());
  return factors->times(scaled);
}

std::vector<double> FactoredGibbs::weighted_transposed_times(std::span<const double> y) const {
  std::vector<double> x = factors->transposed_times(y);
  std::ranges::transform(x, absorbed->weights, x.begin(), std::multiplies());
  return x;
}

// With r and c for the marginals, and ȳ[i] for row i's mean of y, on each axis
//
//   ⟨C, P⟩ = Σ r (x - ȳ)² + Σ c y² - Σ r ȳ².
//
// That holds for the factors' own plan, so only its rounding cancels, and not their error.
std::optional<double> FactoredGibbs::transport_cost(std::span<const double> row_factors,
                                                    std::span<const double> column_sums) const {
  constexpr double most_rounding = 1e-9;
  const PointCost& cost = *absorbed->cost.points();
  const Communicator& comm = cost.comm();
  const double mass = comm.sum(accurate_sum(column_sums));
  if (!(mass > 0)) return std::nullopt;
  long double total = 0;
  long double size = 0;
  std::vector<double> y(column_sums.size());
  for (Index axis = 0; axis < cost.dimension(); ++axis) {
    for (Index j = 0; j < std::ssize(y); ++j) y[j] = cost.target()->own->coordinate(j, axis);
    const double centre = comm.sum(dot(y, column_sums)) / mass;
    for (Index j = 0; j < std::ssize(y); ++j) {
      y[j] -= centre;
      size += column_sums[j] * y[j] * y[j];
    }
    const std::vector<double> sums = weighted_times(y);
    for (Index i = 0; i < std::ssize(sums); ++i) {
      if (row_factors[i] == 0) continue;
      const double mean = sums[i] / factors->rows[i].sum;
      const double move = cost.source()->own->coordinate(i, axis) - centre - mean;
      total += row_factors[i] * factors->rows[i].sum * (move * move - mean * mean);
    }
  }
  std::array all{static_cast<double>(total + size), static_cast<double>(size)};
  comm.sum_each(all);
  return 0x1p-52 * all[1] <= most_rounding * all[0] ? std::optional(all[0]) : std::nullopt;
}

double FactoredGibbs::marginal_error(double mean_cost) const {
  double potential = 0;
  for (std::size_t j = 0; j < absorbed->potential.size(); ++j) {
    const double share = absorbed->wanted.values[j];
    if (share > 0) potential += share * std::abs(absorbed->potential[j]);
  }
  const Communicator& comm = absorbed->cost.comm();
  return comm.agreed(factors->error + (factors->cost_rounding * mean_cost +
                                       factors->potential_rounding * comm.sum(potential)) /
                                          absorbed->epsilon);
}

}  // namespace sknr
