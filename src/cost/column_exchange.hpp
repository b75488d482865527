#pragma once

#include <optional>
#include <span>
#include <vector>

#include "parallel/halo.hpp"
#include "simd/routines.hpp"
#include "support/memory.hpp"

namespace sknr {

/// The columns that a rank's rows may reach: some blocks of eight, numbered locally from 0. It
/// carries vectors between those and the owners of the columns. A local vector is padded to whole
/// blocks. Everything but the accessors is collective.
class ColumnExchange {
 public:
  /// Local block k is block blocks[k] of an even layout, and they rise. If `used` is not empty,
  /// only the blocks that it marks need to be exchanged.
  ColumnExchange(Layout layout, std::vector<simd::Block> blocks,
                 const std::vector<bool>& used = {});
  /// Every block.
  explicit ColumnExchange(const Layout& layout);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const std::vector<simd::Block>& blocks() const { return blocks_; }
  /// The number of local columns, without the padding.
  [[nodiscard]] Index size() const;
  [[nodiscard]] Index global(Index column) const {
    return blocks_[column / simd::tile_width] * simd::tile_width + column % simd::tile_width;
  }

  /// From a vector over the layout to a local one.
  void spread(std::span<const double> own, std::span<double> local, double padding = 0) const;
  [[nodiscard]] AlignedVector spread(std::span<const double> own, double padding = 0) const;
  /// The same for whole blocks of `width` doubles each.
  void spread_blocks(std::span<const double> own, std::span<double> local, Index width) const;
  /// Combines the ranks' local vectors, by a sum or a maximum.
  [[nodiscard]] std::vector<double> collect(std::span<const double> local,
                                            MPI_Op op = MPI_SUM) const;

 private:
  [[nodiscard]] std::vector<Index> sizes(Index width) const;

  Layout layout_;
  std::vector<simd::Block> blocks_;
  std::optional<Halo> halo_;  ///< None if every rank has every block, and uses most of them.
};

}  // namespace sknr
