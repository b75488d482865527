// How the targets pass every rank, a part at a time.
#pragma once

#include <algorithm>
#include <vector>

#include "parallel/layout.hpp"
#include "simd/sift.hpp"

namespace sknr {

/// Slice s has the blocks s, s + count, and so on. So each is a sample from all over the cloud, to
/// which all ranks give alike.
class Slices {
 public:
  /// Each has about so many bytes in floats.
  Slices(const Layout& layout, Index dimension, Index bytes) : layout_(layout) {
    constexpr Index least_count = 12;  // A sift takes the first one twice.
    const Index blocks = simd::block_count(layout.size());
    const Index fitting = bytes / (simd::tile_width * (dimension + 2) * Index{sizeof(float)});
    const Index groups = std::min(fitting, blocks / least_count) / simd::group_blocks;
    width_ = std::max<Index>(groups, 1) * simd::group_blocks;
    count_ = (blocks + width_ - 1) / width_;
  }

  [[nodiscard]] Index count() const { return count_; }
  /// The most blocks in one, which are whole groups.
  [[nodiscard]] Index width() const { return width_; }

  /// All ranks' blocks of a slice, in order. add(block, out) appends one of this rank's own.
  /// Collective.
  template <class Item, class Add>
  std::vector<Item> gather(Index slice, Add add) const {
    const Index first = simd::block_count(layout_.own().begin);
    std::vector<Item> own;
    for (Index block = (slice + count_ - first % count_) % count_;
         block < simd::block_count(layout_.own().size()); block += count_)
      add(block, own);
    return layout_.comm().concatenate(own);
  }

 private:
  const Layout& layout_;
  Index width_;
  Index count_;
};

}  // namespace sknr
