#include "sknr/coupling.hpp"

#include <algorithm>
#include <utility>

#include "cost/point_cost.hpp"
#include "coupling/plan_rows.hpp"
#include "kernel/panels.hpp"
#include "parallel/message.hpp"
#include "parallel/petsc.hpp"
#include "solver/setup.hpp"

namespace sknr {
namespace {

/// Each column of an array over one side, whole, padded and in the solver's order.
std::vector<AlignedVector> gather_columns(const Communicator& comm, const Side& side, RowsView x) {
  const Index count = comm.max(x.rows > 0 ? x.columns : 0);
  if (comm.any(x.rows > 0 && x.columns != count)) {
    throw InputError("ranks disagree on the number of vectors");
  }
  std::vector<AlignedVector> columns;
  std::vector<double> part(x.rows);
  for (Index k = 0; k < count; ++k) {
    for (Index i = 0; i < x.rows; ++i) part[i] = x.row(i)[k];
    const std::vector<double> whole = gather_side(comm, side, part, "vectors", Input::other);
    columns.emplace_back(whole.begin(), whole.end()).resize(simd::padded(side.size));
  }
  return columns;
}

/// Sums the ranks' columns, and keeps this rank's rows of them in the input's order.
Rows scatter_columns(const Communicator& comm, const Side& side,
                     std::vector<AlignedVector>& columns) {
  Rows result = Rows::zeros(side.local.size(), std::ssize(columns));
  for (Index k = 0; k < result.columns; ++k) {
    comm.sum_each(columns[k]);
    const std::vector<double> part = side.ordering.to_input(columns[k], side.local);
    for (Index i = 0; i < result.rows; ++i) result.row(i)[k] = part[i];
  }
  return result;
}

/// P y, or with `as_means` each row's mean of y.
Rows multiply(const Solution& solution, RowsView y, bool as_means) {
  const CostData& cost = *solution.level.cost;
  PlanRows plan(solution);
  std::vector<AlignedVector> inputs = gather_columns(cost.comm(), cost.targets(), y);
  for (AlignedVector& x : inputs)
    std::ranges::transform(x, plan.weights(), x.begin(), std::multiplies());
  std::vector<AlignedVector> outputs(inputs.size(), AlignedVector(cost.rows()));
  for_each_panel(cost.own_rows(), [&](const Panel& panel) {
    const auto [kernel, factors] = plan.evaluate(panel);
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      const PerRow sums = TilePanel<double>{kernel.tiles, kernel.blocks}.multiply(inputs[k].data());
      for (Index i = 0; i < panel.count; ++i) {
        outputs[k][panel.rows[i]] =
            as_means ? sums[i] / kernel.totals.sum[i] : sums[i] * factors[i];
      }
    }
  });
  cost.raise_failure();
  return scatter_columns(cost.comm(), cost.sources(), outputs);
}

/// Calls visit(row, entries) for the given rows of the input, with the input's columns.
template <class Visit>
void for_each_plan_row(const Solution& solution, Range rows, double cutoff, Visit visit) {
  const CostData& cost = *solution.level.cost;
  const Range own = cost.sources().local;
  if (rows.size() < 0 || (rows.size() > 0 && (rows.begin < own.begin || rows.end > own.end))) {
    throw InputError(message("rows ", rows.begin, " to ", rows.end, " are not among this rank's, ",
                             own.begin, " to ", own.end));
  }
  std::vector<Index> positions;
  for (Index i = rows.begin; i < rows.end; ++i)
    positions.push_back(cost.sources().ordering.position(i));
  std::ranges::sort(positions);
  PlanRows plan(solution, cutoff);
  std::vector<Entry> entries;
  for_each_panel(positions, [&](const Panel& panel) {
    const PlanRows::Rows computed = plan.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) {
      entries.clear();
      for_each_in_row(computed.kernel.tiles, computed.kernel.blocks, i, cost.columns(),
                      [&](Index j, double value) {
                        entries.push_back({cost.targets().ordering.input_index(j),
                                           computed.factors[i] * (value * plan.weights()[j])});
                      });
      visit(cost.sources().ordering.input_index(panel.rows[i]) - rows.begin, entries);
    }
  });
  if (cost.failed()) throw Error("the cost's callback failed");
}

template <Rows (Coupling::*product)(RowsView) const>
PetscErrorCode shell_product(Mat matrix, Vec in, Vec out) {
  const Coupling* coupling = nullptr;
  PetscCall(MatShellGetContext(matrix, &coupling));
  try {
    const std::vector<double> x = read_vector(in);
    write_vector((coupling->*product)({std::ssize(x), 1, x.data()}).values, out);
  } catch (const std::exception& error) {
    SETERRQ(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), PETSC_ERR_LIB, "%s",
            error.what());
  }
  return PETSC_SUCCESS;
}

PetscErrorCode shell_destroy(Mat matrix) {
  const Coupling* coupling = nullptr;
  PetscCall(MatShellGetContext(matrix, &coupling));
  delete coupling;
  return PETSC_SUCCESS;
}

}  // namespace

Coupling::Coupling(std::shared_ptr<const Solution> solution) : solution_(std::move(solution)) {}

Coupling Coupling::from_potentials(const Problem& problem, std::span<const double> source_potential,
                                   std::span<const double> target_potential, Summary summary) {
  Meter meter;
  Setup setup = set_up(problem, meter);
  const CostData& cost = problem.cost.data();
  auto f =
      gather_side(cost.comm(), cost.sources(), source_potential, "source potentials", Input::start);
  auto g =
      gather_side(cost.comm(), cost.targets(), target_potential, "target potentials", Input::start);
  auto solution = std::make_shared<Solution>(problem.cost, std::move(setup.level), setup.epsilon,
                                             std::move(f), std::move(g));
  solution->summary = std::move(summary);
  return Coupling(std::move(solution));
}

const Summary& Coupling::summary() const { return solution_->summary; }
const Cost& Coupling::cost() const { return solution_->cost; }
double Coupling::epsilon() const { return solution_->epsilon; }
Penalties Coupling::rho() const { return solution_->level.rho; }
std::span<const double> Coupling::source_potential() const { return solution_->source.potential; }
std::span<const double> Coupling::target_potential() const { return solution_->target.potential; }
std::span<const double> Coupling::source_weights() const { return solution_->source.weights; }
std::span<const double> Coupling::target_weights() const { return solution_->target.weights; }

Start Coupling::as_start() const {
  return {epsilon(), solution_->target.potential, solution_->target_modes};
}

Handle<Mat> Coupling::as_operator() const {
  auto context = std::make_unique<Coupling>(*this);
  Handle<Mat> matrix;
  check(MatCreateShell(cost().comm(), petsc_int(cost().local_sources().size()),
                       petsc_int(cost().local_targets().size()), petsc_int(cost().sources()),
                       petsc_int(cost().targets()), context.get(), matrix.put()));
  const auto set = [&](MatOperation operation, auto function) {
    check(MatShellSetOperation(matrix, operation, reinterpret_cast<void (*)()>(function)));
  };
  set(MATOP_DESTROY, shell_destroy);
  static_cast<void>(context.release());
  set(MATOP_MULT, shell_product<&Coupling::apply>);
  set(MATOP_MULT_TRANSPOSE, shell_product<&Coupling::apply_transpose>);
  return matrix;
}

Rows Coupling::apply(RowsView y) const { return multiply(*solution_, y, false); }

Rows Coupling::apply_transpose(RowsView x) const {
  const CostData& data = cost().data();
  PlanRows plan(*solution_);
  const std::vector<AlignedVector> inputs = gather_columns(data.comm(), data.sources(), x);
  std::vector<AlignedVector> outputs(inputs.size(), AlignedVector(plan.weights().size()));
  for_each_panel(data.own_rows(), [&](const Panel& panel) {
    const auto [kernel, factors] = plan.evaluate(panel);
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      PerRow weights = factors;
      for (Index i = 0; i < panel.count; ++i) weights[i] *= inputs[k][panel.rows[i]];
      TilePanel<double>{kernel.tiles, kernel.blocks}.add_transposed(weights, outputs[k].data());
    }
  });
  data.raise_failure();
  for (AlignedVector& y : outputs)
    std::ranges::transform(y, plan.weights(), y.begin(), std::multiplies());
  return scatter_columns(data.comm(), data.targets(), outputs);
}

Rows Coupling::plan(Range rows) const {
  Rows result = Rows::zeros(std::max<Index>(rows.size(), 0), cost().targets());
  for_each_plan_row(*solution_, rows, 700, [&](Index row, const std::vector<Entry>& entries) {
    for (const auto [column, value] : entries) result.row(row)[column] = value;
  });
  return result;
}

SparseRows Coupling::sparse_plan(Range rows, double threshold) const {
  const double mass =
      std::max(solution_->level.source_weights.total(), solution_->level.target_weights.total());
  const double cutoff = threshold > 0 ? std::clamp(std::log(mass / threshold), 40.0, 700.0) : 700;
  std::vector<std::vector<Entry>> kept(std::max<Index>(rows.size(), 0));
  for_each_plan_row(*solution_, rows, cutoff, [&](Index row, std::vector<Entry>& entries) {
    std::erase_if(entries,
                  [&](const Entry& entry) { return !(entry.value > std::max(threshold, 0.0)); });
    std::ranges::sort(entries, {}, &Entry::column);
    kept[row] = entries;
  });
  SparseRows result{.columns = cost().targets()};
  for (const std::vector<Entry>& row : kept) {
    for (const auto [column, value] : row) {
      result.indices.push_back(column);
      result.values.push_back(value);
    }
    result.starts.push_back(std::ssize(result.values));
  }
  return result;
}

Rows Coupling::barycentric_map() const {
  const PointCost* points = cost().data().points();
  if (points == nullptr) throw InputError("a barycentric map needs points, not a cost matrix");
  return multiply(*solution_, points->target_input(), true);
}

}  // namespace sknr
