// Slice s of the targets is their blocks s, s + slices, and so on. So each is a sample from all
// over the cloud, to which all ranks give alike, and a row's peak so far, which bounds the true one
// from below, is soon close to it. Every row meets a slice while that is in the cache, in floats.
//
// With size(x) = C(x, 0), floats move potential[j] - C[i, j] by less than
//
//   γ (size(x[i]) + size(y[j]) + |potential[j]|),   γ = (dimension + 8) 2⁻²³,
//
// and each test allows for that. So no entry within reach is missed, and an outlier widens only its
// own tests. Those that pass are computed again, as accurately as their user asks.
#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "cost/block_sets.hpp"
#include "cost/reachable.hpp"

namespace sknr {
namespace {

constexpr float infinity = std::numeric_limits<float>::infinity();
/// The first slice only finds peaks, and comes again at the end. This bounds what that adds.
constexpr Index least_slices = 12;
/// A panel that hits most of the blocks in this part of the slices takes all, and looks no further.
constexpr Index trial_part = 4;

/// Points and potentials in floats, on a scale at which the longest point has the norm 1.
class Floats {
 public:
  explicit Floats(const ReachSearch& search)
      : distance_(search.distance),
        dimension_(search.targets->dimension()),
        unit_(1 / search.layout.comm().max(std::max(
                      {search.sources->largest_norm(), search.targets->largest_norm(), 1e-140}))),
        cost_unit_(distance_ == simd::Distance::squared ? unit_ * unit_ : unit_),
        gamma_(static_cast<double>(dimension_ + 8) * 0x1p-23) {}

  /// Appends a block of rows, and gives a sieve their margins.
  simd::Sieve add_rows(const PointCloud& rows, Index block, double window,
                       std::vector<float>& out) const {
    constexpr double underflow = 1e-15;  // Squares below its own may vanish.
    const PerRow sizes = add_points(rows, block, distance_ == simd::Distance::squared ? 2 : 1, out);
    simd::Sieve sieve{.dimension = dimension_};
    sieve.peak.fill(-infinity);
    for (Index i = 0; i < tile_width; ++i)
      sieve.margin[i] =
          above((1 + gamma_) * window * cost_unit_ + 2 * gamma_ * sizes[i] + underflow);
    return sieve;
  }

  /// Appends a block of columns, with their potentials from above and their scores from below.
  void add_columns(const PointCloud& columns, Index block, const Reach& reach,
                   std::vector<float>& out) const {
    const PerRow sizes = add_points(columns, block, 1, out);
    for (const double sign : {1, -1}) {
      for (Index c = 0, j = block * tile_width; c < tile_width; ++c, ++j) {
        const std::span<const double> values = sign > 0 ? reach.potential : reach.scores;
        if (j >= columns.size() || values[j] == -infinity) {
          out.push_back(-infinity);
          continue;
        }
        const double value = std::clamp(values[j] * cost_unit_, -1e300, 1e300);
        const double exact = value - (distance_ == simd::Distance::squared ? sizes[c] : 0);
        const float bound = above(sign * exact + gamma_ * (sizes[c] + std::abs(value)));
        out.push_back(sign > 0 ? bound : -bound);
      }
    }
  }

 private:
  /// The nearest float, or beyond their range a larger one.
  static float above(double value) {
    constexpr double largest = 1e30;
    return value > largest ? infinity : static_cast<float>(std::max(value, -largest));
  }

  /// Returns their sizes.
  PerRow add_points(const PointCloud& points, Index block, double factor,
                    std::vector<float>& out) const {
    const double* coordinates = points.packed().block(block);
    PerRow sizes{};
    for (Index k = 0; k < dimension_ * tile_width; ++k) {
      const double x = coordinates[k] * unit_;
      sizes[k % tile_width] += distance_ == simd::Distance::cityblock ? std::abs(x) : x * x;
      out.push_back(static_cast<float>(factor * x));
    }
    for (double& size : sizes)
      size = distance_ == simd::Distance::euclidean ? std::sqrt(size) : size;
    return sizes;
  }

  simd::Distance distance_;
  Index dimension_;
  double unit_;
  double cost_unit_;
  double gamma_;
};

/// All ranks' blocks of a slice, in order. add(block, out) appends one of this rank's own.
template <class Item, class Add>
std::vector<Item> gather_slice(const Layout& layout, Index slice, Index slices, Add add) {
  const Index first = simd::block_count(layout.own().begin);
  std::vector<Item> own;
  for (Index block = (slice + slices - first % slices) % slices;
       block < simd::block_count(layout.own().size()); block += slices)
    add(block, own);
  return layout.comm().concatenate(own);
}

/// The blocks that each panel of the sources may reach.
BlockSets sift(const ReachSearch& search, Index slices) {
  const Floats floats(search);
  const Index panels = simd::block_count(search.sources->size());
  const Index dimension = search.targets->dimension();
  std::vector<float> rows;
  std::vector<simd::Sieve> sieves;
  std::optional<BlockSets> found;
  search.layout.comm().together([&] {
    found.emplace(panels, simd::block_count(search.layout.size()));
    rows.reserve(panels * dimension * tile_width);
    for (Index panel = 0; panel < panels; ++panel)
      sieves.push_back(floats.add_rows(*search.sources, panel, search.reach.window, rows));
  });

  std::vector<Index> hits_less_misses(panels);
  std::vector<std::uint8_t> hits;
  for (Index turn = 0; turn <= slices; ++turn) {
    const Index slice = turn % slices;
    const auto columns =
        gather_slice<float>(search.layout, slice, slices, [&](Index block, auto& out) {
          floats.add_columns(*search.targets, block, search.reach, out);
        });
    for (Index panel = 0; panel < panels; ++panel) {
      if (found->has_all(panel)) continue;
      simd::Sieve& sieve = sieves[panel];
      sieve.rows = &rows[panel * dimension * tile_width];
      hits.assign(columns.size() / sieve.block_size(), 0);
      simd::tuned().sift(search.distance, sieve, columns.data(), hits);
      if (turn == 0) continue;
      hits_less_misses[panel] += 2 * found->add(panel, hits, slice, slices) - std::ssize(hits);
      if (turn == slices / trial_part && hits_less_misses[panel] > 0) found->add_all(panel);
    }
  }
  return std::move(*found);
}

/// The targets pass once more, in doubles, and this rank keeps the blocks that it has listed.
LocalPoints::Cloud keep_targets(const ReachSearch& search, const ColumnExchange& kept, Index slices,
                                bool with_floats) {
  const simd::PackedPoints own = search.targets->packed();
  const Index width = (own.dimension + 1) * tile_width;
  const auto by_slice = Lists<Index>::gather(slices, [&](auto add) {
    for (Index k = 0; k < std::ssize(kept.blocks()); ++k) add(kept.blocks()[k] % slices, k);
  });
  AlignedVector values;
  search.layout.comm().together([&] { values.resize(kept.blocks().size() * width); });
  for (Index slice = 0; slice < slices; ++slice) {
    const auto all =
        gather_slice<double>(search.layout, slice, slices, [&](Index block, auto& out) {
          out.insert(out.end(), own.block(block), own.block(block + 1));
        });
    for (const Index k : by_slice[slice])
      std::copy_n(&all[kept.blocks()[k] / slices * width], width, &values[k * width]);
  }
  return std::make_shared<PointCloud>(kept.size(), own.dimension, std::move(values), with_floats);
}

class SiftedPoints : public LocalPoints {
 public:
  SiftedPoints(const ReachSearch& search, Cloud target,
               std::shared_ptr<const ColumnExchange> columns, BlockSets found)
      : LocalPoints(search.sources, std::move(target), std::move(columns), search.distance),
        found_(std::move(found)) {}

  [[nodiscard]] std::unique_ptr<Screen> screen(const Reach& /*reach*/) const override {
    return found_.screen(exchange()->blocks(), pattern());
  }
  [[nodiscard]] Index sifted_columns() const override { return exchange()->layout().size(); }

 private:
  BlockSets found_;
};

}  // namespace

std::shared_ptr<const LocalCost> fetch_by_slices(const ReachSearch& search, Index slice_bytes) {
  const Layout& layout = search.layout;
  const Index bytes = layout.size() * (search.targets->dimension() + 2) * Index{sizeof(float)};
  const Index slices =
      std::min(std::max(bytes / slice_bytes, least_slices), simd::block_count(layout.size()));
  BlockSets found = sift(search, slices);
  const bool alone = layout.comm().size() == 1;
  const auto kept = alone ? std::make_shared<ColumnExchange>(layout)
                          : std::make_shared<ColumnExchange>(layout, found.all_blocks());
  auto targets = alone ? search.targets : keep_targets(search, *kept, slices, found.any_has_all());
  return std::make_shared<SiftedPoints>(search, std::move(targets), kept, std::move(found));
}

}  // namespace sknr
