#pragma once

#include <petscksp.h>

#include <string>
#include <vector>

#include "parallel/dense_cholesky.hpp"
#include "solver/coarse_space.hpp"

namespace sknr {

/// The indicators of clusters of neighbouring columns. ZᵀHZ is a Laplacian on the clusters, which
/// the sketch estimates well, since each cluster gets hundreds of its samples. A small one is
/// factored densely on every rank; a large one goes to a KSP with the prefix `sknr_coarse_`.
class ClusterSpace : public CoarseSpace {
 public:
  /// Columns that are neighbours in `similar` are alike.
  ClusterSpace(const SemiDual& dual, const Ordering& similar, std::string options_prefix);

  void prepare(const Hessian& hessian, const Sketch& sketch) override;
  void add_correction(std::span<const double> residual, std::span<double> result) override;

 private:
  /// Entries of a matrix, which add up.
  struct Triplets {
    std::vector<PetscInt> rows;
    std::vector<PetscInt> columns;
    std::vector<double> values;

    void add(Index row, Index column, double value);
  };

  [[nodiscard]] bool is_small() const;
  /// Zᵀx over the clusters `solved_`.
  [[nodiscard]] std::vector<double> restrict_to_clusters(std::span<const double> x) const;
  [[nodiscard]] Triplets laplacian(const Hessian& hessian, const Sketch& sketch) const;
  void factor_densely(const Triplets& matrix);
  void set_up_iteration(Triplets& matrix);

  const ColumnLayout& layout_;
  std::string options_prefix_;
  std::vector<std::int32_t> labels_;  ///< Each column's cluster.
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
