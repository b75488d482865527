// A row links every pair of its clusters, which is too many. So only its few heaviest, the hubs,
// keep their links, and take over those between the others. That is exact when the hubs have nearly
// all of the mass, and within about a factor of two when the row is spread out.
#include "solver/cluster_laplacian.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "solver/lists.hpp"

namespace sknr {
namespace {

constexpr std::size_t hub_count = 4;
using Hubs = std::array<Entry, hub_count>;

Hubs heaviest(std::span<const Entry> row) {
  Hubs hubs{};
  for (const Entry& entry : row) {
    if (entry.value <= hubs.back().value) continue;
    hubs.back() = entry;
    for (std::size_t k = hub_count - 1; k > 0 && hubs[k].value > hubs[k - 1].value; --k) {
      std::swap(hubs[k], hubs[k - 1]);
    }
  }
  return hubs;
}

/// Calls visit(hubs, shares) for each row that links clusters. It links each hub to each share by
/// the product of their values.
template <class Visit>
void for_each_row(const Hessian& hessian, std::span<const double> labels, Index count,
                  Visit visit) {
  Kernel& kernel = hessian.dual.kernel();
  const auto timer = kernel.meter().pass(Phase::preconditioner);
  AlignedVector scaling(simd::padded(kernel.layout().columns()));
  kernel.layout().spread(labels, scaling);
  LabelSums sums({scaling.begin(), scaling.end()}, count);
  kernel.layout().spread(hessian.plan.scaling, scaling);

  std::vector<Entry> room(count);
  kernel.for_each_stored([&](Index first, Index rows, const auto& panel) {
    panel.sum_by_label(scaling.data(), sums);
    for (Index i = 0; i < rows; ++i) {
      const double mass = hessian.dual.tau() * hessian.plan.row_marginal[first + i];
      const double unit = 1 / hessian.plan.row_sums[first + i];
      if (!(mass > 0 && unit < 1e300)) continue;
      std::size_t size = 0;
      for (const std::int32_t label : sums.touched()) {
        room[size] = {label, sums.values[label * tile_width + i] * unit};
        size += room[size].value > 1e-15 ? 1 : 0;
      }
      if (size < 2) continue;
      const std::span<Entry> shares = std::span(room).first(size);
      const Hubs hubs = heaviest(shares);
      double held = 0;
      for (const Entry& hub : hubs) held += hub.value;
      // A pair of hubs is met from both ends.
      const double boost = (1 + held) / (2 * held);
      for (Entry& share : shares)
        share.value *= mass * (share.value >= hubs.back().value ? 0.5 : boost);
      visit(std::span(hubs).first(std::min(size, hub_count)), shares);
    }
    sums.clear();
  });
}

/// Adds rows to the hubs' lists in batches, so that each list is merged seldom.
class Assembler {
 public:
  explicit Assembler(Index count) : degrees_(count), sums_(count), links_(count) {}

  void add_row(std::span<const Entry> hubs, std::span<const Entry> shares) {
    for (const Entry& hub : hubs) uses_.push_back({hub.column, {shares_.size(), hub.value}});
    add_degrees(hubs, shares);
    add_degrees(shares, hubs);
    shares_.entries.insert(shares_.entries.end(), shares.begin(), shares.end());
    shares_.starts.push_back(std::ssize(shares_.entries));
    if (shares_.starts.back() > batch) flush();
  }

  std::vector<std::vector<Entry>> finish() {
    flush();
    return std::move(links_);
  }

 private:
  static constexpr Index batch = 1 << 17;
  static constexpr Index most_links = 96;

  void add_degrees(std::span<const Entry> ends, std::span<const Entry> others) {
    double total = 0;
    for (const Entry& other : others) total += other.value;
    for (const auto [cluster, value] : ends) degrees_[cluster] += value * total;
  }

  void flush() {
    std::ranges::sort(uses_, {}, &std::pair<Index, Entry>::first);
    for (std::size_t k = 0; k < uses_.size(); ++k) {
      const auto& [hub, use] = uses_[k];
      for (const auto [cluster, share] : shares_[use.column]) sums_.add(cluster, use.value * share);
      if (k + 1 == uses_.size() || uses_[k + 1].first != hub) merge_into(hub);
    }
    uses_.clear();
    shares_.entries.clear();
    shares_.starts.resize(1);
  }

  void merge_into(Index hub) {
    for (const auto [cluster, weight] : links_[hub]) sums_.add(cluster, weight);
    merged_.clear();
    sums_.drain([&](Index cluster, double weight) {
      if (cluster != hub) merged_.push_back({cluster, weight});
    });
    if (std::ssize(merged_) > most_links) thin_out(hub);
    links_[hub] = merged_;
  }

  /// Priority sampling, by a link's part of its lighter end, keeps every weight in expectation.
  /// Keeping the heaviest would not do: like hubs drop the same clusters, which end up unlinked.
  void thin_out(Index hub) {
    const auto lighter_end = [&](const Entry& link) {
      return std::max(std::min(degrees_[hub], degrees_[link.column]), Gibbs::lightest);
    };
    std::vector<std::pair<double, Entry>> ranked;
    ranked.reserve(merged_.size());
    for (const Entry& link : merged_) {
      noise_ = std::fmod(noise_ + std::numbers::phi, 1.0);
      ranked.emplace_back(link.value / lighter_end(link) / (1 - noise_), link);
    }
    std::ranges::nth_element(ranked, ranked.begin() + most_links, std::greater(),
                             &std::pair<double, Entry>::first);
    const double threshold = ranked[most_links].first;
    merged_.clear();
    for (const auto& [priority, link] : std::span(ranked).first(most_links)) {
      merged_.push_back({link.column, std::max(link.value, threshold * lighter_end(link))});
    }
  }

  std::vector<double> degrees_;  ///< Each cluster's sum of links so far.
  double noise_ = 0;             ///< Spreads evenly over [0, 1).
  Accumulator sums_;
  Lists shares_;
  std::vector<std::pair<Index, Entry>> uses_;  ///< A hub, a row that has it, and its weight there.
  std::vector<Entry> merged_;
  std::vector<std::vector<Entry>> links_;
};

}  // namespace

Rows dense_cluster_links(const Hessian& hessian, std::span<const double> labels, Index count) {
  Rows links = Rows::zeros(count, count);
  for_each_row(hessian, labels, count, [&](std::span<const Entry> hubs, std::span<Entry> shares) {
    for (const auto [hub, weight] : hubs) {
      double* row = links.row(hub).data();
      for (const auto [cluster, share] : shares) row[cluster] += weight * share;
    }
  });
  return links;
}

std::vector<std::vector<Entry>> sparse_cluster_links(const Hessian& hessian,
                                                     std::span<const double> labels, Index count) {
  Assembler assembler(count);
  for_each_row(hessian, labels, count, [&](std::span<const Entry> hubs, std::span<Entry> shares) {
    assembler.add_row(hubs, shares);
  });
  return assembler.finish();
}

}  // namespace sknr
