#include "cost/column_exchange.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "parallel/index_map.hpp"

namespace sknr {

using simd::block_count;
using simd::tile_width;

ColumnExchange::ColumnExchange(Layout layout, std::vector<simd::Block> blocks,
                               const std::vector<bool>& used)
    : layout_(std::move(layout)), blocks_(std::move(blocks)) {
  const Communicator& comm = layout_.comm();
  if (comm.size() == 1 && std::ssize(blocks_) == block_count(layout_.size())) return;
  std::vector<Address> owners;
  std::vector<PetscInt> places;
  for (std::size_t k = 0; k < blocks_.size(); ++k) {
    if (!used.empty() && !used[k]) continue;
    const Address first = layout_.address(blocks_[k] * tile_width);
    owners.push_back({first.rank, static_cast<std::int32_t>(first.index / tile_width)});
    places.push_back(static_cast<PetscInt>(k));
  }
  // A collective sends every block to every rank, but in log(ranks) messages.
  const Index all = block_count(layout_.size());
  if (!comm.any(std::ssize(blocks_) < all || 2 * std::ssize(owners) < all)) return;
  halo_.emplace(comm, block_count(layout_.own().size()), owners, places);
}

ColumnExchange::ColumnExchange(const Layout& layout)
    : layout_(layout), blocks_(converted<simd::Block>(indices({0, block_count(layout.size())}))) {}

Index ColumnExchange::size() const {
  const Index padded = std::ssize(blocks_) * tile_width;
  return padded == 0 ? 0 : padded - std::max<Index>(0, global(padded - 1) + 1 - layout_.size());
}

std::vector<Index> ColumnExchange::sizes(Index width) const {
  std::vector<Index> by_rank(layout_.comm().size());
  for (int rank = 0; rank < std::ssize(by_rank); ++rank)
    by_rank[rank] = block_count(layout_.range(rank).size()) * width;
  return by_rank;
}

void ColumnExchange::spread_blocks(std::span<const double> own, std::span<double> local,
                                   Index width) const {
  halo_ ? halo_->broadcast(own.data(), local.data(), width)
        : layout_.comm().gather(own, local, sizes(width));
}

void ColumnExchange::spread(std::span<const double> own, std::span<double> local,
                            double padding) const {
  if (own.size() % tile_width == 0) return spread_blocks(own, local, tile_width);
  std::vector<double> padded(simd::padded(std::ssize(own)), padding);
  std::ranges::copy(own, padded.begin());
  spread_blocks(padded, local, tile_width);
}

AlignedVector ColumnExchange::spread(std::span<const double> own, double padding) const {
  AlignedVector local(blocks_.size() * tile_width, padding);
  spread(own, local, padding);
  return local;
}

std::vector<double> ColumnExchange::collect(std::span<const double> local, MPI_Op op) const {
  std::vector<double> own(simd::padded(layout_.own().size()),
                          op == MPI_SUM ? 0 : -std::numeric_limits<double>::infinity());
  halo_ ? halo_->reduce(local.data(), own.data(), tile_width, op)
        : layout_.comm().reduce_scatter(local, own, sizes(tile_width), op);
  own.resize(layout_.own().size());
  return own;
}

}  // namespace sknr
