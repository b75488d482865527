// All that the solver knows of the matrix K[i, j] = e[i, j] of an Absorbed potential. Each way to
// hold it is a form: a subclass in forms/, which a KernelFactory chooses.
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
  bool sampled = false;              ///< Whether any entry was left to chance.
};

/// What a form finds out while it builds.
struct KernelData {
  std::shared_ptr<const Absorbed> absorbed;
  Accuracy accuracy;
  IndexMap row_map;              ///< From this rank's rows onto the sources.
  std::vector<Index> rows;       ///< Their indices, rising. Vectors over rows cover them.
  std::vector<double> row_sums;  ///< K weights
  std::vector<double> softmins;  ///< Absorbed::softmin of each row.
  KernelStats stats;
};

class EntryKernel;

/// Vectors over columns are over the cost's targets.
class Kernel {
 public:
  /// Turns the sums K x of a few rows, from local row `first` on, into their weights.
  using RowRule = std::function<void(Index first, std::span<double> sums)>;

  Kernel(KernelData data, Meter& meter) : data_(std::move(data)), meter_(meter) {}
  Kernel(const Kernel&) = delete;
  Kernel& operator=(const Kernel&) = delete;
  virtual ~Kernel() = default;

  /// Kᵀ rule(K x). One pass. Collective.
  [[nodiscard]] virtual std::vector<double> sweep(std::span<const double> x,
                                                  const RowRule& rule) = 0;

  /// K x for each of several x, in the columns of the result. One pass. Collective.
  [[nodiscard]] virtual Rows multiply(std::span<const std::vector<double>> vectors) = 0;

  /// Null if the form never computes single entries.
  [[nodiscard]] virtual EntryKernel* entries() { return nullptr; }
  /// The local cost, if a pass has made it fail.
  [[nodiscard]] virtual const LocalCost* failed_cost() const { return nullptr; }

  [[nodiscard]] const Absorbed& absorbed() const { return *data_.absorbed; }
  [[nodiscard]] const Accuracy& accuracy() const { return data_.accuracy; }
  [[nodiscard]] const CostData& cost() const { return absorbed().cost; }
  [[nodiscard]] const Communicator& comm() const { return cost().comm(); }
  [[nodiscard]] const IndexMap& row_map() const { return data_.row_map; }
  [[nodiscard]] const std::vector<Index>& rows() const { return data_.rows; }
  [[nodiscard]] std::span<const double> row_sums() const { return data_.row_sums; }
  [[nodiscard]] std::span<const double> softmins() const { return data_.softmins; }
  [[nodiscard]] const KernelStats& stats() const { return data_.stats; }
  [[nodiscard]] Meter& meter() const { return meter_; }

 private:
  KernelData data_;
  Meter& meter_;
};

/// A form that has the entries themselves, scaled as a Gibbs does.
class EntryKernel : public Kernel {
 public:
  /// Appends the entries of one row that a Selection picks. Both have local columns.
  using RowSelector = std::function<void(const simd::Selection&, std::vector<Entry>&)>;

  using Kernel::Kernel;

  [[nodiscard]] EntryKernel* entries() override { return this; }
  /// The local columns. Only those with entries are exchanged.
  [[nodiscard]] virtual const std::shared_ptr<const ColumnExchange>& columns() const = 0;
  /// Visits this rank's rows in order. One pass.
  virtual void for_each_row(const std::function<void(const RowSelector&)>& visit) = 0;
};

}  // namespace sknr
