// Every row meets a slice of the targets while that is in the cache, in floats. A row's peak so far
// bounds the true one from below, and is soon close to it. With size(x) = C(x, 0), floats move
// potential[j] - C[i, j] by less than
//
//   γ (size(x[i]) + size(y[j]) + |potential[j]|),   γ = (dimension + 8) 2⁻²³,
//
// and each depth allows for that. So no entry within reach is missed, and an outlier makes only its
// own tiles shallower.
#include "cost/tile_depths.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace sknr {
namespace {

constexpr float infinity = std::numeric_limits<float>::infinity();
/// The depth of the sift's own window. More resolves narrower windows, and less reaches wider ones.
constexpr double window_depth = 8;
/// Computing this part of all tiles for a kernel takes about as long as a sift.
constexpr double stale_part = 0.25;

/// Points and potentials in floats, on a scale at which the longest point has the norm 1.
class Floats {
 public:
  explicit Floats(const ReachSearch& search)
      : distance_(search.distance),
        dimension_(search.targets->dimension()),
        unit_(1 / search.layout.comm().max(std::max(
                      {search.sources->largest_norm(), search.targets->largest_norm(), 1e-140}))),
        cost_unit_(distance_ == simd::Distance::squared ? unit_ * unit_ : unit_),
        gamma_(static_cast<double>(dimension_ + 8) * 0x1p-23),
        rate_(static_cast<float>(
            std::clamp(window_depth / (search.reach.window * cost_unit_), 1e-30, 1e30))) {}

  /// What a depth of 1 is in the cost's own units.
  [[nodiscard]] double depth_unit() const { return 1 / (rate_ * cost_unit_); }

  /// Appends a block of rows, and gives a sieve their margins.
  simd::Sieve add_rows(const PointCloud& rows, Index block, std::vector<float>& out) const {
    constexpr double underflow = 1e-15;  // Squares below its own may vanish.
    const PerRow sizes = add_points(rows, block, distance_ == simd::Distance::squared ? 2 : 1, out);
    simd::Sieve sieve{.dimension = dimension_, .rate = rate_};
    sieve.peak.fill(std::numeric_limits<float>::lowest());
    for (Index i = 0; i < tile_width; ++i)
      sieve.margin[i] = above(2 * gamma_ * sizes[i] + underflow);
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
  float rate_;
};

/// From blocks, each coordinate by coordinate, to a Sieve's groups.
void regroup(std::span<const float> blocks, const simd::Sieve& shape, std::span<float> groups) {
  const Index values = shape.dimension + 2;
  const Index count = std::ssize(blocks) / (values * tile_width);
  for (Index block = 0; block < std::ssize(groups) / (values * tile_width); ++block) {
    float* out =
        &groups[block / simd::group_blocks * shape.group_size() + block % simd::group_blocks];
    for (Index k = 0; k < values; ++k) {
      const float padding = k < shape.dimension ? 0 : -infinity;
      for (Index c = 0; c < tile_width; ++c)
        out[shape.place(c, k)] =
            block < count ? blocks[(block * values + k) * tile_width + c] : padding;
    }
  }
}

/// now - before, from above. An empty column's values are -∞.
double rise(double before, double now) {
  if (std::isinf(before) || std::isinf(now)) return std::isinf(now) ? -infinity : infinity;
  return now - before + 0x1p-50 * std::abs(now - before);
}

}  // namespace

TileDepths::TileDepths(const ReachSearch& search, const Slices& slices, Index most_bytes)
    : layout_(search.layout),
      panels_(simd::block_count(search.sources->size())),
      line_(slices.count() * slices.width()),
      panels_per_line_(1 + panels_ * line_ / (most_bytes + 1)),
      potential_(search.reach.potential.begin(), search.reach.potential.end()),
      scores_(search.reach.scores.begin(), search.reach.scores.end()) {
  sift(search, slices);
  std::vector<std::uint8_t> by_slice(line_);
  for (auto line = codes_.begin(); line != codes_.end(); line += line_) {
    std::copy_n(line, line_, by_slice.begin());
    for (Index k = 0; k < slices.width(); ++k) {
      for (Index slice = 0; slice < slices.count(); ++slice)
        line[k * slices.count() + slice] = by_slice[slice * slices.width() + k];
    }
  }
}

void TileDepths::sift(const ReachSearch& search, const Slices& slices) {
  const Floats floats(search);
  const simd::Sieve shape{.dimension = search.targets->dimension()};
  std::vector<float> rows;
  std::vector<simd::Sieve> sieves;
  layout_.comm().together([&] {
    codes_.assign(first_code(panels_ + panels_per_line_ - 1), 255);
    rows.reserve(panels_ * shape.dimension * tile_width);
    for (Index panel = 0; panel < panels_; ++panel)
      sieves.push_back(floats.add_rows(*search.sources, panel, rows));
  });

  std::vector<float, LineAllocator<float>> groups(slices.width() / simd::group_blocks *
                                                  shape.group_size());
  std::vector<std::uint8_t> found(slices.width());
  std::vector<Index> witnesses(panels_ * tile_width);
  simd::Sift& routine = simd::tuned_sift();
  // The first slice only finds peaks, and comes again at the end.
  for (Index turn = 0; turn <= slices.count(); ++turn) {
    const Index slice = turn % slices.count();
    const auto add = [&](Index block, std::vector<float>& out) {
      floats.add_columns(*search.targets, block, search.reach, out);
    };
    regroup(slices.gather<float>(slice, add), shape, groups);
    for (Index panel = 0; panel < panels_; ++panel) {
      simd::Sieve& sieve = sieves[panel];
      sieve.rows = &rows[panel * shape.dimension * tile_width];
      sieve.witnesses.fill(-1);
      std::uint8_t* const codes = &codes_[first_code(panel) + slice * slices.width()];
      for (Index k = 0; k < slices.width(); k += 64) __builtin_prefetch(codes + k, 1);
      routine(search.distance, sieve, groups.data(), found);
      for (Index i = 0; i < tile_width; ++i) {
        if (const Index j = sieve.witnesses[i]; j >= 0) {
          witnesses[panel * tile_width + i] =
              (slice + j / tile_width * slices.count()) * tile_width + j % tile_width;
        }
      }
      if (turn == 0) continue;
      std::transform(found.begin(), found.end(), codes, codes, std::ranges::min);
    }
  }
  witnesses_ = IndexMap(layout_, witnesses);

  // Code 0 also stands for entries above the peak. The others give back what rounding may have
  // added.
  depths_[0] = -infinity;
  for (int code = 1; code < std::ssize(depths_); ++code) {
    const double depth = simd::DepthCode::depth(code);
    depths_[code] = (depth - 0x1p-20 * (1 + depth)) * floats.depth_unit();
  }
}

// A row's peak has risen by at least as much as its witness's score.
TileDepths::Limits TileDepths::limits(const Reach& reach) const {
  std::vector<double> blocks(simd::block_count(std::ssize(potential_)), -infinity);
  std::vector<double> falls(scores_.size());
  for (std::size_t j = 0; j < potential_.size(); ++j) {
    double& most = blocks[j / tile_width];
    most = std::max(most, rise(potential_[j], reach.potential[j]));
    falls[j] = std::isinf(scores_[j]) ? infinity : rise(reach.scores[j], scores_[j]);
  }
  falls = witnesses_.fetch(falls);
  Limits found{{}, layout_.comm().concatenate(blocks)};
  for (auto first = falls.begin(); first != falls.end(); first += tile_width)
    found.panels.push_back(reach.window + *std::max_element(first, first + tile_width));
  return found;
}

bool TileDepths::is_stale(const Limits& limits, double window) const {
  constexpr Index stride = 16;
  std::array<double, 2> counts{};
  auto& [excess, tiles] = counts;
  std::vector<Block> blocks;
  for (Index panel = 0; panel < panels_; panel += stride) {
    select(limits, panel, blocks);
    // The last code has the tiles too deep to measure, of which a new sift would keep few.
    const std::uint8_t* codes = &codes_[first_code(panel)];
    for (const Block k : blocks) excess += depths_[codes[k]] < window && codes[k] < 255 ? 0 : 1;
    tiles += static_cast<double>(limits.blocks.size());
  }
  layout_.comm().sum_each(counts);
  return excess > stale_part * tiles;
}

void TileDepths::select(const Limits& limits, Index panel, std::vector<Block>& blocks) const {
  const std::uint8_t* codes = &codes_[first_code(panel)];
  const double limit = limits.panels[panel];
  const auto all = static_cast<Block>(limits.blocks.size());
  blocks.resize(all);
  std::size_t count = 0;
  for (Block k = 0; k < all; ++k) {
    blocks[count] = k;
    count += depths_[codes[k]] - limits.blocks[k] < limit ? 1 : 0;
  }
  blocks.resize(count);
}

std::vector<Block> TileDepths::select_for_all(const Limits& limits) const {
  const auto all = converted<Block>(indices({0, std::ssize(limits.blocks)}));
  std::vector<Block> beyond = all;
  for (Index panel = 0; panel < panels_; ++panel) {
    const std::uint8_t* codes = &codes_[first_code(panel)];
    std::erase_if(beyond, [&](Block k) {
      return depths_[codes[k]] - limits.blocks[k] < limits.panels[panel];
    });
  }
  std::vector<Block> reached;
  std::ranges::set_difference(all, beyond, std::back_inserter(reached));
  return reached;
}

}  // namespace sknr
