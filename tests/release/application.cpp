// An application of version 0.1, which uses every name in its C++ headers but those "for the
// library's own use". It must keep compiling and passing as it is.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <functional>
#include <numeric>
#include <sknr/settings.hpp>
#include <sknr/sknr.hpp>
#include <utility>

#define REQUIRE(...) require(__VA_ARGS__, #__VA_ARGS__, __LINE__)

namespace {

using sknr::Cost, sknr::Coupling, sknr::Index, sknr::Metric, sknr::Range, sknr::Rows;
using Values = std::vector<double>;
using View = std::span<const double>;

int rank = 0;
int ranks = 1;

void require(bool holds, const char* condition, int line) {
  if (holds) return;
  std::fprintf(stderr, "rank %d, line %d: %s is false\n", rank, line, condition);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

bool near(double found, double expected) { return std::abs(found - expected) < 1e-6; }
bool near(View found, View expected) {
  return std::ranges::equal(found, expected, [](double p, double q) { return near(p, q); });
}
bool near(sknr::RowsView found, const Rows& expected) {
  return found.rows == expected.rows && near(found.flat(), expected.values);
}

// Dense matrices, whole on every rank, and this rank's part of them.

Range share(Index count) {
  return {.begin = count * rank / ranks, .end = count * (rank + 1) / ranks};
}

Rows tabulate(Index rows, Index columns, const std::function<double(Index, Index)>& entry) {
  Rows matrix = Rows::zeros(rows, columns);
  for (Index k = 0; k < rows * columns; ++k) matrix.values[k] = entry(k / columns, k % columns);
  return matrix;
}

double sum(Index count, const std::function<double(Index)>& term) {
  double total = 0;
  for (Index k = 0; k < count; ++k) total += term(k);
  return total;
}

Rows own(const Rows& whole) {
  const Range rows = share(whole.rows);
  return tabulate(rows.size(), whole.columns,
                  [&](Index i, Index j) { return whole.row(rows.begin + i)[j]; });
}

Values own(const Values& whole) { return own(Rows{std::ssize(whole), 1, whole}).values; }

Rows transpose(const Rows& p) {
  return tabulate(p.columns, p.rows, [&](Index i, Index j) { return p.row(j)[i]; });
}

Rows operator*(const Rows& p, const Rows& q) {
  return tabulate(p.rows, q.columns, [&](Index i, Index j) {
    return sum(q.rows, [&](Index k) { return p.row(i)[k] * q.row(k)[j]; });
  });
}

double dot(View p, View q) { return std::inner_product(p.begin(), p.end(), q.begin(), 0.0); }

Values row_sums(const Rows& p) { return (p * Rows{p.columns, 1, Values(p.columns, 1)}).values; }

Rows with_unit_rows(const Rows& p) {
  const Values sums = row_sums(p);
  return tabulate(p.rows, p.columns, [&](Index i, Index j) { return p.row(i)[j] / sums[i]; });
}

double kl(const Values& p, const Values& q) {
  return sum(std::ssize(p), [&](Index k) { return p[k] * std::log(p[k] / q[k]) - p[k] + q[k]; });
}

double distance(Metric metric, View p, View q) {
  const double u = p[0] - q[0];
  const double v = p[1] - q[1];
  if (metric == Metric::squared_euclidean) return u * u + v * v;
  if (metric == Metric::euclidean) return std::hypot(u, v);
  if (metric == Metric::cityblock) return std::abs(u) + std::abs(v);
  return 1 - dot(p, q) / std::sqrt(dot(p, p) * dot(q, q));
}

constexpr double epsilon = 0.5;
constexpr double rho = 2;

struct Clouds {
  Rows x{.rows = 6, .columns = 2, .values = {1, 0, 0.5, 1, 1, 0, 2, 0.5, -0.5, 1, 1, 1.5}};
  Rows y{.rows = 5, .columns = 2, .values = {0, 1, 1.5, 1, 1, -0.5, 1.5, 1, 2, 2}};
  Values a{0.1, 0.2, 0.25, 0.15, 0.05, 0.25};
  Values b{0.3, 0.1, 0.2, 0.15, 0.5};

  [[nodiscard]] Rows costs(Metric metric = Metric::squared_euclidean) const {
    return tabulate(x.rows, y.rows,
                    [&](Index i, Index j) { return distance(metric, x.row(i), y.row(j)); });
  }
  [[nodiscard]] sknr::Problem problem(Cost cost) const {
    return {.cost = std::move(cost),
            .source_weights = own(a),
            .target_weights = own(b),
            .normalize = false,
            .epsilon = epsilon,
            .scale = sknr::Scale::none,
            .rho = {.source = rho, .target = rho}};
  }
  [[nodiscard]] sknr::Problem problem() const {
    return problem(Cost::from_points(MPI_COMM_WORLD, own(x), own(y)));
  }
};

/// The expected answer, by Sinkhorn's algorithm.
struct Dense {
  Values f, g;
  Rows plan;
  double relative_entropy = 0;
  double objective = 0;

  explicit Dense(const Clouds& clouds) : Dense(clouds.costs(), clouds.a, clouds.b) {}
  Dense(const Rows& cost, const Values& a, const Values& b) : f(a.size()), g(b.size()) {
    const auto update = [](Values& potential, const Rows& c, const Values& other, const Values& w) {
      for (Index i = 0; i < c.rows; ++i) {
        const auto term = [&](Index j) { return w[j] * exp((other[j] - c.row(i)[j]) / epsilon); };
        potential[i] = -epsilon * rho / (rho + epsilon) * std::log(sum(c.columns, term));
      }
    };
    const Rows transposed = transpose(cost);
    for (int iteration = 0; iteration < 100; ++iteration) {
      update(f, cost, g, b);
      update(g, transposed, f, a);
    }
    const Rows product = Rows{cost.rows, 1, a} * Rows{1, cost.columns, b};
    plan = tabulate(cost.rows, cost.columns, [&](Index i, Index j) {
      return a[i] * b[j] * std::exp((f[i] + g[j] - cost.row(i)[j]) / epsilon);
    });
    relative_entropy = kl(plan.values, product.values);
    objective = dot(cost.values, plan.values) + epsilon * relative_entropy +
                rho * (kl(row_sums(plan), a) + kl(row_sums(transpose(plan)), b));
  }

  [[nodiscard]] bool matches(const Coupling& coupling) const {
    return near(coupling.plan(share(plan.rows)), own(plan));
  }
};

/// The derivatives of `function` by each of `inputs`, from central differences.
Values differences(Values& inputs, const std::function<double()>& function) {
  constexpr double step = 1e-5;
  Values slopes;
  for (double& input : inputs) {
    const double middle = std::exchange(input, input + step);
    const double above = function();
    input = middle - step;
    slopes.push_back((above - function()) / (2 * step));
    input = middle;
  }
  return slopes;
}

bool is_gradient(const sknr::Gradient& found, const std::function<double(const Clouds&)>& of) {
  Clouds moved;
  const auto by = [&](Values& inputs) { return differences(inputs, [&] { return of(moved); }); };
  return near(found.source_points, own(Rows{moved.x.rows, 2, by(moved.x.values)})) &&
         near(found.target_points, own(Rows{moved.y.rows, 2, by(moved.y.values)})) &&
         near(found.source_weights, own(by(moved.a))) &&
         near(found.target_weights, own(by(moved.b)));
}

sknr::SparseRows entries_above(const Rows& matrix, const std::function<double(Index)>& threshold) {
  sknr::SparseRows sparse{.columns = matrix.columns, .starts = {0}, .indices = {}, .values = {}};
  for (Index i = 0; i < matrix.rows; ++i) {
    for (Index j = 0; j < matrix.columns; ++j) {
      if (matrix.row(i)[j] <= threshold(i)) continue;
      sparse.indices.push_back(j);
      sparse.values.push_back(matrix.row(i)[j]);
    }
    sparse.starts.push_back(std::ssize(sparse.values));
  }
  return sparse;
}

bool near(const sknr::SparseRows& p, const sknr::SparseRows& q) {
  return p.rows() == q.rows() && p.columns == q.columns && p.starts == q.starts &&
         p.indices == q.indices && near(p.values, q.values);
}

sknr::Handle<Mat> to_mat(const Rows& whole) {
  const Range rows = share(whole.rows);
  sknr::Handle<Mat> matrix;
  REQUIRE(MatCreateDense(MPI_COMM_WORLD, rows.size(), share(whole.columns).size(), whole.rows,
                         whole.columns, nullptr, matrix.put()) == 0);
  for (Index i = rows.begin; rows.contains(i); ++i) {
    for (Index j = 0; j < whole.columns; ++j) {
      REQUIRE(MatSetValue(matrix, i, j, whole.row(i)[j], INSERT_VALUES) == 0);
    }
  }
  REQUIRE(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY) == 0);
  REQUIRE(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY) == 0);
  return matrix;
}

bool is_world(MPI_Comm comm) {
  int relation = MPI_UNEQUAL;
  MPI_Comm_compare(comm, MPI_COMM_WORLD, &relation);
  return relation == MPI_IDENT || relation == MPI_CONGRUENT;
}

const Clouds clouds;
const Dense dense(clouds);

void every_kind_of_cost_is_solved(sknr::Solver& solver) {
  for (const Metric metric :
       {Metric::squared_euclidean, Metric::euclidean, Metric::cityblock, Metric::cosine}) {
    const Dense expected(clouds.costs(metric), clouds.a, clouds.b);
    for (const Cost& cost :
         {Cost::from_points(MPI_COMM_WORLD, own(clouds.x), own(clouds.y), metric),
          Cost::from_points(to_mat(clouds.x), to_mat(clouds.y), metric)}) {
      REQUIRE(!cost.empty() && is_world(cost.comm()) && cost.dimension() == 2);
      REQUIRE(cost.sources() == 6 && cost.local_sources().begin == share(6).begin);
      REQUIRE(cost.targets() == 5 && cost.local_targets().end == share(5).end);
      REQUIRE(expected.matches(solver.solve(clouds.problem(cost))));
    }
  }
  const Rows whole = clouds.costs();
  const auto rows = std::make_shared<Rows>(own(whole));
  const sknr::RowsView view{.rows = rows->rows, .columns = 5, .values = rows->values.data()};
  const sknr::CostCallback callback = [&](Range sources, Range targets, std::span<double> costs) {
    for (Index k = 0; k < sources.size() * targets.size(); ++k) {
      costs[k] = whole.row(sources.begin + k / targets.size())[targets.begin + k % targets.size()];
    }
  };
  for (const Cost& cost :
       {Cost::from_matrix(MPI_COMM_WORLD, view), Cost::from_matrix(MPI_COMM_WORLD, view, rows),
        Cost::from_matrix(MPI_COMM_WORLD, own(whole)), Cost::from_matrix(to_mat(whole)),
        Cost::from_matrix(MPI_COMM_WORLD, entries_above(*rows, [](Index) { return -1; })),
        Cost::from_callback(MPI_COMM_WORLD, share(6).size(), share(5).size(), callback)}) {
    sknr::Problem problem = clouds.problem(cost);
    const Range targets = cost.local_targets();
    problem.target_weights.assign(clouds.b.begin() + targets.begin, clouds.b.begin() + targets.end);
    REQUIRE(cost.dimension() == 0 && dense.matches(solver.solve(problem)));
  }
  REQUIRE(Cost().empty() && view.row(1)[2] == rows->row(1)[2]);
}

void a_coupling_gives_its_plan(const Coupling& coupling) {
  const auto& [x, y, a, b] = clouds;
  const Rows& plan = dense.plan;
  const Rows transposed = transpose(plan);
  REQUIRE(dense.matches(coupling) && coupling.cost().sources() == 6);
  REQUIRE(coupling.epsilon() == epsilon && coupling.rho().source == rho);
  REQUIRE(coupling.rho().target == rho && !coupling.rho().balanced());
  REQUIRE(near(coupling.source_potential(), own(dense.f)));
  REQUIRE(near(coupling.target_potential(), own(dense.g)));
  REQUIRE(near(coupling.source_weights(), own(a)) && near(coupling.target_weights(), own(b)));
  REQUIRE(near(coupling.source_marginal(), own(row_sums(plan))));
  REQUIRE(near(coupling.target_marginal(), own(row_sums(transposed))));
  REQUIRE(near(coupling.apply(own(y)), own(plan * y)));
  REQUIRE(near(coupling.apply_transpose(own(x)), own(transposed * x)));
  REQUIRE(near(coupling.push(own(x)), own(transpose(with_unit_rows(plan)) * x)));
  REQUIRE(near(coupling.pull(own(y)), own(transpose(with_unit_rows(transposed)) * y)));
  REQUIRE(near(coupling.barycentric_map(), own(with_unit_rows(plan) * y)));
  REQUIRE(near(coupling.barycentric_map_at(own(x)), own(with_unit_rows(plan) * y)));
  REQUIRE(near(coupling.source_potential_at(own(x)), own(dense.f)));
  REQUIRE(near(coupling.target_potential_at(own(y)), own(dense.g)));

  const Rows rows = own(plan);
  const auto below_largest = [&](Index i) { return 0.999 * std::ranges::max(rows.row(i)); };
  REQUIRE(near(coupling.largest_entries(share(6), 1), entries_above(rows, below_largest)));
  REQUIRE(
      near(coupling.sparse_plan(share(6), 0.01), entries_above(rows, [](Index) { return 0.01; })));

  const sknr::PlanValues values = coupling.values();
  const Values& p = plan.values;
  REQUIRE(near(values.mass, std::reduce(p.begin(), p.end())));
  REQUIRE(near(values.transport_cost, dot(clouds.costs().values, p)));
  REQUIRE(near(values.entropy, -sum(30, [&](Index k) { return p[k] * std::log(p[k]); })));
  REQUIRE(near(values.relative_entropy, dense.relative_entropy));
  REQUIRE(near(values.primal, dense.objective) && near(values.dual, dense.objective));

  sknr::Handle<Mat> made = coupling.as_operator();
  sknr::Handle<Mat> matrix = std::move(made);
  made = sknr::Handle<Mat>::share(matrix);
  Mat released = made.release();
  REQUIRE(released == matrix.get() && made.base() == nullptr && MatDestroy(&released) == 0);
  sknr::Handle<Vec> ones;
  sknr::Handle<Vec> sums;
  double mass = 0;
  REQUIRE(MatCreateVecs(matrix, ones.put(), sums.put()) == 0 && VecSet(ones, 1) == 0);
  REQUIRE(MatMult(matrix, ones, sums) == 0 && VecSum(sums, &mass) == 0 && near(mass, values.mass));
}

void a_summary_describes_the_solve() {
  sknr::Solver solver(MPI_COMM_WORLD, {.tolerance = 1e-10,
                                       .max_iterations = 5000,
                                       .method = sknr::Method::sknr,
                                       .modes = 2,
                                       .keep_modes = true,
                                       .schedule = Values{1},
                                       .storage = sknr::Storage::sparse,
                                       .memory = Index{8} << 30});
  std::size_t seen = 0;
  double objective = 0;
  solver.set_observer(sknr::Observer{
      .iteration = [&](const sknr::Progress&) { ++seen; },
      .finish = [&](const sknr::Summary& summary) { objective = summary.objective; }});
  const Coupling coupling = solver.solve(clouds.problem());
  const sknr::Summary& s = coupling.summary();
  REQUIRE(s.converged() && s.reason == sknr::Reason::converged && !s.message.empty());
  REQUIRE(s.sources == 6 && s.targets == 5 && s.epsilon == epsilon && s.ranks == ranks);
  REQUIRE(s.method == sknr::Method::sknr && s.storage == sknr::Storage::sparse);
  REQUIRE(s.marginal_error <= 1e-10 && near(s.objective, dense.objective));
  REQUIRE(near(s.transport_cost, dot(clouds.costs().values, dense.plan.values)));
  REQUIRE(s.seconds >= 0 && s.peak_memory_bytes > 0);
  REQUIRE(objective == s.objective && seen == s.history.size());

  const sknr::Stage& stage = s.stages.back();
  REQUIRE(s.stages.size() == 2 && s.stages[0].epsilon == 1 && stage.epsilon == epsilon);
  REQUIRE(0 < stage.sources && stage.sources <= 6 && 0 < stage.targets && stage.targets <= 5);
  REQUIRE(stage.iterations <= s.iterations && stage.marginal_error <= 1e-10);
  REQUIRE(stage.eigen_passes <= stage.passes && stage.passes <= s.passes);
  REQUIRE(stage.newton_accepted >= 0 && stage.newton_rejected >= 0);

  const sknr::Progress& last = s.history.back();
  REQUIRE(last.stage == 1 && last.epsilon == epsilon && last.iteration == stage.iterations);
  REQUIRE(last.passes <= s.passes && last.seconds >= 0 && last.marginal_error <= 1e-10);
  REQUIRE(near(last.objective, dense.objective));

  const sknr::Profile& p = s.profile;
  REQUIRE(std::min({p.build_seconds, p.pass_seconds, p.preconditioner_seconds, p.eigen_seconds,
                    p.exchange_seconds}) >= 0);
  REQUIRE(p.messages >= 0 && p.bytes_sent >= 0 && p.kernel_bytes > 0 && p.imbalance >= 1);

  const Coupling stored =
      Coupling::from_potentials(clouds.problem(), own(dense.f), own(dense.g), s);
  REQUIRE(dense.matches(stored) && stored.summary().message == s.message);
  const sknr::Start start = coupling.as_start();
  REQUIRE(start.epsilon == epsilon && near(start.target_potential, own(dense.g)));
  REQUIRE(start.target_modes.rows == share(5).size() && start.target_modes.columns == 2);
}

void a_stopped_solve_goes_on_from_its_checkpoint() {
  sknr::Solver solver(MPI_COMM_WORLD, {.method = sknr::Method::sk});
  std::vector<sknr::Start> saved;
  solver.set_checkpoint_handler(
      sknr::CheckpointHandler([&](const sknr::Start& start) { saved.push_back(start); }));
  const auto solve_asking = [&](sknr::Request request) {
    saved.clear();
    solver.set_monitor(sknr::Monitor([=](const sknr::Progress&) { return request; }));
    return solver.solve(clouds.problem()).summary().reason;
  };
  REQUIRE(solve_asking(sknr::Request::proceed) == sknr::Reason::converged && saved.empty());
  REQUIRE(solve_asking(sknr::Request::checkpoint) == sknr::Reason::converged && !saved.empty());
  REQUIRE(solve_asking(sknr::Request::stop) == sknr::Reason::interrupted && !saved.empty());
  solver = sknr::Solver(MPI_COMM_WORLD);
  REQUIRE(dense.matches(solver.solve(clouds.problem(), saved.back())));

  const sknr::Start answer{.epsilon = 0, .target_potential = own(dense.g), .target_modes = {}};
  REQUIRE(solver.solve(clouds.problem(), answer).summary().history.at(0).marginal_error < 1e-6);
}

/// Each pair of modes has P v = ρ diag(P1) u.
void a_spectrum_has_singular_triplets(sknr::Solver& solver, const Coupling& coupling) {
  const sknr::Spectrum spectrum = solver.spectrum(coupling, 2);
  REQUIRE(spectrum.rho.size() == 2 && 1 > spectrum.rho[0] && spectrum.rho[0] > spectrum.rho[1]);
  const Values marginal = own(row_sums(dense.plan));
  const Rows expected = tabulate(share(6).size(), 2, [&](Index i, Index k) {
    return spectrum.rho[k] * marginal[i] * spectrum.source_modes.row(i)[k];
  });
  REQUIRE(dot(expected.values, expected.values) > 1e-6);
  REQUIRE(near(coupling.apply(spectrum.target_modes), expected));
}

void gradients_match_differences(sknr::Solver& solver, const Coupling& coupling) {
  const auto objective = [](const Clouds& c) { return Dense(c).objective; };
  REQUIRE(is_gradient(sknr::objective_gradient(coupling), objective));

  const Rows cotangent = clouds.x * transpose(clouds.y);
  const auto loss = [&](const Dense& answer) { return dot(cotangent.values, answer.plan.values); };
  Rows costs = clouds.costs();
  const Values by_cost =
      differences(costs.values, [&] { return loss(Dense(costs, clouds.a, clouds.b)); });
  const Rows rows = own(cotangent);
  const Rows left = own(clouds.x);
  const Rows right = own(clouds.y);
  for (const sknr::PlanVjp& vjp :
       {sknr::PlanVjp(coupling, rows), sknr::PlanVjp(coupling, rows, solver.options()),
        sknr::PlanVjp(coupling, left, right),
        sknr::PlanVjp(coupling, left, right, solver.options())}) {
    REQUIRE(vjp.converged() && vjp.residual() <= 1e-9 && vjp.passes() > 0);
    REQUIRE(is_gradient(vjp.gradient(), [&](const Clouds& c) { return loss(Dense(c)); }));
    REQUIRE(near(vjp.cost_gradient(share(6)), own(Rows{6, 5, by_cost})));
  }

  const auto debiased = [&](const Clouds& c) {
    const double gap = std::reduce(c.a.begin(), c.a.end()) - std::reduce(c.b.begin(), c.b.end());
    return objective(c) - objective({c.x, c.x, c.a, c.a}) / 2 -
           objective({c.y, c.y, c.b, c.b}) / 2 + epsilon * gap * gap / 2;
  };
  const sknr::Divergence found = sknr::divergence(solver, clouds.problem());
  const auto& [x, y, a, b] = clouds;
  REQUIRE(found.converged() && near(found.value, debiased(clouds)) && dense.matches(found.cross));
  REQUIRE(Dense({x, x, a, a}).matches(found.source_self));
  REQUIRE(Dense({y, y, b, b}).matches(found.target_self));
  REQUIRE(is_gradient(found.gradient(), debiased));
}

void petsc_options_reach_the_solver() {
  REQUIRE(PetscOptionsInsertString(nullptr,
                                   "-ot_sknr_tol 1e-10 -ot_sknr_epsilon 0.5 -ot_sknr_rho 2") == 0);
  sknr::Solver first(MPI_COMM_WORLD);
  first.set_options_prefix("ot_");
  first.set_from_options();
  sknr::Solver solver(std::move(first));
  REQUIRE(is_world(solver.comm()) && solver.options_prefix() == "ot_");
  REQUIRE(std::as_const(solver).options().tolerance == 1e-10);
  sknr::Problem problem{clouds.problem().cost, own(clouds.a), own(clouds.b)};
  REQUIRE(problem.rho.balanced() && problem.rho.source == sknr::Penalties::hard);
  solver.set_from_options(problem);
  REQUIRE(dense.matches(solver.solve(problem)));
  const char* prefix = nullptr;
  REQUIRE(EPSGetOptionsPrefix(solver.eigensolver(), &prefix) == 0);
  REQUIRE(std::string(prefix) == "ot_sknr_");
}

template <class Enum>
void require_names(std::initializer_list<std::pair<Enum, std::string>> names) {
  for (const auto& [value, name] : names) {
    REQUIRE(sknr::name_of(value) == name && sknr::parse_name<Enum>(name) == value);
    REQUIRE(sknr::choices<Enum>().find(name) != std::string::npos);
  }
}

void settings_keep_their_text() {
  using sknr::Method, sknr::Reason, sknr::Scale, sknr::Storage;
  require_names<Metric>({{Metric::squared_euclidean, "sqeuclidean"},
                         {Metric::euclidean, "euclidean"},
                         {Metric::cityblock, "cityblock"},
                         {Metric::cosine, "cosine"}});
  require_names<Method>({{Method::automatic, "auto"}, {Method::sknr, "sknr"}, {Method::sk, "sk"}});
  require_names<Storage>({{Storage::automatic, "auto"},
                          {Storage::dense, "dense"},
                          {Storage::sparse, "sparse"},
                          {Storage::online, "online"}});
  require_names<Scale>({{Scale::none, "none"},
                        {Scale::mean, "mean"},
                        {Scale::median, "median"},
                        {Scale::max, "max"}});
  require_names<Reason>({{Reason::converged, "converged"},
                         {Reason::max_iterations, "max_iterations"},
                         {Reason::precision_limit, "precision_limit"},
                         {Reason::infeasible, "infeasible"},
                         {Reason::stalled, "stalled"},
                         {Reason::interrupted, "interrupted"}});
  REQUIRE(sknr::parse_number("0.25") == 0.25 && sknr::show_number(0.25) == "0.25");
  REQUIRE(sknr::parse_size("1.5GiB") == 1536 << 20 && sknr::show_size(1536 << 20) == "1536M");

  sknr::Problem problem;
  sknr::Options options;
  const sknr::Setting* const limit = sknr::find_setting("max_iterations");
  REQUIRE(limit != nullptr && limit->name == "max-iterations" && limit->syntax == "N");
  REQUIRE(limit->identifier() == "max_iterations" && !limit->help.empty() && !limit->is_flag());
  limit->parse("7", problem, options);
  REQUIRE(limit->scope == sknr::Setting::Scope::options && options.max_iterations == 7);
  const auto flag = std::ranges::find(sknr::settings(), "normalize", &sknr::Setting::name);
  REQUIRE(flag != sknr::settings().end() && flag->scope == sknr::Setting::Scope::problem);
  flag->set("--normalize", "true", problem, options);
  REQUIRE(flag->is_flag() && problem.normalize && flag->show(problem, options) == "true");
}

bool is_refused(sknr::Input input, const std::function<void()>& call) {
  try {
    call();
  } catch (const sknr::Error& error) {
    return dynamic_cast<const sknr::InputError&>(error).input() == input;
  }
  return false;
}

void bad_input_is_named(sknr::Solver& solver) {
  using sknr::Input;
  Clouds bad;
  const auto solve = [&] { static_cast<void>(solver.solve(bad.problem())); };
  for (const auto& [input, value] :
       {std::pair(Input::source, &bad.x.row(0)[0]), std::pair(Input::target, &bad.y.row(0)[0]),
        std::pair(Input::source_weights, &bad.a[0]), std::pair(Input::target_weights, &bad.b[0])}) {
    const double good = std::exchange(*value, NAN);
    REQUIRE(is_refused(input, solve));
    *value = good;
  }
  REQUIRE(is_refused(Input::cost, [&] {
    static_cast<void>(solver.solve({Cost::from_matrix(MPI_COMM_WORLD, Rows{1, 1, {NAN}})}));
  }));
  REQUIRE(is_refused(Input::start, [&] {
    static_cast<void>(solver.solve(clouds.problem(), {.target_potential = Values(9)}));
  }));
  REQUIRE(is_refused(Input::other, [] { throw sknr::InputError("of the application"); }));
  REQUIRE(is_refused(Input::cost, [] { throw sknr::InputError("of a callback", Input::cost); }));
  REQUIRE(std::string(std::runtime_error(sknr::Error("text")).what()) == "text");
}

}  // namespace

int main(int argc, char** argv) {
  const sknr::Runtime runtime(argc, argv);
  { const sknr::Runtime leaves_running_what_it_did_not_start; }
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const Index room = sknr::available_memory(MPI_COMM_WORLD, Index{8} << 30);
  REQUIRE(0 < room && room < Index{8} << 30 && !sknr::vector_target().empty());

  sknr::Solver solver(MPI_COMM_WORLD);
  const Coupling coupling = solver.solve(clouds.problem());
  every_kind_of_cost_is_solved(solver);
  a_coupling_gives_its_plan(coupling);
  a_coupling_gives_its_plan(
      Coupling::from_potentials(clouds.problem(), own(dense.f), own(dense.g)));
  a_summary_describes_the_solve();
  a_stopped_solve_goes_on_from_its_checkpoint();
  a_spectrum_has_singular_triplets(solver, coupling);
  gradients_match_differences(solver, coupling);
  petsc_options_reach_the_solver();
  settings_keep_their_text();
  bad_input_is_named(solver);
}
