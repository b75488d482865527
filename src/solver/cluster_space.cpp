#include "solver/cluster_space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "parallel/petsc.hpp"
#include "solver/aggregation.hpp"

namespace sknr {
namespace {

constexpr Index most_dense = 1024;

/// Entries of a matrix, which add up.
struct Triplets {
  std::vector<PetscInt> rows{};
  std::vector<PetscInt> columns{};
  std::vector<double> values{};

  void add(Index row, Index column, double value) {
    rows.push_back(static_cast<PetscInt>(row));
    columns.push_back(static_cast<PetscInt>(column));
    values.push_back(value);
  }
};

}  // namespace

ClusterSpace::ClusterSpace(const SemiDual& dual, std::string options_prefix)
    : dual_(dual), options_prefix_(std::move(options_prefix)) {}

void ClusterSpace::form_clusters(const PlanGraph& graph, double support) {
  // Small enough to resolve what a pass does not smooth; large enough for a cheap coarse solve.
  const auto columns = static_cast<double>(dual_.layout().columns());
  const double size = std::clamp(columns / 400, 3.0, std::max(32.0, support / 2));
  if (is_whole()) {
    labels_.resize(graph.columns);
    std::iota(labels_.begin(), labels_.end(), 0);
  } else {
    labels_ = aggregate(graph, static_cast<Index>(static_cast<double>(graph.columns) / size));
  }
  const Index held = labels_.empty() ? 0 : std::ranges::max(labels_) + 1;
  const Communicator& comm = dual_.layout().comm();
  count_ = dual_.layout().replicated() ? held : comm.sum(held);
  solved_ = dual_.layout().replicated() ? Range{0, held} : comm.locate(held);
  owned_ = dual_.layout().replicated() ? comm.share(held) : solved_;
}

/// With few columns, factoring all of H costs less than choosing clusters would.
bool ClusterSpace::is_whole() const {
  const CostData& cost = *dual_.level().cost;
  const Index m = cost.columns();
  return m <= most_dense && m * m * m <= 20000 * (cost.rows() + m);
}

bool ClusterSpace::is_small() const { return count_ <= most_dense; }

std::vector<double> ClusterSpace::restrict_to_clusters(std::span<const double> x) const {
  std::vector<double> sums(solved_.size());
  for (std::size_t j = 0; j < x.size(); ++j) sums[labels_[j]] += x[j];
  return sums;
}

void ClusterSpace::prepare(const Hessian& hessian, const PlanGraph& graph) {
  form_clusters(graph, hessian.dual.kernel().census().support);
  std::vector<double> labels(labels_.begin(), labels_.end());
  for (double& label : labels) label += static_cast<double>(solved_.begin);

  // What H's diagonal has beyond the Laplacian: damping, and the penalties.
  diagonal_ = restrict_to_clusters(hessian.diagonal);
  const std::vector<double> masses = restrict_to_clusters(hessian.plan.column_marginal);
  std::vector<double> excess(count_);
  for (Index k = 0; k < solved_.size(); ++k) {
    if (diagonal_[k] < Gibbs::lightest) diagonal_[k] = 1;
    if (!owned_.contains(solved_.begin + k)) continue;
    excess[solved_.begin + k] =
        std::max(diagonal_[k] - hessian.dual.tau() * masses[k], 1e-12 * diagonal_[k]);
  }
  if (is_small()) {
    factor(dense_cluster_links(hessian, labels, count_), std::move(excess));
  } else {
    set_up_iteration(sparse_cluster_links(hessian, labels, count_), std::move(excess));
  }
}

void ClusterSpace::factor(Rows links, std::vector<double> diagonal) {
  for (Index k = 0; k < count_; ++k) {
    for (Index l = 0; l < k; ++l) {
      const double weight = links.row(k)[l] + links.row(l)[k];
      links.row(k)[l] = links.row(l)[k] = -weight;
      diagonal[k] += weight;
      diagonal[l] += weight;
    }
  }
  for (Index k = 0; k < count_; ++k) links.row(k)[k] = diagonal[k];
  dual_.layout().comm().sum_each(links.values);
  dense_.factor(std::move(links));
}

void ClusterSpace::set_up_iteration(std::vector<std::vector<Entry>> links,
                                    std::vector<double> diagonal) {
  Triplets matrix;
  for (Index k = 0; k < count_; ++k) {
    for (const auto [l, weight] : std::exchange(links[k], {})) {
      matrix.add(k, l, -weight);
      matrix.add(l, k, -weight);
      diagonal[k] += weight;
      diagonal[l] += weight;
    }
  }
  for (Index k = 0; k < count_; ++k) {
    if (diagonal[k] > 0) matrix.add(k, k, diagonal[k]);
  }

  const MPI_Comm comm = dual_.layout().comm().get();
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
  check(KSPSetTolerances(iteration_, 0.03, 0, PETSC_DEFAULT, 100));
  check(KSPGetPC(iteration_, &multigrid));
  check(PCSetType(multigrid, PCGAMG));
  check(KSPSetFromOptions(iteration_));
  check(KSPSetUp(iteration_));
}

void ClusterSpace::add_correction(std::span<const double> residual, std::span<double> result) {
  const Communicator& comm = dual_.layout().comm();
  const std::vector<double> sums = restrict_to_clusters(residual);
  std::vector<double> solution;
  if (is_small()) {
    if (!dense_.valid()) return;
    solution = dual_.layout().replicated() ? sums : comm.concatenate(sums);
    dense_.solve(solution);
    solution = {solution.begin() + solved_.begin, solution.begin() + solved_.end};
  } else {
    write_vector(std::span(sums).subspan(owned_.begin - solved_.begin, owned_.size()), right_side_);
    check(KSPSolve(iteration_, right_side_, solution_));
    PetscReal norm = 0;
    check(VecNorm(solution_, NORM_2, &norm));
    if (!std::isfinite(norm)) return;
    solution = read_vector(solution_);
    if (dual_.layout().replicated()) solution = comm.concatenate(solution);
  }
  for (std::size_t k = 0; k < sums.size(); ++k) solution[k] -= sums[k] / diagonal_[k];
  for (std::size_t j = 0; j < result.size(); ++j) result[j] += solution[labels_[j]];
}

}  // namespace sknr
