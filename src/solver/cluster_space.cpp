#include "solver/cluster_space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "cost/point_cost.hpp"
#include "parallel/petsc.hpp"
#include "solver/tuning.hpp"

namespace sknr {
namespace {

constexpr Index most_dense = 1024;

/// Small enough to resolve what a pass does not smooth; large enough for a cheap coarse solve.
Index cluster_size(Index columns, double support) {
  Index size = 4;
  while (columns > tune("COARSE", 384) * size &&
         (size < 32 || static_cast<double>(size) < support / 2))
    size *= 2;
  return size;
}

/// Lists of (index, value), one list a row.
struct Lists {
  std::vector<Entry> entries;
  std::vector<Index> starts{0};

  [[nodiscard]] Index size() const { return std::ssize(starts) - 1; }
  [[nodiscard]] std::span<const Entry> operator[](Index i) const {
    return slice(entries, {starts[i], starts[i + 1]});
  }

  [[nodiscard]] Lists transposed(Index columns) const {
    Lists result{std::vector<Entry>(entries.size()), std::vector<Index>(columns + 1)};
    for (const Entry& entry : entries) ++result.starts[entry.column + 1];
    std::inclusive_scan(result.starts.begin(), result.starts.end(), result.starts.begin());
    std::vector<Index> next = result.starts;
    for (Index i = 0; i < size(); ++i) {
      for (const auto [column, value] : (*this)[i]) result.entries[next[column]++] = {i, value};
    }
    return result;
  }
};

/// Sums values by index, and hands back those that it has seen.
class Accumulator {
 public:
  explicit Accumulator(Index size) : sums_(size), seen_(size + 1) {}

  void add(Index index, double positive) {
    seen_[count_] = index;
    count_ += sums_[index] == 0 ? 1 : 0;
    sums_[index] += std::max(positive, 1e-300);
  }

  template <class Visit>
  void drain(Visit visit) {
    for (const Index index : slice(seen_, {0, std::exchange(count_, 0)})) {
      visit(index, std::exchange(sums_[index], 0));
    }
  }

 private:
  std::vector<double> sums_;
  std::vector<Index> seen_;
  Index count_ = 0;
};

}  // namespace

void ClusterSpace::Triplets::add(Index row, Index column, double value) {
  rows.push_back(static_cast<PetscInt>(row));
  columns.push_back(static_cast<PetscInt>(column));
  values.push_back(value);
}

ClusterSpace::ClusterSpace(const SemiDual& dual, const Ordering& similar,
                           std::string options_prefix)
    : layout_(dual.layout()),
      options_prefix_(std::move(options_prefix)),
      labels_(layout_.columns()) {
  const Index size = cluster_size(layout_.columns(), dual.kernel().census().support);
  const Communicator& comm = layout_.comm();
  if (layout_.replicated()) {
    for (Index p = 0; p < layout_.columns(); ++p) {
      labels_[similar.input_index(p)] = static_cast<std::int32_t>(p / size);
    }
    count_ = (layout_.columns() + size - 1) / size;
    owned_ = comm.share(count_);
    solved_ = {0, count_};
    return;
  }
  // No cluster spans two owners, so each rank's columns stay in their own order.
  for (int rank = 0; rank < comm.size(); ++rank) {
    const Range columns = layout_.owned(rank);
    const Index first = count_;
    for (Index j = columns.begin; j < columns.end; ++j) {
      if (j == columns.begin || j % size == 0) ++count_;
      labels_[j] = static_cast<std::int32_t>(count_ - 1);
    }
    if (rank == comm.rank()) owned_ = solved_ = {first, count_};
  }
}

bool ClusterSpace::is_small() const { return count_ <= most_dense; }

std::vector<double> ClusterSpace::restrict_to_clusters(std::span<const double> x) const {
  std::vector<double> sums(solved_.size());
  const std::span<const std::int32_t> labels = slice(labels_, layout_.held());
  for (std::size_t j = 0; j < x.size(); ++j) sums[labels[j] - solved_.begin] += x[j];
  return sums;
}

/// τ Σ_i r[i] (diag(q) - q qᵀ) over this rank's rows, where q is row i's mass by cluster.
ClusterSpace::Triplets ClusterSpace::laplacian(const Hessian& hessian, const Sketch& sketch) const {
  Accumulator sums(count_);
  Lists by_row;
  for (Index i = 0; i < sketch.rows(); ++i) {
    double total = 0;
    for (const auto [column, value] : sketch.row(i)) {
      const double estimate = std::max(value, sketch.thresholds[i]);
      sums.add(labels_[column], estimate);
      total += estimate;
    }
    const double scale = std::sqrt(hessian.dual.tau() * hessian.plan.row_marginal[i]) / total;
    sums.drain([&](Index cluster, double sum) {
      by_row.entries.push_back({cluster, scale * sum});
    });
    by_row.starts.push_back(std::ssize(by_row.entries));
  }

  Triplets matrix;
  const Lists by_cluster = by_row.transposed(count_);
  for (Index cluster = 0; cluster < count_; ++cluster) {
    for (const auto [row, weight] : by_cluster[cluster]) {
      for (const auto [other, value] : by_row[row]) sums.add(other, weight * value);
    }
    double degree = 0;
    sums.drain([&](Index other, double sum) {
      if (other == cluster) return;
      matrix.add(cluster, other, -sum);
      degree += sum;
    });
    if (degree > 0) matrix.add(cluster, cluster, degree);
  }
  return matrix;
}

void ClusterSpace::prepare(const Hessian& hessian, const Sketch& sketch) {
  Triplets matrix = laplacian(hessian, sketch);
  diagonal_ = restrict_to_clusters(hessian.diagonal);
  const std::vector<double> masses = restrict_to_clusters(hessian.plan.column_marginal);
  for (Index cluster = solved_.begin; cluster < solved_.end; ++cluster) {
    double& diagonal = diagonal_[cluster - solved_.begin];
    const double excess = diagonal - hessian.dual.tau() * masses[cluster - solved_.begin];
    const bool empty = diagonal < Gibbs::lightest;
    if (empty) diagonal = 1;
    if (owned_.contains(cluster)) {
      matrix.add(cluster, cluster, empty ? 1 : std::max(excess, 1e-11 * diagonal));
    }
  }
  is_small() ? factor_densely(matrix) : set_up_iteration(matrix);
}

void ClusterSpace::factor_densely(const Triplets& matrix) {
  Rows dense = Rows::zeros(count_, count_);
  for (std::size_t k = 0; k < matrix.values.size(); ++k) {
    dense.row(matrix.rows[k])[matrix.columns[k]] += matrix.values[k];
  }
  layout_.comm().sum_each(dense.values);
  dense_.factor(std::move(dense));
}

void ClusterSpace::set_up_iteration(Triplets& matrix) {
  const MPI_Comm comm = layout_.comm().get();
  const PetscInt local = petsc_int(owned_.size());
  Handle<Mat> coarse;
  check(MatCreate(comm, coarse.put()));
  check(MatSetSizes(coarse, local, local, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetType(coarse, MATAIJ));
  check(MatSetPreallocationCOO(coarse, std::ssize(matrix.values), matrix.rows.data(),
                               matrix.columns.data()));
  check(MatSetValuesCOO(coarse, matrix.values.data(), INSERT_VALUES));
  check(MatSetOption(coarse, MAT_SPD, PETSC_TRUE));
  check(MatCreateVecs(coarse, solution_.put(), right_side_.put()));

  PC multigrid = nullptr;
  check(KSPCreate(comm, iteration_.put()));
  check(KSPSetOptionsPrefix(iteration_, (options_prefix_ + "sknr_coarse_").c_str()));
  check(KSPSetOperators(iteration_, coarse, coarse));
  check(KSPSetType(iteration_, KSPCG));
  check(KSPSetNormType(iteration_, KSP_NORM_NATURAL));
  check(KSPSetTolerances(iteration_, tune("CRTOL", 0.03), 0, PETSC_DEFAULT, 100));
  check(KSPGetPC(iteration_, &multigrid));
  check(PCSetType(multigrid, PCGAMG));
  check(KSPSetFromOptions(iteration_));
  check(KSPSetUp(iteration_));
}

void ClusterSpace::add_correction(std::span<const double> residual, std::span<double> result) {
  const Communicator& comm = layout_.comm();
  const std::vector<double> sums = restrict_to_clusters(residual);
  std::vector<double> solution;
  if (is_small()) {
    if (!dense_.valid()) return;
    solution = layout_.replicated() ? sums : comm.concatenate(sums);
    dense_.solve(solution);
    solution = {solution.begin() + solved_.begin, solution.begin() + solved_.end};
  } else {
    write_vector(std::span(sums).subspan(owned_.begin - solved_.begin, owned_.size()), right_side_);
    check(KSPSolve(iteration_, right_side_, solution_));
    PetscReal norm = 0;
    check(VecNorm(solution_, NORM_2, &norm));
    if (!std::isfinite(norm)) return;
    solution = read_vector(solution_);
    if (layout_.replicated()) solution = comm.concatenate(solution);
  }
  for (std::size_t k = 0; k < sums.size(); ++k) solution[k] -= sums[k] / diagonal_[k];
  const std::span<const std::int32_t> labels = slice(labels_, layout_.held());
  for (std::size_t j = 0; j < result.size(); ++j) result[j] += solution[labels[j] - solved_.begin];
}

}  // namespace sknr
