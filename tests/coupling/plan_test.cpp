// What a coupling offers, against the dense plan of its potentials.
#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <numeric>

#include "harness/case.hpp"
#include "support/petsc.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;

constexpr double close = 1e-11;

Case with_empty_points(Case of) {
  of.a[0] += std::exchange(of.a[3], 0);
  of.b[0] += std::exchange(of.b[5], 0);
  return of;
}

Case with_forbidden_pairs(const Case& points) {
  Case of = points.with_matrix();
  Rows cost = of.cost();
  for (std::size_t k = 0; k < cost.values.size(); k += 7) cost.values[k] = INFINITY;
  of.matrix = cost;
  return of;
}

std::vector<Case> point_cases() {
  return {clouds("balanced", 21, 30, 2, 0.5),
          clouds("unbalanced", 21, 30, 2, 0.2, {0.7, 4}, Metric::euclidean),
          clouds("free_source", 30, 9, 1, 0.2, {.source = 1}, Metric::cityblock),
          clouds("free_target", 9, 30, 4, 0.1, {.target = 1}, Metric::cosine),
          clouds("cold", 150, 530, 2, 0.02),
          clouds("many_coordinates", 70, 90, 40, 2, {50, 500}),
          clouds("one_source", 1, 5, 2, 1),
          with_empty_points(clouds("empty_points", 12, 13, 2, 0.5))};
}

std::vector<Case> all_cases() {
  std::vector<Case> cases = point_cases();
  cases.push_back(cases[1].with_matrix());
  cases.push_back(cases[7].with_matrix());
  cases.push_back(with_forbidden_pairs(clouds("forbidden", 21, 30, 2, 0.5)));
  return cases;
}

/// Each case is solved once. The potentials are kept, since a coupling must not outlive MPI.
Coupling solved(const Case& of, bool gather_targets = true) {
  static std::map<std::string, std::pair<Vector, Vector>> known;
  if (!known.contains(of.name)) {
    const Coupling coupling = of.solve(1e-11);
    const auto f = coupling.source_potential();
    const auto g = coupling.target_potential();
    known[of.name] = {{f.begin(), f.end()}, {g.begin(), g.end()}};
  }
  Problem problem = of.problem();
  problem.gather_targets = gather_targets;
  return Coupling::from_potentials(problem, known[of.name].first, known[of.name].second);
}

Rows expanded(const SparseRows& sparse) {
  Rows rows = Rows::zeros(sparse.rows(), sparse.columns);
  for (Index i = 0; i < rows.rows; ++i) {
    const Range entries{sparse.starts[i], sparse.starts[i + 1]};
    EXPECT_TRUE(std::ranges::is_sorted(slice(sparse.indices, entries)));
    for (Index at = entries.begin; at < entries.end; ++at) {
      rows.row(i)[sparse.indices[at]] = sparse.values[at];
    }
  }
  return rows;
}

/// Whether each entry has ten digits, however small it is.
bool agree_by_entry(const Rows& found, const Rows& expected) {
  return std::ranges::equal(found.values, expected.values, [](double x, double y) {
    return std::abs(x - y) <= 1e-10 * y + 1e-280;
  });
}

class Plan : public testing::TestWithParam<Case> {
 protected:
  /// The plan as if every source, or else every target, had a weight of 1.
  [[nodiscard]] Rows unweighted(Vector Case::*weights) const {
    Case other = of;
    std::ranges::fill(other.*weights, 1);
    return plan_from(other, f, g);
  }

  const Case& of = GetParam();
  Coupling coupling = solved(of);
  Range sources = coupling.cost().local_sources();
  Range targets = coupling.cost().local_targets();
  Vector f = whole(coupling.source_potential());
  Vector g = whole(coupling.target_potential());
  Rows plan = plan_from(of, f, g);
  Rows on_sources = noise(plan.rows, 11, 5);
  Rows on_targets = noise(plan.columns, 11, 6);
};

TEST_P(Plan, HasTheEntriesOfItsFormula) {
  EXPECT_TRUE(agree_by_entry(coupling.plan(sources), part(plan, sources)));
  const Range some{sources.begin + sources.size() / 3, sources.end - sources.size() / 4};
  EXPECT_TRUE(agree_by_entry(coupling.plan(some), part(plan, some)));
}

TEST_P(Plan, KeepsTheEntriesAboveAThreshold) {
  for (const double threshold : {1e-3, 1e-40}) {
    Rows kept = part(plan, sources);
    std::ranges::replace_if(
        kept.values, [&](double value) { return value <= threshold; }, 0);
    EXPECT_TRUE(agree_by_entry(expanded(coupling.sparse_plan(sources, threshold)), kept));
  }
}

TEST_P(Plan, KeepsTheLargestEntriesOfEachRow) {
  for (const Index count : {1, 4, 200}) {
    Rows kept = part(plan, sources);
    for (Index i = 0; i < kept.rows; ++i) {
      Vector sorted(kept.row(i).begin(), kept.row(i).end());
      std::ranges::sort(sorted, std::greater());
      const double least = sorted[std::min(count, kept.columns) - 1];
      std::ranges::replace_if(
          kept.row(i), [&](double value) { return value < least; }, 0);
    }
    EXPECT_TRUE(agree_by_entry(expanded(coupling.largest_entries(sources, count)), kept)) << count;
  }
}

TEST_P(Plan, GivesRowsToOneRankAlone) {
  if (!world().is_root()) return;
  EXPECT_TRUE(agree_by_entry(expanded(coupling.sparse_plan(sources, 0)), part(plan, sources)));
}

TEST_P(Plan, GivesTheSameRowsWithoutGatheringTheTargets) {
  const Coupling spread = solved(of, false);
  const Range some{sources.begin + sources.size() / 3, sources.end};
  const double threshold = 1e-4 * (1 + world().rank());
  const Index count = 3 + world().rank();
  EXPECT_TRUE(agree_by_entry(spread.plan(some), part(plan, some)));
  EXPECT_TRUE(agree_by_entry(expanded(spread.sparse_plan(some, threshold)),
                             expanded(coupling.sparse_plan(some, threshold))));
  EXPECT_TRUE(agree_by_entry(expanded(spread.largest_entries(some, count)),
                             expanded(coupling.largest_entries(some, count))));
  const Range beyond = world().is_root() ? Range{0, plan.rows + 1} : some;
  EXPECT_THAT(refusal([&] { static_cast<void>(spread.plan(beyond)); }), HasSubstr("not among"));
}

TEST_P(Plan, MultipliesManyVectorsAtOnce) {
  EXPECT_TRUE(
      agree(whole(coupling.apply(part(on_targets, targets))), product(plan, on_targets), close));
  EXPECT_TRUE(agree(whole(coupling.apply_transpose(part(on_sources, sources))),
                    product(transposed(plan), on_sources), close));
  EXPECT_TRUE(agree(whole(coupling.source_marginal()), row_sums(plan), close));
  EXPECT_TRUE(agree(whole(coupling.target_marginal()), row_sums(transposed(plan)), close));
}

TEST_P(Plan, SharesOutTheMassOfEveryPoint) {
  EXPECT_TRUE(agree(whole(coupling.push(part(on_sources, sources))),
                    product(transposed(shares(unweighted(&Case::a))), on_sources), close));
  EXPECT_TRUE(agree(whole(coupling.pull(part(on_targets, targets))),
                    product(transposed(shares(transposed(unweighted(&Case::b)))), on_targets),
                    close));
}

TEST_P(Plan, IsAPetscOperator) {
  const Handle<Mat> matrix = coupling.as_operator();
  Handle<Vec> right;
  Handle<Vec> left;
  check(MatCreateVecs(matrix, right.put(), left.put()));
  const Rows y = noise(plan.columns, 1, 7);
  write_vector(part(y, targets).values, right);
  check(MatMult(matrix, right, left));
  check(MatMultTranspose(matrix, left, right));
  EXPECT_TRUE(agree(whole(read_vector(left)), product(plan, y).values, close));
  EXPECT_TRUE(
      agree(whole(read_vector(right)), product(transposed(plan), product(plan, y)).values, close));
}

TEST_P(Plan, HasTheValuesOfTheirDefinitions) {
  const Rows cost = of.cost();
  PlanValues expected{.primal = objective(of, plan)};
  for (std::size_t k = 0; k < plan.values.size(); ++k) {
    const double p = plan.values[k];
    if (p == 0) continue;
    expected.mass += p;
    expected.transport_cost += p * cost.values[k];
    expected.entropy -= p * std::log(p);
  }
  const PlanValues found = coupling.values();
  EXPECT_TRUE(agree({found.mass, found.transport_cost, found.entropy, found.primal},
                    {expected.mass, expected.transport_cost, expected.entropy, expected.primal},
                    close));
  EXPECT_NEAR(found.relative_entropy,
              kl(plan.values, product(column(of.a), transposed(column(of.b))).values), 1e-10);
  EXPECT_NEAR(found.dual, expected.primal, 1e-9 * expected.primal);
}

INSTANTIATE_TEST_SUITE_P(Each, Plan, testing::ValuesIn(all_cases()), name_of);

class PlanOfPoints : public Plan {};

TEST_P(PlanOfPoints, MapsEachSourceToItsMeanTarget) {
  EXPECT_TRUE(
      agree(whole(coupling.barycentric_map()), product(shares(unweighted(&Case::a)), of.y), close));
}

TEST_P(PlanOfPoints, ExtendsToNewPoints) {
  const Rows points = noise(10, of.x.columns, 8);
  const Rows mine = part(points, own(points.rows));
  Case new_sources = of;
  new_sources.x = points;
  new_sources.a.assign(points.rows, 1);
  const Vector new_f = soft_transform(new_sources.cost(), of.b, g, of.epsilon, of.rho.source);
  EXPECT_TRUE(agree(whole(coupling.source_potential_at(mine)), new_f, close));
  EXPECT_TRUE(agree(whole(coupling.barycentric_map_at(mine)),
                    product(shares(plan_from(new_sources, new_f, g)), of.y), close));

  Case new_targets = of;
  new_targets.y = points;
  EXPECT_TRUE(agree(
      whole(coupling.target_potential_at(mine)),
      soft_transform(transposed(new_targets.cost()), of.a, f, of.epsilon, of.rho.target), close));
}

INSTANTIATE_TEST_SUITE_P(Each, PlanOfPoints, testing::ValuesIn(point_cases()), name_of);

TEST(Push, KeepsTheMassOfAnOutlierThatThePlanDrops) {
  Case of = clouds("", 10, 12, 2, 0.05, {0.1, 0.1});
  of.x.row(4)[0] = 300;
  of.y.row(7)[1] = -300;
  for (const Case& variant : {of, of.with_matrix()}) {
    const Coupling coupling = variant.solve(1e-9);
    EXPECT_EQ(whole(coupling.source_marginal())[4], 0);
    const Vector pushed =
        whole(coupling.push(column(Vector(coupling.source_weights().size(), 1))).values);
    const Vector pulled =
        whole(coupling.pull(column(Vector(coupling.target_weights().size(), 1))).values);
    EXPECT_NEAR(std::reduce(pushed.begin(), pushed.end()), 10, 1e-7);
    EXPECT_NEAR(std::reduce(pulled.begin(), pulled.end()), 12, 1e-7);
  }
}

TEST(Values, BracketTheOptimumBeforeConvergence) {
  const Case of = clouds("", 21, 30, 2, 0.2, {1, 2});
  const Options hurried{.max_iterations = 1, .method = Method::sk, .schedule = Vector()};
  const PlanValues values = Solver(MPI_COMM_WORLD, hurried).solve(of.problem()).values();
  const double optimum = objective(of, optimal_plan(of));
  EXPECT_LT(values.dual, optimum - 1e-6);
  EXPECT_GT(values.primal, optimum + 1e-6);
}

TEST(Coupling, RecoversFromOneFailureOfItsCostsCallback) {
  const Range rows = own(6);
  bool fails = false;
  const auto zeros = [&](Range /*rows*/, Range /*columns*/, std::span<double> costs) {
    if (std::exchange(fails, false)) throw Error("the disk is away");
    std::ranges::fill(costs, 0);
  };
  const Cost cost = Cost::from_callback(MPI_COMM_WORLD, rows.size(), own(4).size(), zeros);
  const Coupling coupling = Solver(MPI_COMM_WORLD).solve({.cost = cost, .epsilon = 1});
  const std::vector<std::function<Vector()>> calls{
      [&] { return coupling.plan(rows).values; },
      [&] { return coupling.sparse_plan(rows, 0).values; },
      [&] { return coupling.largest_entries(rows, 4).values; }};
  for (const auto& entries : calls) {
    fails = rows.contains(5);  // On one rank alone.
    if (fails) {
      EXPECT_THAT(entries, testing::ThrowsMessage<Error>(HasSubstr("the disk is away")));
    }
    const Vector uniform(4 * rows.size(), 1.0 / 24);
    EXPECT_THAT(entries(), testing::Pointwise(testing::DoubleNear(close), uniform));
  }
}

TEST(Coupling, RefusesBadArgumentsOnEveryRank) {
  const Case of = clouds("refusals", 6, 7, 2, 1);
  const Coupling coupling = solved(of);
  Rows masses = noise(6, 2, 1);
  masses.row(5)[1] = NAN;
  const Rows mine = part(masses, own(6));
  const Rows wide = part(noise(4, 3, 1), own(4));
  EXPECT_THAT(refusal([&] { (void)coupling.push(mine); }), HasSubstr("at row 5, column 1"));
  EXPECT_THAT(refusal([&] { (void)coupling.pull(mine); }), HasSubstr("6 rows for 7 points"));
  EXPECT_THAT(refusal([&] { (void)coupling.plan({0, 7}); }), HasSubstr("not among this rank's"));
  EXPECT_THAT(refusal([&] { (void)coupling.largest_entries(own(6), 0); }), HasSubstr("positive"));
  EXPECT_THAT(refusal([&] { (void)coupling.sparse_plan(own(6), NAN); }), HasSubstr("NaN"));
  EXPECT_THAT(refusal([&] { (void)coupling.target_potential_at(wide); }), HasSubstr("coordinates"));
  EXPECT_THAT(refusal([&] { (void)solved(of.with_matrix()).barycentric_map(); }),
              HasSubstr("needs points"));
}

}  // namespace
}  // namespace sknr::dense
