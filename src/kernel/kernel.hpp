// All that the solver knows of the matrix K[i, j] = e[i, j] of a Gibbs. Each way to hold it is a
// form: a subclass in forms/, which a KernelFactory chooses.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "kernel/gibbs.hpp"
#include "sknr/options.hpp"
#include "support/meter.hpp"

namespace sknr {

/// The size of a kernel, over all ranks.
struct KernelStats {
  Index entries = 0;                 ///< Those that it holds.
  Index computed = 0;                ///< Those that building it looked at.
  Index work = 0;                    ///< Of a pass, in entries of a tile.
  double imbalance = 1;              ///< The largest rank's work, over the mean.
  Storage storage = Storage::dense;  ///< What the summary calls it.
};

/// What a form finds out while it builds.
struct KernelData {
  std::unique_ptr<Gibbs> gibbs;
  /// The Gibbs kernel's, of which only those with entries are exchanged.
  std::shared_ptr<const ColumnExchange> columns;
  std::vector<Index> rows;       ///< This rank's, rising. Vectors over rows cover them.
  std::vector<double> row_sums;  ///< K gibbs.weights()
  std::vector<double> softmins;  ///< Gibbs::softmin of each row.
  KernelStats stats;
};

/// Vectors over columns are over the cost's targets.
class Kernel {
 public:
  /// Turns the sums K x of a few rows, from local row `first` on, into their weights.
  using RowRule = std::function<void(Index first, std::span<double> sums)>;
  /// Appends the entries of one row that a Selection picks. Both have local columns.
  using RowSelector = std::function<void(const simd::Selection&, std::vector<Entry>&)>;

  Kernel(KernelData data, Meter& meter) : data_(std::move(data)), meter_(meter) {}
  Kernel(const Kernel&) = delete;
  Kernel& operator=(const Kernel&) = delete;
  virtual ~Kernel() = default;

  /// Kᵀ rule(K x). One pass. Collective.
  [[nodiscard]] virtual std::vector<double> sweep(std::span<const double> x,
                                                  const RowRule& rule) = 0;

  /// K x for each of several x, in the columns of the result. One pass. Collective.
  [[nodiscard]] virtual Rows multiply(std::span<const std::vector<double>> vectors) = 0;

  /// Visits this rank's rows in order. One pass.
  virtual void for_each_row(const std::function<void(const RowSelector&)>& visit) = 0;

  [[nodiscard]] Gibbs& gibbs() const { return *data_.gibbs; }
  [[nodiscard]] const ColumnExchange& columns() const { return *data_.columns; }
  [[nodiscard]] std::shared_ptr<const ColumnExchange> shared_columns() const {
    return data_.columns;
  }
  [[nodiscard]] const Communicator& comm() const { return columns().layout().comm(); }
  [[nodiscard]] const std::vector<Index>& rows() const { return data_.rows; }
  [[nodiscard]] std::span<const double> row_sums() const { return data_.row_sums; }
  [[nodiscard]] std::span<const double> softmins() const { return data_.softmins; }
  [[nodiscard]] const KernelStats& stats() const { return data_.stats; }
  [[nodiscard]] Meter& meter() const { return meter_; }

 private:
  KernelData data_;
  Meter& meter_;
};

}  // namespace sknr
