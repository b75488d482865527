#include "cost/statistics.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/point_moments.hpp"
#include "cost/scan.hpp"
#include "parallel/selection.hpp"

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// That are scanned between points.
constexpr double most_pairs = 0x1p30;

CostSample sample_of(const CostData& cost) {
  const double pairs = static_cast<double>(cost.rows()) * static_cast<double>(cost.columns());
  return cost.sample(cost.points() == nullptr ? 1
                                              : static_cast<Index>(std::ceil(pairs / most_pairs)));
}

/// One pass that calls visit(costs) with a part of the sample at a time.
template <class Visit>
void scan(const CostSample& sample, Meter& meter, Visit visit) {
  scan_rows(*sample.cost, sample.rows, meter,
            [&](Index, auto, std::span<double> costs) { visit(costs); });
}

Moments row_moments(std::span<const double> costs) {
  Moments row{static_cast<double>(costs.size()), 0, 0, infinity, -infinity};
  for (const double value : costs) {
    row.mean += (value - costs.front()) / row.count;
    row.lowest = std::min(row.lowest, value);
    row.highest = std::max(row.highest, value);
  }
  row.mean += costs.front();
  const double unit = 1 / std::max(row.highest - row.lowest, 1e-300);  // Squares stay in range.
  const double squares = std::transform_reduce(
      costs.begin(), costs.end(), 0.0, std::plus(),
      [&](double value) { return (value - row.mean) * unit * ((value - row.mean) * unit); });
  row.deviation = std::sqrt(squares / row.count) / unit;
  return row;
}

/// Of all ranks' groups together, with the same bits however they are split.
Moments pool(const Communicator& comm, std::span<const Moments> groups) {
  Moments all{0, 0, 0, infinity, -infinity};
  for (const Moments& group : groups) {
    all = {all.count + group.count, 0, 0, std::min(all.lowest, group.lowest),
           std::max(all.highest, group.highest)};
  }
  all = {comm.sum(all.count), 0, 0, comm.min(all.lowest), comm.max(all.highest)};
  if (all.count == 0) return {};
  const auto mean_of = [&](auto term) {
    std::vector<double> terms;
    terms.reserve(groups.size());
    for (const Moments& group : groups) terms.push_back(group.count / all.count * term(group));
    return comm.reproducible_sum(terms);
  };
  const double unit = std::max(all.highest - all.lowest, 1e-300);  // Squares stay in range.
  if (std::isinf(unit)) return {all.count, infinity, infinity, all.lowest, all.highest};
  all.mean = all.lowest + mean_of([&](const Moments& group) { return group.mean - all.lowest; });
  all.deviation = unit * std::sqrt(mean_of([&](const Moments& group) {
                    const double within = group.deviation / unit;
                    const double between = (group.mean - all.mean) / unit;
                    return within * within + between * between;
                  }));
  return all;
}

/// An integer that sorts as the double does, and the way back.
std::uint64_t sort_key(double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value);
  return bits >> 63 != 0 ? ~bits : bits | std::uint64_t{1} << 63;
}

double from_sort_key(std::uint64_t key) {
  return std::bit_cast<double>(key >> 63 != 0 ? key & ~(std::uint64_t{1} << 63) : ~key);
}

/// The costs whose sort keys begin with `prefix`, and which leave `free_bits` open.
struct Bucket {
  std::uint64_t prefix = 0;
  int free_bits = 64;
  double below = 0;  ///< How many costs are smaller than all of them.
  double count = infinity;

  [[nodiscard]] bool holds(std::uint64_t key) const {
    return free_bits == 64 || key >> free_bits == prefix;
  }
};

/// Counts the next bits, and returns the part of the bucket that holds the lower median.
Bucket narrow(const Communicator& comm, const CostSample& sample, const Bucket& bucket,
              double& total, Meter& meter) {
  const int digit_bits = std::min(18, bucket.free_bits);  // At first, 64 parts to a binade.
  Bucket next{bucket.prefix << digit_bits, bucket.free_bits - digit_bits, bucket.below};
  std::vector<Index> own_counts(1 << digit_bits);
  scan(sample, meter, [&](std::span<double> costs) {
    const Bucket within = bucket;  // Copies, which the stores below cannot alias.
    const int shift = next.free_bits;
    const std::uint64_t mask = own_counts.size() - 1;
    for (const double value : costs) {
      const std::uint64_t key = sort_key(value);
      if (within.holds(key)) ++own_counts[key >> shift & mask];
    }
  });
  std::vector<double> counts(own_counts.begin(), own_counts.end());
  comm.sum_each(counts);
  if (bucket.free_bits == 64) total = std::reduce(counts.begin(), counts.end());
  for (const double count : counts) {
    next.count = count;
    if (next.below + count >= total / 2) break;
    next.below += count;
    ++next.prefix;
  }
  return next;
}

/// On every rank: the bucket's costs, unless they are all equal, and the lowest above them.
std::pair<std::vector<double>, double> costs_in(const Communicator& comm, const CostSample& sample,
                                                const Bucket& bucket, Meter& meter) {
  std::vector<double> inside;
  double next = infinity;
  scan(sample, meter, [&](std::span<double> costs) {
    for (const double value : costs) {
      const std::uint64_t prefix = sort_key(value) >> bucket.free_bits;
      if (prefix == bucket.prefix && bucket.free_bits > 0) inside.push_back(value);
      next = std::min(next, prefix > bucket.prefix ? value : infinity);
    }
  });
  return {comm.concatenate(inside), comm.min(next)};
}

/// This rank's part of one row's costs, less the row's lowest.
struct Excess {
  std::vector<double> all;
  std::vector<Keyed> some;  ///< For the median. Of many points, an evenly spread few. None is 0.
};

std::vector<Excess> excess_costs(const CostData& cost, Meter& meter) {
  constexpr Index rows = 16;
  constexpr Index most_points = 1024;
  const Communicator& comm = cost.comm();
  const Index stride = cost.points() != nullptr ? 1 + cost.columns() / most_points : 1;
  const CostSample sample = cost.sample((cost.rows() + rows - 1) / rows);
  Index row = comm.locate(std::ssize(sample.rows)).begin;
  std::vector<Excess> lists(rows);
  std::vector<double> negated_lowest(rows, -infinity);
  scan_rows(*sample.cost, sample.rows, meter, [&](Index, auto columns, std::span<double> costs) {
    const bool kept = row % stride == 0;
    for (std::size_t k = 0; k < costs.size(); ++k) {
      const Index list = sample.transposed ? columns[k] : row;
      lists[list].all.push_back(costs[k]);
      if (kept || !sample.transposed)
        lists[list].some.push_back({costs[k], sample.transposed ? row : columns[k]});
      negated_lowest[list] = std::max(negated_lowest[list], -costs[k]);
    }
    ++row;
  });
  comm.max_each(negated_lowest);
  for (Index k = 0; k < rows; ++k) {
    for (double& value : lists[k].all) value += negated_lowest[k];
    for (Keyed& item : lists[k].some) item.key += negated_lowest[k];
    std::erase_if(lists[k].some, [](const Keyed& item) { return item.key == 0; });
  }
  return lists;
}

}  // namespace

Moments cost_moments(const CostData& cost, Meter& meter) {
  std::vector<Moments> rows;
  scan(sample_of(cost), meter, [&](std::span<double> costs) {
    if (!costs.empty()) rows.push_back(row_moments(costs));
  });
  return pool(cost.comm(), rows);
}

Spread cost_spread(const CostData& cost, Meter& meter) {
  const auto n = static_cast<double>(cost.rows());
  const auto m = static_cast<double>(cost.columns());
  const auto dimension = static_cast<double>(cost.dimension());
  const PointCost* points = cost.points();
  // The moments of a point take about as long as scanning 2 × dimension costs. Beyond this
  // dimension, their matrix would take more memory than a solve.
  constexpr double most_dimensions = 1024;
  if (points != nullptr && points->distance() == simd::Distance::squared &&
      dimension <= most_dimensions && 2 * dimension * (n + m) < n * m) {
    return squared_distance_spread(*points);
  }
  const Moments moments = cost_moments(cost, meter);
  return {moments.mean, moments.deviation};
}

double cost_median(const CostData& cost, Meter& meter) {
  constexpr double most_gathered = 1 << 19;
  const CostSample sample = sample_of(cost);
  Bucket bucket;
  double total = 0;
  while (bucket.count > most_gathered && bucket.free_bits > 0) {
    bucket = narrow(cost.comm(), sample, bucket, total, meter);
  }
  if (total == 0) return 0;

  auto found = costs_in(cost.comm(), sample, bucket, meter);
  const auto sorted_at = [&, &inside = found.first](double position) {
    if (position >= bucket.below + bucket.count) return found.second;
    if (inside.empty()) return from_sort_key(bucket.prefix);
    const auto at = inside.begin() + static_cast<Index>(position - bucket.below);
    std::nth_element(inside.begin(), at, inside.end());
    return *at;
  };
  return std::midpoint(sorted_at(std::floor((total - 1) / 2)), sorted_at(std::floor(total / 2)));
}

double typical_spread(const CostData& cost, Meter& meter) {
  const Communicator& comm = cost.comm();
  std::vector<Excess> lists = excess_costs(cost, meter);
  std::vector<double> counts(lists.size());
  std::ranges::transform(lists, counts.begin(),
                         [](const Excess& list) { return list.some.size(); });
  comm.sum_each(counts);
  std::vector<Search> searches;
  for (std::size_t k = 0; k < lists.size(); ++k) {
    searches.push_back(
        {lists[k].some, static_cast<Index>(counts[k]), static_cast<Index>(counts[k]) / 2});
  }
  const std::vector<Keyed> medians = select(comm, std::move(searches));

  std::vector<double> squares(lists.size());  // Means, over that of the median.
  for (std::size_t k = 0; k < lists.size(); ++k) {
    const double unit = counts[k] > 0 ? 1 / medians[k].key : 0;
    for (const double value : lists[k].all) squares[k] += value * unit * (value * unit);
    squares[k] /= static_cast<double>(cost.columns());
  }
  comm.sum_each(squares);
  std::vector<double> spreads;
  for (std::size_t k = 0; k < lists.size(); ++k) {
    const double tails =
        cost.points() != nullptr && squares[k] > 0 ? std::sqrt(std::min(squares[k], 1e8)) : 1;
    if (counts[k] > 0) spreads.push_back(medians[k].key * tails);
  }
  std::ranges::sort(spreads);
  return spreads.empty() ? 0 : spreads[spreads.size() / 2];
}

}  // namespace sknr
