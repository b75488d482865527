// Costs whose rows are tied to ranks: a dense matrix, a sparse one, and a callback.
#pragma once

#include <memory>
#include <utility>

#include "cost/cost_data.hpp"
#include "sknr/cost.hpp"

namespace sknr {

/// A rank's rows in memory, with C[i, j] at values[i * row_stride + j * column_stride].
struct StridedRows {
  const double* values = nullptr;
  Index row_stride = 0;
  Index column_stride = 1;
  std::shared_ptr<const void> owner{};
};

class MatrixCost : public CostData {
 public:
  MatrixCost(Side sources, Side targets, std::shared_ptr<const LocalCost> rows)
      : CostData(std::move(sources), std::move(targets)), rows_(std::move(rows)) {}

  [[nodiscard]] std::shared_ptr<const LocalCost> local(const IndexMap& /*rows*/,
                                                       const Reach* /*reach*/) const override {
    return rows_;
  }
  [[nodiscard]] bool suits_threads() const override { return rows_->suits_threads(); }
  [[nodiscard]] std::shared_ptr<const CostData> on_threads(
      const Communicator& threads) const override;

 private:
  std::shared_ptr<const LocalCost> rows_;
};

/// These take the layouts of the input, and are collective. Each checks its entries: the callback
/// as it computes them.
std::shared_ptr<const CostData> make_dense_cost(const Layout& sources, const Layout& targets,
                                                StridedRows rows);
std::shared_ptr<const CostData> make_sparse_cost(const Layout& targets, SparseRows rows);
std::shared_ptr<const CostData> make_callback_cost(const Layout& sources, const Layout& targets,
                                                   CostCallback callback);

}  // namespace sknr
