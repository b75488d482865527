#include "parallel/communicator.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"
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

TEST(Communicator, AReproducibleSumHasTheSameBitsOnAnyRanks) {
  Vector terms = normal_points(1000, 1, 1).values;
  long double exact = 0;
  for (double& term : terms) exact += term *= std::exp(5 * term);
  const double sum = world().reproducible_sum(my_part(terms));
  EXPECT_DOUBLE_EQ(sum, static_cast<double>(exact));
  EXPECT_EQ(sum, Communicator(MPI_COMM_SELF).reproducible_sum(terms));
  EXPECT_NEAR(world().reproducible_sum(my_part(Vector{1e300, 3e280, -1e300})), 3e280, 1e275);
}

}  // namespace
}  // namespace sknr::dense
