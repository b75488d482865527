#pragma once

#include <memory>
#include <span>
#include <vector>

#include "kernel/absorbed.hpp"
#include "support/memory.hpp"

namespace sknr {

struct Entry {
  Index column = 0;
  double value = 0;
};

/// A panel of the Gibbs kernel. Row i of the plan is proportional to weights[j] e[i, j].
struct GibbsPanel {
  const double* tiles = nullptr;  ///< e
  Blocks blocks{};
  Index columns = 0;   ///< The local ones.
  Index computed = 0;  ///< The tiles that were looked at, the dropped ones too.
  PerRow peak{};
  simd::RowTotals totals{};

  [[nodiscard]] RowScale scale(Index row) const { return {peak[row], totals.sum[row]}; }
};

/// Computes the entries e[i, j] of an Absorbed potential, a panel of local rows at a time. Each
/// row's peak makes max_j weights[j] e[i, j] = 1.
class Gibbs {
 public:
  /// For the rows that `rows` maps to. It fetches the columns within their reach, or all of them if
  /// `everything`. The cost must outlive it. Collective.
  explicit Gibbs(const GibbsSpec& spec, IndexMap rows = {}, bool everything = false);
  /// The same rows and columns, which must be enough for this accuracy. Not collective.
  Gibbs(const Gibbs& other, const Accuracy& accuracy) : data_(other.data_), accuracy_(accuracy) {}
  Gibbs(const Gibbs&) = delete;
  Gibbs(Gibbs&&) = default;
  Gibbs& operator=(const Gibbs&) = delete;

  /// `known` may have the blocks that an earlier call gave for this panel, which saves the search.
  /// Valid until the next call. Not collective.
  const GibbsPanel& evaluate(const Panel& panel, Blocks known = {});

  [[nodiscard]] const Absorbed& absorbed() const { return *data_->absorbed; }
  [[nodiscard]] std::shared_ptr<const Absorbed> shared_absorbed() const { return data_->absorbed; }
  /// Absorbed::weights, over the local columns.
  [[nodiscard]] std::span<const double> local_weights() const { return data_->local_weights; }

  [[nodiscard]] const CostData& cost() const { return absorbed().cost; }
  [[nodiscard]] const LocalCost& local() const { return *data_->local; }
  [[nodiscard]] const ColumnExchange& columns() const { return *local().exchange(); }
  /// From the local rows onto the sources.
  [[nodiscard]] const IndexMap& rows() const { return data_->rows; }
  [[nodiscard]] const Accuracy& accuracy() const { return accuracy_; }

 private:
  struct Data {
    std::shared_ptr<const Absorbed> absorbed;
    IndexMap rows;
    std::shared_ptr<const LocalCost> local{};
    AlignedVector local_weights{};  ///< Over the local columns, as are the next two.
    AlignedVector potential{};
    AlignedVector scores{};
  };

  std::shared_ptr<const Data> data_;
  Accuracy accuracy_;
  std::unique_ptr<Screen> screen_;
  std::vector<Block> blocks_;
  AlignedVector tiles_;
  GibbsPanel panel_;
};

}  // namespace sknr
