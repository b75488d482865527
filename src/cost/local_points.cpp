#include "cost/local_points.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {

void LocalPoints::fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const {
  AlignedVector scratch;
  const simd::PackedPoints x = source_->pack(panel, scratch);
  simd::Distance kind = distance_;
  simd::PackedPoints y = target_->packed();
  if (kind == simd::Distance::squared && x.dimension > 3) {
    const double* norms = x.values + x.dimension * tile_width;
    const double largest = *std::max_element(norms, norms + tile_width);
    if (0x1p-48 * largest < slack.size) {
      kind = simd::Distance::squared_by_product;
      // Rounding errors in a sum of products add up like a random walk. Only the given blocks
      // count, so an outlier keeps floats from few panels.
      const simd::PackedPoints with_floats = target_->packed_with_floats();
      const bool in_floats = !slack.certain && x.rounded != nullptr &&
                             with_floats.rounded != nullptr &&
                             0x1p-24 * std::sqrt(largest * static_cast<double>(x.dimension)) *
                                     target_->largest_norm(blocks) <
                                 slack.size;
      if (in_floats) kind = simd::Distance::squared_in_floats;
      if (in_floats || target_->has_exact_floats()) y = with_floats;
    }
  }
  simd::tuned().distances(kind, x, y, blocks, tiles);
}

std::unique_ptr<Screen> LocalPoints::screen(const Reach& reach) const {
  if (!BoxScreen::pays(target_->size(), target_->dimension())) return pattern();
  return std::make_unique<BoxScreen>(*source_, *target_, exchange()->blocks(), distance_, reach,
                                     known_);
}

}  // namespace sknr
