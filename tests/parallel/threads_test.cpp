// Three threads on each process, as the ranks of one communicator.
#include <gmock/gmock.h>

#include <algorithm>
#include <atomic>
#include <numeric>

#include "harness/dense.hpp"
#include "parallel/index_map.hpp"
#include "parallel/resources.hpp"
#include "sknr/error.hpp"

namespace sknr::dense {
namespace {

constexpr int threads = 3;

TEST(Threads, ReduceAndGatherInTheOrderOfTheirRanks) {
  world().on_threads(threads, [](const Communicator& comm) {
    const Index size = comm.size();
    const Index rank = comm.rank();
    EXPECT_EQ(comm.sum(rank), size * (size - 1) / 2);
    EXPECT_EQ(comm.max(0.5 * comm.rank()), 0.5 * (comm.size() - 1));
    EXPECT_EQ(comm.locate(rank).begin, rank * (rank - 1) / 2);
    EXPECT_EQ(comm.gather(rank), indices({0, size}));
    EXPECT_EQ(comm.concatenate(indices(comm.locate(rank))), indices({0, size * (size - 1) / 2}));
    EXPECT_EQ(comm.ranks_on_this_node(), size);
    std::string text = std::to_string(rank);
    comm.broadcast(text, comm.size() - 2);
    EXPECT_EQ(text, std::to_string(size - 2));

    const std::vector<Index> sizes = indices({0, size});
    Vector all(size * (size - 1) / 2);
    std::iota(all.begin(), all.end(), 0);
    Vector own(rank);
    comm.reduce_scatter(all, own, sizes, MPI_SUM);
    for (Index k = 0; k < rank; ++k) EXPECT_EQ(own[k], size * (rank * (rank - 1) / 2 + k));
  });
}

TEST(Threads, DeliverListsOfAnyLength) {
  world().on_threads(threads, [](const Communicator& comm) {
    const auto parcel = [](Index from, Index to) {
      return std::vector<Index>((from + 2 * to) % 4, 100 * from + to);
    };
    std::vector<std::vector<Index>> outgoing;
    std::vector<Index> expected;
    for (int other = 0; other < comm.size(); ++other) {
      outgoing.push_back(parcel(comm.rank(), other));
      std::ranges::copy(parcel(other, comm.rank()), std::back_inserter(expected));
    }
    EXPECT_EQ(comm.deliver(outgoing), expected);
  });
}

TEST(Threads, FetchAndSumThroughAHalo) {
  for (const Index each : {5, 5000}) {
    world().on_threads(threads, [=](const Communicator& comm) {
      const Layout layout = Layout::of(comm, each + comm.rank());
      std::vector<Index> every = indices({0, layout.size()});
      std::rotate(every.begin(), every.begin() + comm.rank(), every.end());
      const IndexMap map(layout, every);
      Vector own = converted<double>(indices(layout.own()));
      const Vector fetched = map.fetch(own);
      EXPECT_EQ(fetched, converted<double>(every));
      EXPECT_EQ(map.maxima(fetched), own);
      for (double& value : own) value *= comm.size();
      EXPECT_EQ(map.sums(fetched), own);
    });
  }
}

TEST(Threads, AgreeOnAnError) {
  const auto work = [](const Communicator& comm) {
    comm.together([&] {
      if (comm.rank() == comm.size() - 1) throw InputError("the last one failed");
    });
  };
  EXPECT_THAT([&] { world().on_threads(threads, work); },
              testing::ThrowsMessage<InputError>(testing::StrEq("the last one failed")));
}

TEST(Threads, OneThatFailsAloneFreesTheOthers) {
  std::atomic<int> finished = 0;
  const auto work = [&](const Communicator& comm) {
    if (comm.rank() == 1) throw std::bad_alloc();
    comm.barrier();
    ++finished;
  };
  EXPECT_THROW(Communicator(PETSC_COMM_SELF).on_threads(threads, work), std::bad_alloc);
  EXPECT_EQ(finished, 0);
}

TEST(OwnCores, AreSharedAmongTheRanksAndBoundedByTheEnvironment) {
  const auto cores = static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN));
  const int most = std::max(1, cores / world().size());
  EXPECT_THAT(own_cores(world()), testing::AllOf(testing::Ge(1), testing::Le(most)));
  EXPECT_LE(own_cores(Communicator(PETSC_COMM_SELF)), most);
  setenv("OMP_NUM_THREADS", "1,4", 1);
  EXPECT_EQ(own_cores(world()), 1);
  unsetenv("OMP_NUM_THREADS");
}

}  // namespace
}  // namespace sknr::dense
