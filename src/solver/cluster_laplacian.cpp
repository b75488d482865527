// A row links every pair of its clusters, which is too many. So only its few heaviest, the hubs,
// keep their links, and take over those between the others. That is exact when the hubs have nearly
// all of the mass, and within about a factor of two when the row is spread out.
#include "solver/cluster_laplacian.hpp"

#include <algorithm>
#include <array>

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

/// Collects rows, and turns them into triplets in batches, to bound their memory.
class Assembler {
 public:
  explicit Assembler(Index count) : sums_(count) {}

  /// Room for a row's shares by cluster.
  std::span<Entry> room(Index size) {
    shares_.entries.resize(
        std::max<std::size_t>(shares_.entries.size(), shares_.starts.back() + size));
    return std::span(shares_.entries).subspan(shares_.starts.back(), size);
  }

  /// Takes the first `size` entries of that room.
  void add_row(Index size, double mass) {
    const std::span<Entry> row = room(size);
    const Hubs hubs = heaviest(row);
    double held = 0;
    for (const Entry& hub : hubs) held += hub.value;
    // A pair of hubs is met from both ends.
    const double boost = (1 + held) / (2 * held);
    for (Entry& entry : row) entry.value *= entry.value >= hubs.back().value ? 0.5 : boost;
    for (const Entry& hub : hubs) {
      if (hub.value > 0) uses_.push_back({hub.column, {shares_.size(), mass * hub.value}});
    }
    shares_.starts.push_back(shares_.starts.back() + size);
    if (shares_.starts.back() > batch) flush();
  }

  Triplets finish() {
    flush();
    return std::move(matrix_);
  }

 private:
  static constexpr Index batch = 1 << 18;

  void flush() {
    std::ranges::sort(uses_, {}, &std::pair<Index, Entry>::first);
    for (std::size_t k = 0; k < uses_.size(); ++k) {
      const auto& [hub, use] = uses_[k];
      for (const auto [cluster, share] : shares_[use.column]) sums_.add(cluster, use.value * share);
      if (k + 1 == uses_.size() || uses_[k + 1].first != hub) add_links(hub);
    }
    uses_.clear();
    shares_.starts.resize(1);
  }

  void add_links(Index hub) {
    sums_.drain([&](Index cluster, double weight) {
      if (cluster != hub) matrix_.add(hub, cluster, weight);
    });
  }

  Accumulator sums_;
  Lists shares_;
  std::vector<std::pair<Index, Entry>> uses_;  ///< A hub, a row that has it, and its weight there.
  Triplets matrix_;
};

}  // namespace

Triplets cluster_laplacian(const Hessian& hessian, std::span<const double> labels, Index count) {
  Kernel& kernel = hessian.dual.kernel();
  const auto timer = kernel.meter().pass(Phase::preconditioner);
  AlignedVector scaling(simd::padded(kernel.layout().columns()));
  kernel.layout().spread(labels, scaling);
  LabelSums sums({scaling.begin(), scaling.end()}, count);
  kernel.layout().spread(hessian.plan.scaling, scaling);

  Assembler assembler(count);
  kernel.for_each_stored([&](Index first, Index rows, const auto& panel) {
    panel.sum_by_label(scaling.data(), sums);
    for (Index i = 0; i < rows; ++i) {
      const double mass = hessian.dual.tau() * hessian.plan.row_marginal[first + i];
      const double unit = 1 / hessian.plan.row_sums[first + i];
      if (!(mass > 0 && unit < 1e300)) continue;
      const std::span<Entry> row = assembler.room(std::ssize(sums.touched()));
      Index size = 0;
      for (const std::int32_t label : sums.touched()) {
        row[size] = {label, sums.values[label * tile_width + i] * unit};
        size += row[size].value > 1e-15 ? 1 : 0;
      }
      if (size > 1) assembler.add_row(size, mass);
    }
    sums.clear();
  });
  return assembler.finish();
}

}  // namespace sknr
