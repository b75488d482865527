#include "parallel/halo.hpp"

#include <gmock/gmock.h>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

/// Each rank has two items, and a ghost of every other rank's second.
Halo second_items() {
  std::vector<Address> ghosts;
  for (int rank = 0; rank < world().size(); ++rank) {
    if (rank != world().rank()) ghosts.push_back({rank, 1});
  }
  return {world(), 2, ghosts};
}

TEST(Halo, FillsGhostsFromTheirOwners) {
  const Halo halo = second_items();
  std::vector<Index> items(halo.size(), -1);
  items[1] = world().rank();
  halo.fill_ghosts(items);
  std::vector<Index> expected{-1, world().rank()};
  for (int rank = 0; rank < world().size(); ++rank) {
    if (rank != world().rank()) expected.push_back(rank);
  }
  EXPECT_EQ(items, expected);
}

/// Wide items go to their neighbours alone, and narrow ones to all.
TEST(Halo, CarriesItemsOfAnyWidth) {
  const Halo halo = second_items();
  for (const Index width : {3, 30000, 2}) {
    Vector own(2 * width, world().rank() + 1);
    Vector ghosts((world().size() - 1) * width);
    halo.broadcast(own.data(), ghosts.data(), width);
    halo.reduce(ghosts.data(), own.data(), width);
    EXPECT_EQ(own.front(), world().rank() + 1);
    EXPECT_EQ(own.back(), world().size() * (world().rank() + 1));
  }
}

TEST(Halo, AddsGhostsToTheirOwners) {
  const Halo halo = second_items();
  Vector values(halo.size(), world().rank() + 1);
  halo.add_ghosts(values);
  EXPECT_EQ(values[0], world().rank() + 1);
  EXPECT_EQ(values[1], world().size() * (world().size() + 1) / 2);
}

}  // namespace
}  // namespace sknr::dense
