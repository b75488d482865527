// Problems that follow each other, against each one's own dense optimum.
#include "solver/continuation/series.hpp"

#include "harness/case.hpp"

namespace sknr::dense {
namespace {

struct Followed {
  Series::Answer answer;
  Index passes = 0;
};

/// The second of two problems, whose sources have moved by `shift`.
Followed follow(Case& of, double shift, Series::Goal goal, const Options& options = {},
                const Thresholds& thresholds = {}) {
  Eigensolver eigensolver(world());
  Series series(options, thresholds, eigensolver);
  const Rows averaged = part(of.y, own(of.y.rows));
  const Series::Answer first = series.solve(of.problem(), std::nullopt, 0, averaged, goal);
  const Index before = series.passes();
  const Rows moves = noise(of.x.rows, of.x.columns, 4);
  for (std::size_t k = 0; k < moves.values.size(); ++k) of.x.values[k] += shift * moves.values[k];
  return {
      series.solve(of.problem(), first.target_potential, 4 * shift / of.epsilon, averaged, goal),
      series.passes() - before};
}

void expect_optimum(const Case& of, const Series::Answer& answer, double tolerance) {
  const Rows plan = optimal_plan(of);
  EXPECT_EQ(answer.reason, Reason::converged);
  EXPECT_TRUE(agree(plan_from(of, whole(answer.source_potential), whole(answer.target_potential)),
                    plan, tolerance));
  EXPECT_TRUE(agree(whole(answer.row_means), product(shares(plan), of.y), tolerance));
}

TEST(Series, SolvesTheNextProblemHoweverFarItIs) {
  for (const Penalties rho : {Penalties{}, Penalties{1, 2}}) {
    for (const double shift : {1e-4, 1e-2, 3.0}) {
      for (const bool certified : {false, true}) {
        Case of = clouds("", 50, 40, 2, 0.5, rho);
        const Followed next = follow(of, shift, {1e-8, certified});
        EXPECT_LE(next.answer.error, 1e-8);
        expect_optimum(of, next.answer, 1e-6);
      }
    }
  }
}

TEST(Series, ANearProblemTakesFewerPasses) {
  Case near = clouds("", 50, 40, 2, 0.1);
  Case far = near;
  EXPECT_LT(2 * follow(near, 1e-6, {1e-7}).passes, follow(far, 1, {1e-7}).passes);
}

TEST(Series, CorrectsWhatASampleLeavesOut) {
  Case of = clouds("", 60, 600, 4, 2);
  const Followed next =
      follow(of, 1e-3, {1e-8}, {.storage = Storage::sampled}, {.sampled_entries = 200});
  expect_optimum(of, next.answer, 1e-6);
}

}  // namespace
}  // namespace sknr::dense
