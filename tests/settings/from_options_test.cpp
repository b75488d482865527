#include <gmock/gmock.h>

#include <algorithm>

#include "settings/given_options.hpp"
#include "sknr/sknr.hpp"

namespace sknr {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

Problem small_problem() {
  const double rank = Communicator(MPI_COMM_WORLD).rank();
  const Rows x{2, 1, {rank, rank + 0.3}};
  const Rows y{2, 1, {rank + 0.1, rank + 0.9}};
  return {.cost = Cost::from_points(MPI_COMM_WORLD, x, y), .epsilon = 0.5};
}

TEST(FromOptions, ReadsOnlyItsOwnPrefix) {
  const GivenOptions given("-sknr_tol 1 -ot_sknr_epsilon 0.25 -ot_sknr_keep_modes");
  Problem problem;
  Solver solver(MPI_COMM_WORLD, {.tolerance = 1e-3});
  solver.set_options_prefix("ot_");
  solver.set_from_options(problem);
  EXPECT_EQ(problem.epsilon, 0.25);
  EXPECT_TRUE(solver.options().keep_modes);
  EXPECT_EQ(solver.options().tolerance, 1e-3);
}

TEST(FromOptions, WithoutAProblemItsOptionsAreLeftUnused) {
  const GivenOptions given("-sknr_epsilon 0.25 -sknr_max_iterations 7");
  Solver solver(MPI_COMM_WORLD);
  solver.set_from_options();
  PetscInt unused = 0;
  check(PetscOptionsAllUsed(nullptr, &unused));
  EXPECT_EQ(solver.options().max_iterations, 7);
  EXPECT_EQ(unused, 1);
}

TEST(FromOptions, ALongValueIsReadWhole) {
  std::string schedule = "1000";
  for (int epsilon = 999; epsilon > 800; --epsilon) schedule += "," + std::to_string(epsilon);
  const GivenOptions given("-sknr_schedule " + schedule);
  Solver solver(MPI_COMM_WORLD);
  solver.set_from_options();
  EXPECT_THAT(solver.options().schedule, testing::Optional(testing::SizeIs(200)));
}

TEST(FromOptions, ABadValueIsNamedAndNothingIsApplied) {
  const GivenOptions given("-sknr_tol 0.5 -sknr_storage cloud");
  Solver solver(MPI_COMM_WORLD, {.tolerance = 1e-3});
  EXPECT_THAT([&] { solver.set_from_options(); },
              ThrowsMessage<InputError>(HasSubstr("-sknr_storage: expected one of auto|dense")));
  EXPECT_EQ(solver.options().tolerance, 1e-3);
}

TEST(FromOptions, ABadViewerIsRefusedOnEveryRank) {
  for (const std::string viewer : {":/dev/null/report", "unheard_of", "vtk:report.vtu"}) {
    const GivenOptions given("-sknr_monitor " + viewer);
    Solver solver(MPI_COMM_WORLD);
    EXPECT_THAT([&] { solver.set_from_options(); },
                ThrowsMessage<InputError>(HasSubstr("-sknr_monitor: ")));
  }
}

TEST(FromOptions, ReportsFollowAMovedSolverAndLeaveItsMonitorAlone) {
  const ReportFile monitor("monitor");
  const ReportFile reason("reason");
  const ReportFile view("view");
  const GivenOptions given("-sknr_monitor " + monitor.viewer() + " -sknr_converged_reason " +
                           reason.viewer() + " -sknr_view " + view.viewer());
  Index calls = 0;
  {
    Solver first(MPI_COMM_WORLD);
    first.set_monitor([&](const Progress&) {
      ++calls;
      return Request::proceed;
    });
    first.set_from_options();
    Solver solver = std::move(first);
    solver.options().tolerance = 1e-5;
    EXPECT_TRUE(solver.solve(small_problem()).summary().converged());
  }
  EXPECT_GT(calls, 1);
  EXPECT_EQ(std::ranges::count(monitor.text(), '\n'), calls);
  EXPECT_THAT(reason.text(), HasSubstr("reason converged"));
  EXPECT_THAT(view.text(), testing::AllOf(HasSubstr("tol: 1e-05"), HasSubstr("at epsilon 0.5")));
}

}  // namespace
}  // namespace sknr
