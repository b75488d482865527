#include "cost/statistics.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/scan.hpp"

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

Index sampling_stride(const CostData& cost) {
  constexpr Index most_pairs = Index{1} << 30;
  return cost.points() == nullptr ? 1 : 1 + (cost.rows() * cost.columns() - 1) / most_pairs;
}

/// The stride that picks about `count` rows.
Index stride_for(const CostData& cost, Index count) { return (cost.rows() + count - 1) / count; }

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

/// Pools two groups' moments.
Moments pool(const Moments& x, const Moments& y) {
  const double count = x.count + y.count;
  const double left = std::sqrt(x.count / count);
  const double right = std::sqrt(y.count / count);
  const double gap = y.mean - x.mean;
  return {count, x.mean + gap * (y.count / count),
          std::hypot(left * x.deviation, right * y.deviation, left * right * gap),
          std::min(x.lowest, y.lowest), std::max(x.highest, y.highest)};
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
Bucket narrow(const CostData& cost, const Bucket& bucket, double& total, Meter& meter) {
  const int digit_bits = std::min(18, bucket.free_bits);  // At first, 64 parts to a binade.
  Bucket next{bucket.prefix << digit_bits, bucket.free_bits - digit_bits, bucket.below};
  std::vector<Index> own_counts(1 << digit_bits);
  scan_rows(cost, sampling_stride(cost), meter, [&](Index, auto, std::span<double> costs) {
    const Bucket within = bucket;  // Copies, which the stores below cannot alias.
    const int shift = next.free_bits;
    const std::uint64_t mask = own_counts.size() - 1;
    for (const double value : costs) {
      const std::uint64_t key = sort_key(value);
      if (within.holds(key)) ++own_counts[key >> shift & mask];
    }
  });
  std::vector<double> counts(own_counts.begin(), own_counts.end());
  cost.comm().sum_each(counts);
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
std::pair<std::vector<double>, double> costs_in(const CostData& cost, const Bucket& bucket,
                                                Meter& meter) {
  std::vector<double> inside;
  double next = infinity;
  scan_rows(cost, sampling_stride(cost), meter, [&](Index, auto, std::span<double> costs) {
    for (const double value : costs) {
      const std::uint64_t prefix = sort_key(value) >> bucket.free_bits;
      if (prefix == bucket.prefix && bucket.free_bits > 0) inside.push_back(value);
      next = std::min(next, prefix > bucket.prefix ? value : infinity);
    }
  });
  return {cost.comm().concatenate(inside), cost.comm().min(next)};
}

double middle_of(std::span<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

Moments cost_moments(const CostData& cost, Meter& meter) {
  std::vector<Moments> rows;
  scan_rows(cost, sampling_stride(cost), meter, [&](Index, auto, std::span<double> costs) {
    if (!costs.empty()) rows.push_back(row_moments(costs));
  });
  rows = cost.comm().concatenate(rows);  // Pooled in row order, so ranks make no difference.
  return rows.empty() ? Moments{} : std::accumulate(rows.begin() + 1, rows.end(), rows[0], pool);
}

double cost_median(const CostData& cost, Meter& meter) {
  constexpr double most_gathered = 1 << 19;
  Bucket bucket;
  double total = 0;
  while (bucket.count > most_gathered && bucket.free_bits > 0) {
    bucket = narrow(cost, bucket, total, meter);
  }
  if (total == 0) return 0;

  auto found = costs_in(cost, bucket, meter);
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
  std::vector<double> spreads;
  scan_rows(cost, stride_for(cost, 16), meter, [&](Index, auto, std::span<double> costs) {
    if (costs.empty()) return;
    const double lowest = *std::min_element(costs.begin(), costs.end());
    const auto dearer = std::remove(costs.begin(), costs.end(), lowest) - costs.begin();
    if (dearer == 0) return;
    double spread = middle_of(costs.first(dearer)) - lowest;
    if (cost.points() != nullptr) {
      double squares = 0;
      for (const double value : costs.first(dearer))
        squares += std::pow((value - lowest) / spread, 2);
      spread *= std::sqrt(std::min(squares / static_cast<double>(dearer), 1e8));
    }
    spreads.push_back(spread);
  });
  spreads = cost.comm().concatenate(spreads);
  return spreads.empty() ? 0 : middle_of(spreads);
}

}  // namespace sknr
