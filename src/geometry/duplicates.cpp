#include "geometry/duplicates.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "support/hash.hpp"

namespace sknr {
namespace {

struct Hashed {
  std::uint64_t hash = 0;
  Index point = 0;
  auto operator<=>(const Hashed&) const = default;
};

struct Copy {
  Index point = 0;
  Index original = 0;  ///< The first point that is equal to it.
};

std::uint64_t hash_of(std::span<const double> point) {
  std::uint64_t hash = 0;
  // Adding zero turns -0 into 0.
  for (const double value : point)
    hash = scramble(hash ^ std::bit_cast<std::uint64_t>(value + 0.0));
  return hash;
}

std::vector<Copy> copies_among(std::vector<Hashed> candidates, RowsView points) {
  std::ranges::sort(candidates);
  std::vector<Copy> copies;
  Hashed first{.point = -1};  // Of those with its hash.
  for (const Hashed& next : candidates) {
    if (first.point < 0 || next.hash != first.hash) {
      first = next;
    } else if (std::ranges::equal(points.row(first.point), points.row(next.point))) {
      copies.push_back({next.point, first.point});
    }
  }
  return copies;
}

}  // namespace

Merging find_duplicates(const Communicator& comm, RowsView points) {
  // Equal points have equal hashes, and so meet on one rank.
  std::vector<std::vector<Hashed>> outgoing(comm.size());
  const Range share = comm.share(points.rows);
  for (Index i = share.begin; i < share.end; ++i) {
    const std::uint64_t hash = hash_of(points.row(i));
    outgoing[hash % outgoing.size()].push_back({hash, i});
  }
  const std::vector<Copy> copies = comm.concatenate(copies_among(comm.deliver(outgoing), points));
  if (copies.empty()) return {};

  std::vector<Index> images = indices({0, points.rows});
  for (const Copy& copy : copies) images[copy.point] = copy.original;
  Index distinct = 0;
  for (Index i = 0; i < points.rows; ++i)
    images[i] = images[i] == i ? distinct++ : images[images[i]];
  return Merging(std::move(images));
}

}  // namespace sknr
