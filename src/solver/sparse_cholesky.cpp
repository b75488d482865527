#include "solver/sparse_cholesky.hpp"

#include <algorithm>
#include <numeric>

#include "parallel/petsc.hpp"

namespace sknr {
namespace {

#ifdef PETSC_HAVE_SUITESPARSE
constexpr MatOrderingType ordering_type = MATORDERINGAMD;
#else
constexpr MatOrderingType ordering_type = MATORDERINGND;
#endif

std::vector<Edge> sorted_by(std::span<const Edge> edges, std::int32_t Edge::*end, Index size) {
  std::vector<Index> next(size + 1);
  for (const Edge& edge : edges) ++next[edge.*end + 1];
  std::inclusive_scan(next.begin(), next.end(), next.begin());
  std::vector<Edge> sorted(edges.size());
  for (const Edge& edge : edges) sorted[next[edge.*end]++] = edge;
  return sorted;
}

/// Both triangles, in compressed rows, from sorted edges.
struct Compressed {
  std::vector<PetscInt> starts;
  std::vector<PetscInt> columns;
  std::vector<double> values;

  Compressed(Index size, std::span<const Edge> edges, std::span<const std::int32_t> renumbered)
      : starts(size + 1, 1), columns(size + 2 * edges.size()), values(columns.size()) {
    starts[0] = 0;
    for (const Edge& edge : edges) {
      ++starts[renumbered[edge.low] + 1];
      ++starts[renumbered[edge.high] + 1];
    }
    std::inclusive_scan(starts.begin(), starts.end(), starts.begin());
    std::vector<PetscInt> next = starts;
    const auto append = [&](PetscInt row, PetscInt column, double value) {
      columns[next[row]] = column;
      values[next[row]++] = value;
    };
    for (const Edge& edge : edges)
      append(renumbered[edge.high], renumbered[edge.low], -edge.weight);
    for (PetscInt row = 0; row < size; ++row) append(row, row, 1);
    for (const Edge& edge : edges)
      append(renumbered[edge.low], renumbered[edge.high], -edge.weight);
  }
};

/// The size of the factor, from walks up its elimination tree. PETSc would allocate it to find out.
/// Stops counting once it has more than `most_entries`.
SparseCholesky::Size count_fill(const Compressed& matrix, std::span<const PetscInt> order,
                                double most_entries) {
  const auto size = static_cast<PetscInt>(order.size());
  std::vector<PetscInt> position(size);
  for (PetscInt k = 0; k < size; ++k) position[order[k]] = k;
  std::vector<PetscInt> parent(size, -1);
  std::vector<PetscInt> visited(size, -1);
  std::vector<PetscInt> heights(size);
  SparseCholesky::Size fill;
  for (PetscInt k = 0; k < size && fill.entries <= most_entries; ++k) {
    visited[k] = k;
    for (PetscInt at = matrix.starts[order[k]]; at < matrix.starts[order[k] + 1]; ++at) {
      for (PetscInt i = position[matrix.columns[at]]; i < k && visited[i] != k; i = parent[i]) {
        if (parent[i] < 0) parent[i] = k;
        visited[i] = k;
        fill.entries += 1;
        fill.flops += 2 * static_cast<double>(++heights[i]);
      }
    }
  }
  return fill;
}

}  // namespace

double SparseCholesky::factor(Index size, std::span<const Edge> edges, Size limit) {
  factor_ = {};
  linked_.clear();
  std::vector<std::int32_t> renumbered(size, -1);
  for (const Edge& edge : edges) renumbered[edge.low] = renumbered[edge.high] = 0;
  for (std::int32_t j = 0; j < size; ++j) {
    if (renumbered[j] < 0) continue;
    renumbered[j] = static_cast<std::int32_t>(linked_.size());
    linked_.push_back(j);
  }
  if (linked_.empty()) return 0;

  const PetscInt count = petsc_int(std::ssize(linked_));
  Compressed compressed(count, sorted_by(sorted_by(edges, &Edge::high, size), &Edge::low, size),
                        renumbered);
  Handle<Mat> matrix;
  Handle<IS> rows;
  Handle<IS> columns;
  check(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, count, count, compressed.starts.data(),
                                  compressed.columns.data(), compressed.values.data(),
                                  matrix.put()));
  check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  check(MatGetOrdering(matrix, ordering_type, rows.put(), columns.put()));
  const PetscInt* order = nullptr;
  check(ISGetIndices(rows, &order));
  const Size fill = count_fill(compressed, std::span(order, count), 2 * limit.entries);
  check(ISRestoreIndices(rows, &order));
  const double fraction = std::max(fill.entries / limit.entries, fill.flops / limit.flops);
  if (fraction > 1) return fraction;

  MatFactorInfo info;
  check(MatFactorInfoInitialize(&info));
  info.fill = 1 + fill.entries / static_cast<double>(edges.size());
  info.shifttype = MAT_SHIFT_POSITIVE_DEFINITE;
  info.zeropivot = 1e-15;
  check(MatGetFactor(matrix, MATSOLVERPETSC, MAT_FACTOR_CHOLESKY, factor_.put()));
  check(MatCholeskyFactorSymbolic(factor_, matrix, rows, &info));
  check(MatCholeskyFactorNumeric(factor_, matrix, &info));
  check(MatCreateVecs(matrix, solution_.put(), right_side_.put()));
  return fraction;
}

void SparseCholesky::solve(std::span<double> x) const {
  if (factor_.get() == nullptr) return;
  std::vector<double> part(linked_.size());
  for (std::size_t k = 0; k < part.size(); ++k) part[k] = x[linked_[k]];
  write_vector(part, right_side_);
  check(MatSolve(factor_, right_side_, solution_));
  part = read_vector(solution_);
  for (std::size_t k = 0; k < part.size(); ++k) x[linked_[k]] = part[k];
}

}  // namespace sknr
