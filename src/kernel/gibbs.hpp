#pragma once

#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "kernel/weights.hpp"
#include "support/memory.hpp"

namespace sknr {

/// How closely the Gibbs kernel is computed.
struct Accuracy {
  /// Entries below exp(-cutoff) are dropped: at most that fraction of any row or column.
  double cutoff = 40;
  /// The error allowed in a cost, over epsilon: at most if `precise`, and otherwise typically.
  double slack = 0;
  /// Doubles, and not floats.
  bool precise = true;

  static constexpr double widest_cutoff = 60;  ///< That floats can hold; they end at exp(-87).
};

/// The Gibbs kernel at one potential g.
struct GibbsSpec {
  const CostData& cost;
  double epsilon;
  std::span<const double> target_potential;  ///< g, over the targets.
  const Weights& target_weights;             ///< b
  Accuracy accuracy{};
  double rho = std::numeric_limits<double>::infinity();  ///< The penalty on the target marginal.
};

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
};

/// Computes, a panel of local rows at a time,
///
///   e[i, j] = s[i] (b[j] / weights[j]) exp((g[j] - C[i, j]) / ε),
///
/// with the s[i] that makes max_j weights[j] e[i, j] = 1. Then e[i, j] / Σ_k weights[k] e[i, k] is
/// about the density P[i, j] / (r[i] c[j]), so e neither overflows a float, nor vanishes in a light
/// row or column.
class Gibbs {
 public:
  /// A column with less than this part of the mass counts as empty, and weights() has this.
  static constexpr double lightest = 1e-25;

  /// For the rows that `rows` maps to. It fetches the columns within their reach, or all of them if
  /// `everything`. The cost must outlive it. Collective.
  explicit Gibbs(const GibbsSpec& spec, IndexMap rows = {}, bool everything = false);
  /// The same rows and columns, which must be enough for this accuracy. Not collective.
  Gibbs(const Gibbs& other, const Accuracy& accuracy) : data_(other.data_), accuracy_(accuracy) {}
  Gibbs(const Gibbs&) = delete;
  Gibbs(Gibbs&&) = default;
  Gibbs& operator=(const Gibbs&) = delete;

  /// Valid until the next call. Not collective.
  const GibbsPanel& evaluate(const Panel& panel);

  /// Frees what evaluate() and local() need, such as fetched points. Not collective.
  void release_cost();
  /// As for the local cost, which cannot fail once it is released.
  [[nodiscard]] bool failed() const { return data_->local && local().failed(); }

  /// -ε log Σ_j b[j] exp((g[j] - C[i, j]) / ε) for a row of the last panel; 0 if it has no entry.
  [[nodiscard]] double softmin(Index row) const;
  /// The log of that row's mass over a[i], when its potential is f.
  [[nodiscard]] double log_row_factor(Index row, double f) const;

  /// The column marginal that g asks for, b exp(-g / ρ), over its total; and the total's log.
  [[nodiscard]] std::span<const double> wanted() const { return data_->wanted.values; }
  [[nodiscard]] double log_total() const { return data_->wanted.log_total; }
  /// The same, but at least `lightest`: over the targets, and over the local columns.
  [[nodiscard]] std::span<const double> weights() const { return data_->weights; }
  [[nodiscard]] std::span<const double> local_weights() const { return data_->local_weights; }

  [[nodiscard]] const CostData& cost() const { return data_->cost; }
  [[nodiscard]] const LocalCost& local() const { return *data_->local; }
  [[nodiscard]] const ColumnExchange& columns() const { return *data_->columns; }
  /// From the local rows onto the sources.
  [[nodiscard]] const IndexMap& rows() const { return data_->rows; }
  [[nodiscard]] const Accuracy& accuracy() const { return accuracy_; }

 private:
  struct Data {
    const CostData& cost;
    double epsilon;
    IndexMap rows;
    Shares wanted;
    std::vector<double> weights{};
    std::shared_ptr<const ColumnExchange> columns{};
    std::shared_ptr<const LocalCost> local{};
    AlignedVector local_weights{};
    AlignedVector potential{};  ///< g + ε log(b / (total × weights)); local, as is the next.
    AlignedVector scores{};     ///< g + ε log(b / total)
  };

  std::shared_ptr<const Data> data_;
  Accuracy accuracy_;
  std::unique_ptr<Screen> screen_;
  std::vector<Block> blocks_;
  AlignedVector tiles_;
  GibbsPanel panel_;
};

}  // namespace sknr
