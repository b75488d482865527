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

class DenseCost : public CostData {
 public:
  DenseCost(const Communicator& comm, Side sources, Side targets, StridedRows rows)
      : CostData(comm, std::move(sources), std::move(targets)), rows_(std::move(rows)) {
    comm.together([&] { for_each_panel(own_rows(), [&](const Panel& p) { check_panel(p); }); });
  }

  void fill(const Panel& panel, Blocks blocks, Slack /*slack*/, double* tiles) const override {
    copy_tiles(starts(panel), 0, rows_.column_stride, columns(), blocks, tiles);
  }

 private:
  [[nodiscard]] std::array<const double*, tile_width> starts(const Panel& panel) const {
    std::array<const double*, tile_width> rows{};
    for (Index i = 0; i < tile_width; ++i) {
      rows[i] = rows_.values + (panel.rows[i] - sources().local.begin) * rows_.row_stride;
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
      for (Index j = 0; j < columns(); ++j) check_entry(rows[i][j * stride], panel.rows[i], j);
    }
  }

  StridedRows rows_;
};

class SparseCost : public CostData {
 public:
  SparseCost(const Communicator& comm, Side targets, SparseRows rows)
      : CostData(comm, Side::from_local(comm, rows.rows()), std::move(targets)),
        rows_(std::move(rows)) {
    comm.together([&] { check_rows(); });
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
    const Index local = row - sources().local.begin;
    return {rows_.starts[local], rows_.starts[local + 1]};
  }

  void check_rows() const {
    if (rows_.starts.front() != 0 || !std::is_sorted(rows_.starts.begin(), rows_.starts.end()) ||
        rows_.starts.back() != std::ssize(rows_.indices) ||
        rows_.indices.size() != rows_.values.size()) {
      throw InputError("the sparse cost's row starts do not match its entries", Input::cost);
    }
    for (Index row = own_rows().begin; row < own_rows().end; ++row) {
      Index previous = -1;
      for (Index at = entries(row).begin; at < entries(row).end; ++at) {
        const Index column = rows_.indices[at];
        if (column <= previous || column >= columns()) {
          throw InputError(message("column ", column, " in row ", row,
                                   " of the sparse cost is repeated, out of order or out of range"),
                           Input::cost);
        }
        check_entry(rows_.values[at], row, column);
        previous = column;
      }
    }
  }

  SparseRows rows_;
};

class CallbackCost : public CostData {
 public:
  CallbackCost(const Communicator& comm, Side sources, Side targets, CostCallback callback)
      : CostData(comm, std::move(sources), std::move(targets)), callback_(std::move(callback)) {
    if (comm.any(!callback_)) throw InputError("the cost's callback is empty", Input::cost);
  }

  /// A rank cannot throw in the middle of a pass, so a failure waits for raise_failure().
  void fill(const Panel& panel, Blocks blocks, Slack /*slack*/, double* tiles) const override {
    try {
      if (!failure_ && !blocks.empty()) fetch(panel, blocks, tiles);
    } catch (...) {
      failure_ = std::current_exception();
    }
    if (failure_) std::fill_n(tiles, std::ssize(blocks) * tile_entries, 0);
  }

  [[nodiscard]] bool failed() const override { return failure_ != nullptr; }
  [[nodiscard]] std::exception_ptr take_failure() const override {
    return std::exchange(failure_, nullptr);
  }
  void raise_failure() const override { comm().agree(take_failure()); }

 private:
  void fetch(const Panel& panel, Blocks blocks, double* tiles) const {
    const auto [lowest, highest] = std::minmax_element(blocks.begin(), blocks.end());
    const Range span{*lowest * tile_width, std::min(columns(), (*highest + 1) * tile_width)};
    const Index first = panel.rows.front();
    const bool consecutive = panel.rows == Panel::of({first, first + panel.count}).rows;
    buffer_.resize(panel.count * span.size());
    if (consecutive) callback_({first, first + panel.count}, span, buffer_);

    std::array<const double*, tile_width> rows{};
    for (Index i = 0; i < panel.count; ++i) {
      const std::span<double> row = std::span(buffer_).subspan(i * span.size(), span.size());
      if (!consecutive) callback_({panel.rows[i], panel.rows[i] + 1}, span, row);
      for (Index j = 0; j < span.size(); ++j) check_entry(row[j], panel.rows[i], span.begin + j);
      std::fill(rows.begin() + i, rows.end(), row.data());
    }
    copy_tiles(rows, span.begin, 1, columns(), blocks, tiles);
  }

  CostCallback callback_;
  mutable std::vector<double> buffer_;
  mutable std::exception_ptr failure_;
};

}  // namespace

std::shared_ptr<const CostData> make_dense_cost(const Communicator& comm, Side sources,
                                                Side targets, StridedRows rows) {
  return std::make_shared<DenseCost>(comm, std::move(sources), std::move(targets), std::move(rows));
}

std::shared_ptr<const CostData> make_sparse_cost(const Communicator& comm, Side targets,
                                                 SparseRows rows) {
  return std::make_shared<SparseCost>(comm, std::move(targets), std::move(rows));
}

std::shared_ptr<const CostData> make_callback_cost(const Communicator& comm, Side sources,
                                                   Side targets, CostCallback callback) {
  return std::make_shared<CallbackCost>(comm, std::move(sources), std::move(targets),
                                        std::move(callback));
}

}  // namespace sknr
