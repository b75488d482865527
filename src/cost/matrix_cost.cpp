#include "cost/matrix_cost.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <utility>

#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

constexpr double forbidden = std::numeric_limits<double>::infinity();

void check_entry(double value, Index row, Index column) {
  if (value > -forbidden) return;
  throw InputError(
      message("the cost holds ", describe(value), " at row ", row, ", column ", column),
      Input::cost);
}

/// Copies blocks of a panel whose rows start at `rows`, and at column `origin`.
void copy_tiles(const std::array<const double*, tile_width>& rows, Index origin, Index stride,
                Index columns, Blocks blocks, double* tiles) {
  for (const Block block : blocks) {
    const Index first = block * tile_width;
    const Index count = std::min(tile_width, columns - first);
    for (const double* row : rows) {
      const double* from = row + (first - origin) * stride;
      if (stride == 1 && count == tile_width) {
        std::memcpy(tiles, from, tile_width * sizeof(double));
      } else {
        for (Index c = 0; c < tile_width; ++c) tiles[c] = c < count ? from[c * stride] : forbidden;
      }
      tiles += tile_width;
    }
  }
}

using Columns = std::shared_ptr<const ColumnExchange>;

class DenseCost : public LocalCost {
 public:
  DenseCost(const Layout& sources, Columns columns, StridedRows rows)
      : LocalCost(sources.own().size(), std::move(columns)),
        first_row_(sources.own().begin),
        rows_(std::move(rows)) {
    for_each_panel(*this, [&](const Panel& panel) { check_panel(panel); });
  }

  void fill(const Panel& panel, Blocks blocks, Slack /*slack*/, double* tiles) const override {
    copy_tiles(starts(panel), 0, rows_.column_stride, columns(), blocks, tiles);
  }

 private:
  [[nodiscard]] std::array<const double*, tile_width> starts(const Panel& panel) const {
    std::array<const double*, tile_width> rows{};
    for (Index i = 0; i < tile_width; ++i) {
      rows[i] = rows_.values + panel.rows[i] * rows_.row_stride;
    }
    return rows;
  }

  /// Scans across the rows, which suits either layout, and only then looks for the position.
  void check_panel(const Panel& panel) const {
    const auto rows = starts(panel);
    const Index stride = rows_.column_stride;
    Index bad = 0;
    for (Index j = 0; j < columns(); ++j) {
      for (const double* row : rows) bad += row[j * stride] > -forbidden ? 0 : 1;
    }
    for (Index i = 0; i < panel.count && bad > 0; ++i) {
      for (Index j = 0; j < columns(); ++j)
        check_entry(rows[i][j * stride], first_row_ + panel.rows[i], j);
    }
  }

  Index first_row_;
  StridedRows rows_;
};

/// Its columns are the blocks that its rows have entries in.
class SparseCost : public LocalCost {
 public:
  SparseCost(Columns columns, SparseRows rows)
      : LocalCost(rows.rows(), std::move(columns)), rows_(std::move(rows)) {
    const std::vector<Block>& blocks = exchange()->blocks();
    for (Index& column : rows_.indices) {
      column =
          (std::ranges::lower_bound(blocks, column / tile_width) - blocks.begin()) * tile_width +
          column % tile_width;
    }
  }

  /// The blocks must be in rising order, as pattern() gives them.
  void fill(const Panel& panel, Blocks blocks, Slack /*slack*/, double* tiles) const override {
    std::fill_n(tiles, std::ssize(blocks) * tile_entries, forbidden);
    for (Index i = 0; i < tile_width; ++i) {
      const Range row = entries(panel.rows[i]);
      Index k = 0;
      for (Index at = row.begin; at < row.end; ++at) {
        const Index column = rows_.indices[at];
        while (k < std::ssize(blocks) && blocks[k] < column / tile_width) ++k;
        if (k == std::ssize(blocks) || blocks[k] != column / tile_width) continue;
        tiles[k * tile_entries + i * tile_width + column % tile_width] = rows_.values[at];
      }
    }
  }

  [[nodiscard]] std::unique_ptr<Screen> pattern() const override {
    return std::make_unique<Pattern>(*this);
  }

 private:
  struct Pattern : Screen {
    explicit Pattern(const SparseCost& of) : cost(of) {}

    void select(const Panel& panel, std::vector<Block>& blocks) override {
      blocks.clear();
      for (Index i = 0; i < panel.count; ++i) {
        for (const Index column : slice(cost.rows_.indices, cost.entries(panel.rows[i]))) {
          const auto block = static_cast<Block>(column / tile_width);
          if (blocks.empty() || blocks.back() != block) blocks.push_back(block);
        }
      }
      std::sort(blocks.begin(), blocks.end());
      blocks.erase(std::unique(blocks.begin(), blocks.end()), blocks.end());
    }

    const SparseCost& cost;
  };

  [[nodiscard]] Range entries(Index row) const {
    return {rows_.starts[row], rows_.starts[row + 1]};
  }

  SparseRows rows_;
};

/// Checks the rows, and returns the blocks that they have entries in.
std::vector<Block> blocks_of(const SparseRows& rows, Index first_row, Index columns) {
  if (rows.starts.front() != 0 || !std::ranges::is_sorted(rows.starts) ||
      rows.starts.back() != std::ssize(rows.indices) || rows.indices.size() != rows.values.size()) {
    throw InputError("the sparse cost's row starts do not match its entries", Input::cost);
  }
  std::vector<bool> used(simd::block_count(columns));
  for (Index i = 0; i < rows.rows(); ++i) {
    Index previous = -1;
    for (Index at = rows.starts[i]; at < rows.starts[i + 1]; ++at) {
      const Index column = rows.indices[at];
      if (column <= previous || column >= columns) {
        throw InputError(message("column ", column, " in row ", first_row + i,
                                 " of the sparse cost is repeated, out of order or out of range"),
                         Input::cost);
      }
      check_entry(rows.values[at], first_row + i, column);
      used[column / tile_width] = true;
      previous = column;
    }
  }
  std::vector<Block> blocks;
  for (Block block = 0; block < std::ssize(used); ++block) {
    if (used[block]) blocks.push_back(block);
  }
  return blocks;
}

class CallbackCost : public LocalCost {
 public:
  CallbackCost(const Layout& sources, Columns columns, CostCallback callback)
      : LocalCost(sources.own().size(), std::move(columns)),
        first_row_(sources.own().begin),
        callback_(std::move(callback)) {
    if (sources.comm().any(!callback_))
      throw InputError("the cost's callback is empty", Input::cost);
  }

  void fill(const Panel& panel, Blocks blocks, Slack /*slack*/, double* tiles) const override {
    try {
      if (!failure_ && !blocks.empty()) fetch(panel, blocks, tiles);
    } catch (...) {
      failure_ = std::current_exception();
    }
    if (failure_) std::fill_n(tiles, std::ssize(blocks) * tile_entries, 0);
  }

  /// The user's function was promised no other thread.
  [[nodiscard]] bool suits_threads() const override { return false; }
  [[nodiscard]] bool failed() const override { return failure_ != nullptr; }
  void rethrow() const override {
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  void fetch(const Panel& panel, Blocks blocks, double* tiles) const {
    const auto [lowest, highest] = std::minmax_element(blocks.begin(), blocks.end());
    const Range span{*lowest * tile_width, std::min(columns(), (*highest + 1) * tile_width)};
    const Index first = panel.rows.front();
    const bool consecutive = panel.rows == Panel::of({first, first + panel.count}).rows;
    buffer_.resize(panel.count * span.size());
    if (consecutive)
      callback_({first_row_ + first, first_row_ + first + panel.count}, span, buffer_);

    std::array<const double*, tile_width> rows{};
    for (Index i = 0; i < panel.count; ++i) {
      const std::span<double> row = std::span(buffer_).subspan(i * span.size(), span.size());
      const Index global = first_row_ + panel.rows[i];
      if (!consecutive) callback_({global, global + 1}, span, row);
      for (Index j = 0; j < span.size(); ++j) check_entry(row[j], global, span.begin + j);
      std::fill(rows.begin() + i, rows.end(), row.data());
    }
    copy_tiles(rows, span.begin, 1, columns(), blocks, tiles);
  }

  Index first_row_;
  CostCallback callback_;
  mutable std::vector<double> buffer_;
  mutable std::exception_ptr failure_;
};

/// A thread's part of its process's rows.
class SomeRows : public LocalCost {
 public:
  SomeRows(std::shared_ptr<const LocalCost> all, Range rows, Columns columns)
      : LocalCost(rows.size(), std::move(columns)), all_(std::move(all)), first_(rows.begin) {}

  void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const override {
    all_->fill(moved(panel), blocks, slack, tiles);
  }
  [[nodiscard]] std::unique_ptr<Screen> pattern() const override {
    return std::make_unique<Pattern>(*this);
  }

 private:
  struct Pattern : Screen {
    explicit Pattern(const SomeRows& of) : rows(of), whole(of.all_->pattern()) {}

    void select(const Panel& panel, std::vector<Block>& blocks) override {
      whole->select(rows.moved(panel), blocks);
    }

    const SomeRows& rows;
    std::unique_ptr<Screen> whole;
  };

  [[nodiscard]] Panel moved(Panel panel) const {
    for (Index& row : panel.rows) row += first_;
    return panel;
  }

  std::shared_ptr<const LocalCost> all_;
  Index first_;
};

/// The targets keep their order, and are split evenly. make(their layout) gives the rank's rows.
template <class Make>
std::shared_ptr<const CostData> make_cost(const Layout& sources, const Layout& input, Make make) {
  check_shape(sources.size(), input.size());
  Side targets(input);
  targets.layout = Layout::even(input.comm(), input.size());
  targets.ordering = IndexMap(input, indices(targets.layout.own()));
  std::shared_ptr<const LocalCost> rows = make(targets.layout);
  return std::make_shared<MatrixCost>(Side(sources), std::move(targets), std::move(rows));
}

}  // namespace

std::shared_ptr<const CostData> MatrixCost::on_threads(const Communicator& threads) const {
  const Range part = threads.thread().part_of(own_rows().size());
  Side from = side_on_threads(sources(), Layout::of(threads, part.size())).first;
  Side to = side_on_threads(targets(), Layout::even(threads, columns())).first;
  auto rows = std::make_shared<SomeRows>(
      rows_, part, std::make_shared<ColumnExchange>(to.layout, rows_->exchange()->blocks()));
  return std::make_shared<MatrixCost>(std::move(from), std::move(to), std::move(rows));
}

std::shared_ptr<const CostData> make_dense_cost(const Layout& sources, const Layout& targets,
                                                StridedRows rows) {
  return make_cost(sources, targets, [&](const Layout& columns) {
    return std::make_shared<DenseCost>(sources, std::make_shared<ColumnExchange>(columns),
                                       std::move(rows));
  });
}

std::shared_ptr<const CostData> make_sparse_cost(const Layout& targets, SparseRows rows) {
  const Layout sources = input_layout(targets.comm(), rows.rows());
  return make_cost(sources, targets, [&](const Layout& columns) {
    std::vector<Block> blocks;
    columns.comm().together([&] { blocks = blocks_of(rows, sources.own().begin, columns.size()); });
    auto exchange = columns.comm().size() == 1
                        ? std::make_shared<ColumnExchange>(columns)
                        : std::make_shared<ColumnExchange>(columns, std::move(blocks));
    return std::make_shared<SparseCost>(std::move(exchange), std::move(rows));
  });
}

std::shared_ptr<const CostData> make_callback_cost(const Layout& sources, const Layout& targets,
                                                   CostCallback callback) {
  return make_cost(sources, targets, [&](const Layout& columns) {
    return std::make_shared<CallbackCost>(sources, std::make_shared<ColumnExchange>(columns),
                                          std::move(callback));
  });
}

}  // namespace sknr
