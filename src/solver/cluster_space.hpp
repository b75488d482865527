#pragma once

#include <petscksp.h>

#include <string>
#include <vector>

#include "parallel/dense_cholesky.hpp"
#include "solver/cluster_laplacian.hpp"
#include "solver/coarse_space.hpp"

namespace sknr {

/// The indicators of clusters of columns that the plan links closely. A small ZᵀHZ is
/// factored densely on every rank; a large one goes to a KSP with the prefix `sknr_coarse_`.
class ClusterSpace : public CoarseSpace {
 public:
  ClusterSpace(const SemiDual& dual, std::string options_prefix);

  [[nodiscard]] bool is_whole() const override;
  void prepare(const Hessian& hessian, const PlanGraph& graph) override;
  void add_correction(std::span<const double> residual, std::span<double> result) override;

 private:
  void form_clusters(const PlanGraph& graph, double support);
  [[nodiscard]] bool is_small() const;
  /// Zᵀx over the clusters `solved_`.
  [[nodiscard]] std::vector<double> restrict_to_clusters(std::span<const double> x) const;
  /// Each adds the Laplacian of `links` to this rank's part of the `diagonal`, and sums over ranks.
  void factor(Rows links, std::vector<double> diagonal);
  void set_up_iteration(std::vector<std::vector<Entry>> links, std::vector<double> diagonal);

  const SemiDual& dual_;
  std::string options_prefix_;
  std::vector<std::int32_t> labels_;  ///< Each held column's cluster.
  Index count_ = 0;
  Range owned_;   ///< The clusters whose rows of ZᵀHZ this rank has.
  Range solved_;  ///< Those that its held columns are in.

  std::vector<double> diagonal_;  ///< ZᵀDZ
  DenseCholesky dense_;
  Handle<KSP> iteration_;
  Handle<Vec> right_side_;
  Handle<Vec> solution_;
};

}  // namespace sknr
