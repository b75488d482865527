// The part of a cost that one rank can compute by itself. Nothing here communicates, unless it says
// so.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "cost/column_exchange.hpp"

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

class PointCloud;
class TileDepths;

/// What a search of one cost in high dimension leaves for the next.
struct SiftMemory {
  static constexpr Index bytes_per_row = 256;  ///< That it may take in any case.

  Index spare_bytes = 0;       ///< That it may take beyond those.
  std::vector<double> rows{};  ///< The indices of those that the next two are for.
  std::shared_ptr<const PointCloud> sources{};
  std::shared_ptr<const TileDepths> depths{};
};

/// What a Screen looks for: the entries with
/// potential[j] - C[i, j] > max_k (scores[k] - C[i, k]) - window.
struct Reach {
  std::span<const double> potential;
  std::span<const double> scores;
  double window = 0;
  SiftMemory* memory = nullptr;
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

class LocalPoints;

/// Tiles on demand, for some rows and the columns that they may reach. Both are numbered from 0.
class LocalCost {
 public:
  LocalCost(Index rows, std::shared_ptr<const ColumnExchange> columns)
      : rows_(rows), columns_(columns->size()), exchange_(std::move(columns)) {}
  LocalCost(const LocalCost&) = delete;
  LocalCost& operator=(const LocalCost&) = delete;
  virtual ~LocalCost() = default;

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] const std::shared_ptr<const ColumnExchange>& exchange() const { return exchange_; }

  /// Writes the panel's tiles, each entry within `slack` of its value. Padding is never NaN.
  virtual void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const = 0;

  /// Selects every block that holds an allowed pair.
  [[nodiscard]] virtual std::unique_ptr<Screen> pattern() const;
  /// Also leaves out blocks that a bound puts beyond reach. The reach must be within the one
  /// that the columns were fetched for, and its local vectors must outlive the screen.
  [[nodiscard]] virtual std::unique_ptr<Screen> screen(const Reach& /*reach*/) const {
    return pattern();
  }

  /// Whether several threads may call it at once.
  [[nodiscard]] virtual bool suits_threads() const { return true; }

  /// How many costs of each row it took to find the columns.
  [[nodiscard]] virtual Index sifted_columns() const { return 0; }

  /// For the results that are about points, such as gradients. The solver never asks.
  [[nodiscard]] virtual const LocalPoints* points() const { return nullptr; }

  /// A rank cannot throw in the middle of a pass, so a fill() that fails writes zeros, as do the
  /// next ones, until rethrow() has thrown its error.
  [[nodiscard]] virtual bool failed() const { return false; }
  virtual void rethrow() const {}

 private:
  Index rows_;
  Index columns_;
  std::shared_ptr<const ColumnExchange> exchange_;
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

/// The same for all of a local cost's rows. If the cost or `visit` fails on any rank, all throw.
/// Collective.
template <class Visit>
void for_each_panel(const LocalCost& cost, Visit visit) {
  cost.exchange()->layout().comm().together([&] {
    for_each_panel(Range{0, cost.rows()}, visit);
    cost.rethrow();
  });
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
