// Where a row has many entries, nearby points have nearly the same ones, and the plan between
// clusters has the slow modes of the whole. Let x̄(y) be a target's mean source. Within a cluster,
// the log of a column's share of a typical row varies with the variance
//
//   I = (2 / ε) × the covariance of y and x̄(y), summed over the axes.
//
// The clusters are the largest nodes of the tree whose I is small, and likewise for the sources.
// Each becomes its centre of mass. Their kernel has a few dozen entries a row at any ε.
#include "solver/precondition/cluster_plan.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "geometry/cluster_tree.hpp"
#include "kernel/factors/space.hpp"
#include "solver/precondition/plan_sample.hpp"

namespace sknr {
namespace {

/// The most I starts at the first, and doubles while the clusters are so many that they would take
/// more work than `worth_passes` passes. Beyond the second, the passes that it costs grow quickly.
constexpr double least_variance = 0.35;
constexpr double most_variance = 1.4;
constexpr double work_per_cluster = 8000;
constexpr double worth_passes = 10;
/// Merging points narrows the plan by their clusters' width, and its weak links most of all. So the
/// clusters' ε is larger by this part of the most I.
constexpr double blur = 0.25;
/// Fainter entries of their kernel save no pass.
constexpr double widest_cutoff = 8;
/// They bring the clusters' marginals within a few percent of the plan's.
constexpr int sinkhorn_steps = 2;

/// The moments of a node's points, and of their mean partners.
struct Moments {
  double mass = 0;
  Point place{};
  Point partner{};
  double covariance = 0;  ///< Times the mass.
  bool merged = true;
  std::size_t first = 0;  ///< Of its clusters.
};

/// The first point of each of this rank's clusters. `partners` has each point's mean partner.
std::vector<Index> find_clusters(const SpreadCloud& cloud, std::span<const double> masses,
                                 const Rows& partners, double most_covariance, Index fewest) {
  const OwnPoints points(cloud);
  const Range own = points.own();
  const Index largest = std::max<Index>(1, cloud.layout.size() / fewest);
  std::vector<Index> firsts;
  const auto leaf = [&](Range node) {
    Moments one{masses[node.begin - own.begin], points[node.begin]};
    if (!(one.mass > Absorbed::lightest)) one.mass = 0;
    std::ranges::copy(partners.row(node.begin - own.begin), &one.partner[points.first_axis()]);
    one.first = firsts.size();
    firsts.push_back(node.begin);
    return one;
  };
  const auto join = [&](Range node, const Moments& left, const Moments& right) {
    Moments both = left;
    both.merged = left.merged && right.merged && node.size() <= largest;
    if (!both.merged) return both;
    both.mass += right.mass;
    const double share = right.mass > 0 ? right.mass / both.mass : 0;
    add_to(both.place, share, right.place - left.place);
    add_to(both.partner, share, right.partner - left.partner);
    both.covariance +=
        right.covariance +
        left.mass * share * inner(right.place - left.place, right.partner - left.partner);
    both.merged = both.covariance <= most_covariance * both.mass;
    if (both.merged) firsts.resize(both.first + 1);
    return both;
  };
  if (own.size() > 0) fold_tree(own, 1, leaf, join);
  return firsts;
}

struct MergedSide {
  IndexMap clusters;
  std::shared_ptr<const SpreadCloud> centres;
  std::vector<double> masses;
  std::vector<double> shares;  ///< Each point's, of its cluster.
};

MergedSide merge(const SpreadCloud& cloud, std::span<const double> masses,
                 std::vector<Index> firsts, Index per_rank) {
  const Communicator& comm = cloud.layout.comm();
  const Range own = cloud.layout.own();
  const Layout layout = Layout::even(comm, comm.sum(std::ssize(firsts)), per_rank);
  std::vector<Index> images;
  images.reserve(own.size());
  Index cluster = comm.locate(std::ssize(firsts)).begin;
  firsts.push_back(own.end);
  for (std::size_t k = 1; k < firsts.size(); ++k) images.resize(firsts[k] - own.begin, cluster++);
  const IndexMap clusters(layout, images);
  std::vector<double> shares = clusters.shares(masses);
  Rows places = cloud.own->unpacked();
  for (Index p = 0; p < places.rows; ++p) {
    for (double& value : places.row(p)) value *= shares[p];
  }
  auto centres = std::make_shared<const SpreadCloud>(layout, clusters.sums(places));
  return {clusters, std::move(centres), clusters.sums(masses), std::move(shares)};
}

/// Each row's mean target, and each column's mean source. A pass for each axis.
std::pair<Rows, Rows> mean_partners(Kernel& kernel, const Plan& plan, const PointCost& cost) {
  Rows of_rows = Rows::zeros(cost.own_rows().size(), cost.dimension());
  Rows of_columns = Rows::zeros(cost.own_columns().size(), cost.dimension());
  std::vector<double> values(of_columns.rows);
  for (Index axis = 0; axis < cost.dimension(); ++axis) {
    for (Index j = 0; j < of_columns.rows; ++j)
      values[j] = plan.scaling[j] * cost.target()->own->coordinate(j, axis);
    values = kernel.sweep(values, [&](Index i, std::span<double> sums) {
      for (double& sum : sums) {
        const double inverse = plan.row_sums[i] > 0 ? 1 / plan.row_sums[i] : 0;
        of_rows.row(i)[axis] = sum * inverse;
        sum = plan.row_marginal[i] * inverse * cost.source()->own->coordinate(i, axis);
        ++i;
      }
    });
    for (Index j = 0; j < of_columns.rows; ++j) {
      const double mass = plan.column_marginal[j];
      of_columns.row(j)[axis] = mass > 0 ? values[j] * plan.scaling[j] / mass : 0;
    }
  }
  return {std::move(of_rows), std::move(of_columns)};
}

struct Merged {
  double variance;  ///< The most I.
  MergedSide sources;
  MergedSide targets;
};

Merged merge_sides(const SemiDual& dual, const Plan& plan, const PointCost& cost) {
  const auto [of_rows, of_columns] = mean_partners(dual.kernel(), plan, cost);
  const Thresholds& thresholds = dual.thresholds();
  const double affordable =
      worth_passes * static_cast<double>(dual.kernel().stats().work) / work_per_cluster;
  for (double variance = least_variance;; variance *= 2) {
    const double covariance = variance * dual.epsilon() / 2;
    std::vector<Index> rows = find_clusters(*cost.source(), plan.row_marginal, of_rows, covariance,
                                            thresholds.coarsest_points);
    std::vector<Index> columns = find_clusters(*cost.target(), plan.column_marginal, of_columns,
                                               covariance, thresholds.coarsest_points);
    const Index count = cost.comm().sum(std::ssize(rows) + std::ssize(columns));
    const bool too_many = static_cast<double>(count) > affordable;
    if (too_many && variance < most_variance) continue;
    return {variance,
            merge(*cost.source(), plan.row_marginal, std::move(rows), thresholds.points_per_rank),
            merge(*cost.target(), plan.column_marginal, std::move(columns),
                  thresholds.points_per_rank)};
  }
}

/// The g at which a cluster's exponent g - C is the mean of its points', for every source. Here g
/// goes with the weights c, so P is proportional to c exp((g - C) / ε).
std::vector<double> merged_potential(const SemiDual& dual, const Plan& plan,
                                     const MergedSide& targets) {
  const PointCloud& points = *dual.level().cost->points()->target()->own;
  const Rows centres = targets.clusters.fetch(targets.centres->own->unpacked());
  const std::span<const double> potential = dual.kernel().absorbed().potential;
  std::vector<double> terms(potential.size());
  for (Index j = 0; j < points.size(); ++j) {
    if (!(plan.column_marginal[j] > 0)) continue;
    double g = potential[j] + dual.epsilon() * std::log(plan.scaling[j] / plan.column_marginal[j]);
    for (Index axis = 0; axis < centres.columns; ++axis) {
      const double gap = points.coordinate(j, axis) - centres.row(j)[axis];
      g -= gap * gap;
    }
    terms[j] = targets.shares[j] * g;
  }
  return targets.clusters.sums(terms);
}

/// Scales a kernel to about these marginals.
Plan fit_marginals(Kernel& kernel, std::span<const double> rows, std::span<const double> columns) {
  Plan plan{kernel.absorbed().weights, {}, kernel.row_map().fetch(rows)};
  plan.row_sums.resize(plan.row_marginal.size());
  for (int step = 0;; ++step) {
    plan.column_marginal = kernel.sweep(plan.scaling, [&](Index i, std::span<double> sums) {
      for (double& sum : sums) {
        plan.row_sums[i] = sum;
        sum = sum > 0 ? plan.row_marginal[i] / sum : 0;
        ++i;
      }
    });
    for (std::size_t j = 0; j < columns.size(); ++j) {
      double& mass = plan.column_marginal[j] *= plan.scaling[j];
      if (step < sinkhorn_steps && mass > 0 && columns[j] > 0) plan.scaling[j] *= columns[j] / mass;
    }
    if (step == sinkhorn_steps) return plan;
  }
}

}  // namespace

PlanSample sample_by_clusters(const SemiDual& dual, const Iterate& x) {
  const PointCost& cost = *dual.level().cost->points();
  const auto [variance, sources, targets] = merge_sides(dual, x.plan, cost);
  const std::shared_ptr<const PointCost> merged = cost.between(sources.centres, targets.centres);
  const std::vector<double> g = merged_potential(dual, x.plan, targets);
  const Weights b(cost.comm(), targets.masses);

  // The kernel may have what the sample's multigrid will take. Its passes are not the solve's.
  MemoryBudget budget((Index{8} << 20) + 700 * cost.sources().layout.range(0).size());
  budget.spare = std::numeric_limits<Index>::max();
  Meter meter;
  KernelFactory kernels(budget, meter);
  const Accuracy accuracy{.cutoff = std::min(dual.kernel().accuracy().cutoff, widest_cutoff),
                          .slack = 1e-2,
                          .precise = false};
  EntryKernel& kernel =
      kernels.build_entries({*merged, (1 + blur * variance) * dual.epsilon(), g, b, accuracy});
  const Plan plan = fit_marginals(kernel, sources.masses, targets.masses);
  return {{kernel.columns(), sample_plan(kernel, plan), kernel.rows(), {}},
          plan.row_marginal,
          targets.clusters};
}

}  // namespace sknr
