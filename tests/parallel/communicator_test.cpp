#include "parallel/communicator.hpp"

#include <gmock/gmock.h>

#include "harness/dense.hpp"
#include "parallel/column_layout.hpp"
#include "sknr/error.hpp"

namespace sknr::dense {
namespace {

TEST(Communicator, SharesCoverEveryItemOnce) {
  const Communicator comm = world();
  for (const Index count : {0, 1, 2, 100}) {
    const Range mine = comm.share(count);
    EXPECT_EQ(comm.sum(mine.size()), count);
    EXPECT_EQ(comm.locate(mine.size()).begin, mine.begin);
  }
}

TEST(Communicator, DeliversInRankOrder) {
  const Communicator comm = world();
  std::vector<std::vector<int>> outgoing;
  std::vector<int> expected;
  for (int rank = 0; rank < comm.size(); ++rank) {
    outgoing.emplace_back(rank + 1, comm.rank());
    expected.insert(expected.end(), comm.rank() + 1, rank);
  }
  EXPECT_EQ(comm.deliver(outgoing), expected);
}

TEST(Communicator, OneRanksFailureIsThrownOnAll) {
  const Communicator comm = world();
  const auto fail_on_last = [&] {
    if (comm.rank() == comm.size() - 1) throw InputError("bad row");
  };
  EXPECT_EQ(refusal([&] { comm.together(fail_on_last); }), "bad row");
}

TEST(ColumnLayout, ExchangesOnlyTheTouchedColumns) {
  const Communicator comm = world();
  std::vector<Index> touched;
  for (Index j = 0; j < 100; j += comm.rank() + 2) touched.push_back(j);
  const ColumnLayout layout(comm, 100, touched);
  Vector own;
  for (Index j = layout.owned().begin; j < layout.owned().end; ++j) own.push_back(j + 1);

  Vector buffer(100, -1);
  layout.spread(own, buffer);
  for (Index j = 0; j < 100; ++j) {
    EXPECT_EQ(buffer[j], j % (comm.rank() + 2) == 0 || layout.owned().contains(j) ? j + 1 : -1);
  }
  const Vector sums = comm.concatenate(layout.collect(buffer));
  for (Index j = 0; j < 100; ++j) {
    Index holders = 0;
    for (int rank = 0; rank < comm.size(); ++rank) {
      holders += j % (rank + 2) == 0 || layout.owned(rank).contains(j) ? 1 : 0;
    }
    EXPECT_EQ(sums[j], holders * (j + 1));
  }
}

}  // namespace
}  // namespace sknr::dense
