// Every rank runs every test. Rank 0 prints the report, and the others only their failures.
#include <gtest/gtest.h>

#include <iostream>

#include "parallel/communicator.hpp"
#include "sknr/runtime.hpp"

namespace {

class FailurePrinter : public testing::EmptyTestEventListener {
 public:
  explicit FailurePrinter(int rank) : rank_(rank) {}

  void OnTestPartResult(const testing::TestPartResult& result) override {
    if (result.failed()) std::cerr << "rank " << rank_ << ": " << result << '\n';
  }

 private:
  int rank_;
};

}  // namespace

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  const sknr::Runtime runtime(argc, argv);
  const sknr::Communicator world(MPI_COMM_WORLD);
  if (!world.is_root()) {
    testing::TestEventListeners& listeners = testing::UnitTest::GetInstance()->listeners();
    delete listeners.Release(listeners.default_result_printer());
    listeners.Append(new FailurePrinter(world.rank()));
  }
  return world.any(RUN_ALL_TESTS() != 0) ? 1 : 0;
}
