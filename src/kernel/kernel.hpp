#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "kernel/gibbs.hpp"
#include "kernel/panels.hpp"
#include "kernel/thresholds.hpp"
#include "parallel/column_layout.hpp"
#include "sknr/options.hpp"
#include "support/meter.hpp"

namespace sknr {

/// The size of a kernel, over all ranks.
struct Census {
  Index entries = 0;   ///< Those above the cutoff.
  Index computed = 0;  ///< Those that building it looked at.
  Index work = 0;      ///< Of a pass, in entries of a tile.
  double imbalance = 1;
  /// How many entries share a typical row's mass: the geometric mean of 1 / its largest share.
  double support = 1;
  /// Online if any panel is. Dense if every pair is kept, or more than half of them are, in tiles.
  Storage storage = Storage::dense;
};

/// The matrix K of a Gibbs, split by rows. Each panel is stored as tiles, stored as entries, or
/// computed online; no caller can tell which. Vectors over columns are those that layout() holds,
/// and vectors over rows cover rows(). Everything but the accessors is collective, and one pass.
class Kernel {
 public:
  /// Turns the sums K x of a panel's rows, from local row `first` on, into their weights.
  using RowRule = std::function<void(Index first, std::span<double> sums)>;

  Kernel(MemoryBudget budget, Meter& meter, const Thresholds& thresholds = {});

  /// Replaces the kernel. The Gibbs's cost must outlive its use.
  void build(std::unique_ptr<Gibbs> gibbs);

  /// y = Kᵀ rule(K x), fused: a row is still in cache when its sum is known. The `scalars`, which
  /// the rule may add to, are summed over ranks in the same exchange.
  void sweep(std::span<const double> x, const RowRule& rule, std::span<double> y,
             std::span<double> scalars = {});

  /// K x for each of several x: a row of the result for each row of K.
  [[nodiscard]] Rows multiply(std::span<const std::vector<double>> vectors);

  /// Calls visit(first local row, number of rows, panel) with each TilePanel or EntryPanel,
  /// computing the online ones. It is not collective, and the caller counts the pass.
  template <class Visit>
  void for_each_stored(Visit visit) {
    for (Index first = 0; first < rows_.size(); first += tile_width) {
      const Panel rows = Panel::of({rows_.begin + first, rows_.end});
      const auto visit_panel = [&]<class Stored>(const Stored& panel) {
        if constexpr (std::is_same_v<Stored, OnlinePanel>) {
          const GibbsPanel& computed = gibbs_->evaluate(rows);
          visit(first, rows.count, TilePanel<double>{computed.tiles, computed.blocks});
        } else {
          visit(first, rows.count, panel);
        }
      };
      std::visit(visit_panel, panels_[first / tile_width]);
    }
  }

  [[nodiscard]] const Gibbs& gibbs() const { return *gibbs_; }
  [[nodiscard]] const ColumnLayout& layout() const { return *layout_; }
  [[nodiscard]] const Communicator& comm() const { return layout_->comm(); }
  [[nodiscard]] Meter& meter() const { return meter_; }
  [[nodiscard]] const Thresholds& thresholds() const { return thresholds_; }
  [[nodiscard]] Range rows() const { return rows_; }
  [[nodiscard]] const Census& census() const { return census_; }
  [[nodiscard]] Index bytes() const { return arena_.used(); }

  /// Gibbs::softmin of each row, and the sum of weights[j] K[i, j] that went into it.
  [[nodiscard]] std::span<const double> softmins() const { return softmins_; }
  [[nodiscard]] std::span<const double> row_sums() const { return row_sums_; }

 private:
  static constexpr Index most_scalars = 8;

  [[nodiscard]] Range choose_rows();
  [[nodiscard]] std::vector<double> sample_work();
  [[nodiscard]] Census store_panels(std::vector<bool>& touched);
  void choose_layout(const std::vector<bool>& touched);
  void take_census(const Census& local);

  Meter& meter_;
  Arena arena_;
  Thresholds thresholds_;

  std::unique_ptr<Gibbs> gibbs_;
  std::unique_ptr<ColumnLayout> layout_;
  Range rows_;
  std::vector<StoredPanel> panels_;
  std::vector<double> work_by_panel_;
  std::vector<double> softmins_;
  std::vector<double> row_sums_;
  Census census_;
  AlignedVector input_;
  AlignedVector output_;
};

}  // namespace sknr
