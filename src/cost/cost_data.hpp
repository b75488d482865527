#pragma once

#include <array>
#include <memory>
#include <numeric>
#include <span>
#include <vector>

#include "geometry/merging.hpp"
#include "parallel/communicator.hpp"
#include "simd/routines.hpp"

namespace sknr {

using simd::Block;
using simd::Blocks;
using simd::PerRow;
using simd::tile_entries;
using simd::tile_width;

/// Up to eight rows that are computed together. The places beyond `count` repeat the last row.
struct Panel {
  std::array<Index, tile_width> rows{};
  Index count = 0;

  /// The first rows of a range or a list, which must not be empty.
  static Panel of(Range range);
  static Panel of(std::span<const Index> list);
};

/// The order in which the solver sees one side: position p holds the input's item order[p].
class Ordering {
 public:
  Ordering() = default;  ///< The input's own.
  explicit Ordering(std::vector<Index> order);

  [[nodiscard]] Index input_index(Index position) const {
    return order_.empty() ? position : order_[position];
  }
  [[nodiscard]] Index position(Index input_index) const {
    return order_.empty() ? input_index : positions_[input_index];
  }

  /// A whole vector in the solver's order, from one in the input's.
  [[nodiscard]] std::vector<double> from_input(std::span<const double> values) const;
  /// A range of the input's order, from a whole vector in the solver's.
  [[nodiscard]] std::vector<double> to_input(std::span<const double> values, Range range) const;

 private:
  std::vector<Index> order_;
  std::vector<Index> positions_;
};

/// The sources or the targets.
struct Side {
  Index size = 0;
  Range local{};  ///< This rank's part of the input.
  Ordering ordering{};
  Merging duplicates{};  ///< In the solver's order; onto those of CostData::distinct().

  /// The side of which this rank has `count` items. Collective.
  static Side from_local(const Communicator& comm, Index count);
};

/// What a Screen looks for: the entries with
/// potential[j] - C[i, j] > max_k (scores[k] - C[i, k]) - window.
struct Reach {
  std::span<const double> potential;
  std::span<const double> scores;
  double window = 0;
};

/// Lists the blocks of columns that a panel may need.
class Screen {
 public:
  virtual ~Screen() = default;
  virtual void select(const Panel& panel, std::vector<Block>& blocks) = 0;
};

/// How far a computed cost may be from its value.
struct Slack {
  Slack(double most, bool in_doubles = true) : size(most), certain(in_doubles) {}

  double size;
  bool certain;  ///< Otherwise floats may serve, if their typical error is within it.
};

class Coarsening;
class PointCost;

/// A cost as the kernel sees it: tiles on demand, with rows and columns in the solver's order.
/// What only some kinds of cost can do has a default that needs only fill().
class CostData {
 public:
  CostData(Communicator comm, Side sources, Side targets);
  CostData(const CostData&) = delete;
  CostData& operator=(const CostData&) = delete;
  virtual ~CostData() = default;

  [[nodiscard]] const Communicator& comm() const { return comm_; }
  [[nodiscard]] const Side& sources() const { return sources_; }
  [[nodiscard]] const Side& targets() const { return targets_; }
  [[nodiscard]] Index rows() const { return sources_.size; }
  [[nodiscard]] Index columns() const { return targets_.size; }

  /// The rows that this rank works on, unless the kernel has found a better split.
  [[nodiscard]] virtual Range own_rows() const { return sources_.local; }
  /// Whether any rank can compute any row.
  [[nodiscard]] virtual bool rows_can_move() const { return false; }

  /// Writes the panel's tiles, each entry within `slack` of its value. Padding is never NaN.
  virtual void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const = 0;

  /// Selects every block that holds an allowed pair.
  [[nodiscard]] virtual std::unique_ptr<Screen> pattern() const;
  /// Also leaves out blocks that a bound puts beyond reach. The spans must outlive it.
  [[nodiscard]] virtual std::unique_ptr<Screen> screen(const Reach& /*reach*/) const {
    return pattern();
  }

  /// Cᵀ; null if its rows would not be cheap.
  [[nodiscard]] virtual std::shared_ptr<const CostData> transposed() const { return nullptr; }
  /// The cost without the copies of its rows and columns; null if none are known.
  [[nodiscard]] virtual std::shared_ptr<const CostData> distinct() const { return nullptr; }
  /// It borrows the cost, which must forbid no pair, and the whole weights. Collective.
  [[nodiscard]] virtual std::unique_ptr<Coarsening> coarsening(std::span<const double> a,
                                                               std::span<const double> b) const;
  /// From these rows to the columns of another level of that coarsening; null if it keeps them all.
  [[nodiscard]] virtual std::shared_ptr<const CostData> with_targets_of(
      const CostData& /*level*/) const {
    return nullptr;
  }

  /// The coordinates that it holds for each row and column.
  [[nodiscard]] virtual Index dimension() const { return 0; }
  /// For the results that are about points, such as maps and gradients. The solver never asks.
  [[nodiscard]] virtual const PointCost* points() const { return nullptr; }

  /// Whether fill() has failed on this rank, and the failure is not yet taken. It then wrote zeros.
  [[nodiscard]] virtual bool failed() const { return false; }
  /// This rank's failure, or null. After it, fill() tries again.
  [[nodiscard]] virtual std::exception_ptr take_failure() const { return nullptr; }
  /// Throws on every rank if fill() has failed on any. Collective.
  virtual void raise_failure() const {}

 private:
  Communicator comm_;
  Side sources_;
  Side targets_;
};

/// Calls visit(panel) for the rows of a range, eight at a time.
template <class Visit>
void for_each_panel(Range rows, Visit visit) {
  for (; rows.size() > 0; rows.begin += tile_width) visit(Panel::of(rows));
}

/// The same for a list of rows.
template <class Visit>
void for_each_panel(std::span<const Index> rows, Visit visit) {
  for (Index at = 0; at < std::ssize(rows); at += tile_width) visit(Panel::of(rows.subspan(at)));
}

/// The same on every rank at once. If the cost or `visit` fails on any, all throw.
template <class List, class Visit>
void for_each_panel(const CostData& cost, const List& rows, Visit visit) {
  cost.comm().together([&] { for_each_panel(rows, visit); });
  cost.raise_failure();
}

/// Calls visit(column, value) for one row of a panel's tiles, without the padding.
template <class Real, class Visit>
void for_each_in_row(const Real* tiles, Blocks blocks, Index row, Index columns, Visit visit) {
  tiles += row * tile_width;
  for (const Block block : blocks) {
    const Index first = block * tile_width;
    const Index count = std::min(tile_width, columns - first);
    for (Index c = 0; c < count; ++c) visit(first + c, tiles[c]);
    tiles += tile_entries;
  }
}

}  // namespace sknr
