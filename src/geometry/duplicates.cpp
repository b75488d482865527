#include "geometry/duplicates.hpp"

#include <algorithm>
#include <bit>

#include "parallel/index_map.hpp"
#include "support/hash.hpp"

namespace sknr {
namespace {

struct Hashed {
  std::uint64_t hash = 0;
  Index point = 0;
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

/// Each point that has an earlier one's hash goes to its owner, with the first of those.
std::vector<std::vector<Copy>> likely_copies(const Layout& layout, std::span<const Hashed> points) {
  std::vector<const Hashed*> table(std::bit_ceil(2 * points.size() + 1));
  std::vector<std::vector<Copy>> copies(layout.comm().size());
  for (const Hashed& next : points) {
    std::size_t at = scramble(next.hash) & (table.size() - 1);
    while (table[at] != nullptr && table[at]->hash != next.hash) at = (at + 1) & (table.size() - 1);
    if (table[at] == nullptr) {
      table[at] = &next;
    } else {
      copies[layout.address(next.point).rank].push_back({next.point, table[at]->point});
    }
  }
  return copies;
}

}  // namespace

std::vector<Index> find_originals(const Layout& layout, RowsView points) {
  // Equal points have equal hashes, and so meet on one rank.
  const Communicator& comm = layout.comm();
  const Index first = layout.own().begin;
  std::vector<std::vector<Hashed>> outgoing(comm.size());
  for (Index i = 0; i < points.rows; ++i) {
    const std::uint64_t hash = hash_of(points.row(i));
    outgoing[hash % outgoing.size()].push_back({hash, first + i});
  }
  const std::vector<Copy> copies = comm.deliver(likely_copies(layout, comm.deliver(outgoing)));

  std::vector<Index> candidates(copies.size());
  std::ranges::transform(copies, candidates.begin(), &Copy::original);
  const Rows theirs = IndexMap(layout, candidates).fetch(points);
  std::vector<Index> originals = indices(layout.own());
  for (Index k = 0; k < theirs.rows; ++k) {
    const Index i = copies[k].point - first;
    if (std::ranges::equal(points.row(i), theirs.row(k))) originals[i] = candidates[k];
  }
  return originals;
}

}  // namespace sknr
