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
      // Coordinates that are floats already can always be read as such.
      y = target_->packed_within(slack.certain ? 0 : slack.size / (4 * std::sqrt(largest)));
      // Rounding errors in a sum of products add up like a random walk.
      const double error =
          0x1p-24 * std::sqrt(largest * static_cast<double>(x.dimension)) * target_->largest_norm();
      if (!slack.certain && x.rounded != nullptr && y.rounded != nullptr && error < slack.size) {
        kind = simd::Distance::squared_in_floats;
      }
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
