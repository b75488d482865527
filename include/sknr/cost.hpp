#pragma once

#include <petscmat.h>

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "sknr/export.h"
#include "sknr/rows.hpp"

namespace sknr {

/// The cost between two points, as SciPy defines it.
enum class Metric { squared_euclidean, euclidean, cityblock, cosine };

/// Writes C[i, j] for the given global rows and columns into `costs`, row by row. A rank is asked
/// only for its own rows, any number of times, and must give the same values each time.
using CostCallback = std::function<void(Range rows, Range columns, std::span<double> costs)>;

class CostData;

/// What it costs to move mass from each of n sources to each of m targets. +inf forbids a pair.
/// Copies share their data. The factories are collective, and throw InputError on bad input.
class SKNR_EXPORT Cost {
 public:
  Cost() = default;

  /// From this rank's source and target points, one a row. The points are copied.
  static Cost from_points(MPI_Comm comm, RowsView source, RowsView target,
                          Metric metric = Metric::squared_euclidean);
  /// The same, which sorts them on so many threads; see Options::threads. The cost is the same.
  static Cost from_points(MPI_Comm comm, RowsView source, RowsView target, Metric metric,
                          std::optional<Index> threads);
  /// The same from two MATDENSE matrices.
  static Cost from_points(Mat source, Mat target, Metric metric = Metric::squared_euclidean);

  /// From this rank's rows of C, which are borrowed: they must stay unchanged while the cost or
  /// any coupling made from it lives. `owner` is kept alive for that long.
  static Cost from_matrix(MPI_Comm comm, RowsView rows, std::shared_ptr<const void> owner = {});
  /// From this rank's rows of C, which it takes over.
  static Cost from_matrix(MPI_Comm comm, Rows&& rows);
  /// From this rank's rows of a sparse C. An absent entry is a forbidden pair.
  static Cost from_matrix(MPI_Comm comm, SparseRows rows);
  /// From a MATDENSE, which is referenced and must stay unchanged, or a MATAIJ, which is copied.
  static Cost from_matrix(Mat matrix);

  /// From a function, given how many sources and how many targets this rank has.
  static Cost from_callback(MPI_Comm comm, Index local_sources, Index local_targets,
                            CostCallback callback);

  [[nodiscard]] bool empty() const { return data_ == nullptr; }
  [[nodiscard]] MPI_Comm comm() const;
  [[nodiscard]] Index sources() const;  ///< n
  [[nodiscard]] Index targets() const;  ///< m

  /// This rank's sources and targets. Results come back split this way. Targets follow the target
  /// points or a Mat's column layout, and are split evenly for the other kinds of matrix.
  [[nodiscard]] Range local_sources() const;
  [[nodiscard]] Range local_targets() const;

  /// The points' number of coordinates; 0 if the cost is not from points.
  [[nodiscard]] Index dimension() const;

  /// For the library's own use.
  explicit Cost(std::shared_ptr<const CostData> data) : data_(std::move(data)) {}
  [[nodiscard]] const CostData& data() const;

 private:
  std::shared_ptr<const CostData> data_;
};

}  // namespace sknr
