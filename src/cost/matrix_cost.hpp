// Costs whose rows are tied to ranks: a dense matrix, a sparse one, and a callback.
#pragma once

#include <memory>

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

/// These are collective. Each checks its entries: the callback as it computes them.
std::shared_ptr<const CostData> make_dense_cost(const Communicator& comm, Side sources,
                                                Side targets, StridedRows rows);
std::shared_ptr<const CostData> make_sparse_cost(const Communicator& comm, Side targets,
                                                 SparseRows rows);
std::shared_ptr<const CostData> make_callback_cost(const Communicator& comm, Side sources,
                                                   Side targets, CostCallback callback);

}  // namespace sknr
