// Ranks that are given different settings get an error, where they would otherwise hang.
#include <gmock/gmock.h>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;

class RanksThatDisagree : public testing::Test {
 protected:
  void SetUp() override {
    if (world().size() == 1) GTEST_SKIP() << "one rank agrees with itself";
  }

  /// After the last rank alone has made a change.
  std::string refusal_after(const std::function<void(Problem&, Options&)>& change) const {
    Problem problem{.cost = point_cost(x_, x_), .epsilon = 1};
    Options options{.schedule = Vector{5, 2}};
    if (last_) change(problem, options);
    return refusal([&] { static_cast<void>(solve(problem, options)); });
  }

  const bool last_ = world().rank() == world().size() - 1;
  const Rows x_ = normal_points(10, 2, 1);
};

TEST_F(RanksThatDisagree, OnTheProblemAreToldWhatDiffers) {
  EXPECT_THAT(refusal_after([](auto& p, auto&) { p.epsilon.reset(); }),
              HasSubstr("epsilon differs"));
  EXPECT_THAT(refusal_after([](auto& p, auto&) { p.scale = Scale::median; }), HasSubstr("scale"));
  EXPECT_THAT(refusal_after([](auto& p, auto&) { p.normalize = true; }), HasSubstr("normalize"));
  EXPECT_THAT(refusal_after([](auto& p, auto&) { p.rho.target = 1; }), HasSubstr("rho differs"));
  EXPECT_THAT(refusal([&] { point_cost(x_, x_, last_ ? Metric::cityblock : Metric::euclidean); }),
              HasSubstr("metric differs"));
}

TEST_F(RanksThatDisagree, OnTheOptionsAreToldWhatDiffers) {
  EXPECT_THAT(refusal_after([](auto&, auto& o) { o.tolerance = 1e-3; }), HasSubstr("tolerance"));
  EXPECT_THAT(refusal_after([](auto&, auto& o) { o.memory = 1 << 30; }), HasSubstr("memory"));
  EXPECT_THAT(refusal_after([](auto&, auto& o) {
                o.schedule = Vector{4, 3};
              }),
              HasSubstr("schedule differs"));
}

TEST_F(RanksThatDisagree, OnAStartAreTold) {
  const Problem problem{point_cost(x_, x_)};
  Solver solver(MPI_COMM_WORLD);
  EXPECT_THAT(refusal([&] {
                static_cast<void>(last_ ? solver.solve(problem, {}) : solver.solve(problem));
              }),
              HasSubstr("only some of the ranks"));
}

}  // namespace
}  // namespace sknr::dense
