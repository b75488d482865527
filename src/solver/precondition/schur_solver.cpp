// Eliminating the columns instead would leave T = R - P D⁻¹ Pᵀ on the rows, and
//
//   S⁻¹ = D⁻¹ + D⁻¹ Pᵀ T⁻¹ P D⁻¹.
//
// A cycle is that with R⁻¹ + Z A₁⁻¹ Zᵀ for T⁻¹, where Z gives each row its aggregate's value, and
// A₁ is the matrix of the aggregates' graph. So one product with P and one with Pᵀ smooth both
// sides of the coarse solve.
#include "solver/precondition/schur_solver.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "solver/precondition/aggregation.hpp"
#include "solver/precondition/conjugate_gradients.hpp"

namespace sknr {
namespace {

/// Piecewise constants overstate the energy of smooth error, so their correction falls short.
/// Conjugate gradients scale it on the coarse levels, and this on the first.
constexpr double over_correction = 1.5;

}  // namespace

/// Pᵀ y, where y[i] = value_of(i).
template <class RowValue>
std::vector<double> SchurSolver::transposed_product(RowValue value_of) const {
  std::ranges::fill(output_, 0);
  double* const sums = output_.data();
  for (Index i = 0; i < graph_.edges.size(); ++i) {
    const double value = value_of(i);
    for (const Edge edge : graph_.edges[i]) sums[edge.node] += edge.weight * value;
  }
  return graph_.columns->collect(output_);
}

SchurSolver::SchurSolver(PlanGraph graph, std::span<const double> lone_diagonal,
                         const Thresholds& thresholds)
    : graph_(std::move(graph)), input_(graph_.local_columns()), output_(input_.size()) {
  const Index columns = graph_.own_columns();
  degrees_ = transposed_product([&](Index i) {
    double sum = 0;
    for (const Edge edge : graph_.edges[i]) sum += edge.weight;
    row_inverses_.push_back(sum > 0 ? 1 / (graph_.excess[columns + i] + sum * (1 + degree_shift))
                                    : 0);
    return 1 + degree_shift;
  });
  for (Index j = 0; j < columns; ++j)
    degrees_[j] = degrees_[j] > 0 ? degrees_[j] + graph_.excess[j] : lone_diagonal[j];
  diagonal_ = degrees_;

  const double work =
      graph_.comm().sum(cycle_work(std::ssize(graph_.excess), 2 * std::ssize(graph_.edges.items)));
  coarse_ = CoarseSpace::make(
      graph_.comm(), aggregate(graph_), std::numeric_limits<Index>::max(), graph_.excess,
      [&](NodeMap map) { return contract(graph_, std::move(map)); }, work, thresholds);
}

void SchurSolver::damp(std::span<const double> damping) {
  std::ranges::transform(damping, degrees_, diagonal_.begin(), std::plus());
  if (coarse_) coarse_->damp(damping);
}

std::vector<double> SchurSolver::times(std::span<const double> x) const {
  graph_.columns->spread(x, input_);
  std::vector<double> y = transposed_product(
      [&](Index i) { return weighted_sum(graph_.edges[i], input_.data()) * row_inverses_[i]; });
  for (std::size_t j = 0; j < y.size(); ++j) y[j] = diagonal_[j] * x[j] - y[j];
  return y;
}

std::vector<double> SchurSolver::cycle(std::span<const double> residual) const {
  std::vector<double> x(residual.size());
  std::ranges::transform(residual, diagonal_, x.begin(), std::divides());
  graph_.columns->spread(x, input_);
  std::vector<double> row_residual(row_inverses_.size());
  std::vector<double> row_values(row_inverses_.size());
  for (Index i = 0; i < graph_.edges.size(); ++i) {
    row_residual[i] = weighted_sum(graph_.edges[i], input_.data());
    row_values[i] = row_residual[i] * row_inverses_[i];
  }
  if (coarse_) coarse_->correct(row_residual, row_values, graph_.own_columns(), over_correction);
  const std::vector<double> back = transposed_product([&](Index i) { return row_values[i]; });
  for (std::size_t j = 0; j < x.size(); ++j) x[j] += back[j] / diagonal_[j];
  return x;
}

std::vector<double> SchurSolver::solve(std::vector<double> residual, int most_cycles,
                                       double tolerance) const {
  FlexibleCg cg(graph_.comm(), std::move(residual));
  double energy = 0;
  for (int k = 0; k < most_cycles; ++k) {
    const std::vector<double> z = cycle(cg.residual());
    const double gain = cg.step(z, times(z));
    energy += gain;
    if (!(gain > tolerance * tolerance * energy)) break;
  }
  return std::move(cg).solution();
}

}  // namespace sknr
