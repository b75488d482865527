#include "problems/gromov/square_matrix.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "problems/gromov/terms.hpp"
#include "support/dense_algebra.hpp"

namespace sknr {
namespace {

/// Of a panel. BLAS runs at its full rate on so many terms.
constexpr Index panel_size = 256;
/// Entries that differ by less, relative to the largest, are equal but for rounding.
constexpr double rounding = 1e-14;

Rows columns_in(RowsView rows, Range columns) {
  Rows part = Rows::zeros(rows.rows, columns.size());
  for (Index i = 0; i < rows.rows; ++i)
    std::ranges::copy(slice(rows.row(i), columns), part.row(i).begin());
  return part;
}

/// Calls visit(indices, rows) on every rank, for each panel of all ranks' rows.
template <class Visit>
void for_each_panel_of(const Layout& layout, RowsView own, Visit visit) {
  const Communicator& comm = layout.comm();
  std::vector<double> values;
  for (int rank = 0; rank < comm.size(); ++rank) {
    const Range all = layout.range(rank);
    for (Index first = all.begin; first < all.end; first += panel_size) {
      const Range panel{first, std::min(first + panel_size, all.end)};
      if (rank == comm.rank()) {
        const double* begin = own.row(first - all.begin).data();
        values.assign(begin, begin + panel.size() * own.columns);
      }
      comm.broadcast(values, rank);
      visit(panel, RowsView{panel.size(), own.columns, values.data()});
    }
  }
}

bool differ(const Communicator& comm, std::span<const double> x, std::span<const double> y) {
  std::array<double, 2> largest{};
  auto& [entry, gap] = largest;
  for (std::size_t k = 0; k < x.size(); ++k) {
    entry = std::max(entry, std::abs(x[k]));
    gap = std::max(gap, std::abs(x[k] - y[k]));
  }
  comm.max_each(largest);
  return gap > rounding * entry;
}

class DenseMatrix : public SquareMatrix {
 public:
  DenseMatrix(Layout layout, RowsView rows) : layout_(std::move(layout)), rows_(rows) {}
  DenseMatrix(Layout layout, Rows&& rows)
      : layout_(std::move(layout)), owned_(std::move(rows)), rows_(owned_) {}

  [[nodiscard]] std::unique_ptr<SquareMatrix> transposed() const override {
    const Range own = layout_.own();
    Rows result = Rows::zeros(own.size(), rows_.columns);
    for_each_panel_of(layout_, rows_, [&](Range panel, RowsView rows) {
      for (Index i = 0; i < own.size(); ++i) {
        for (Index k = 0; k < rows.rows; ++k)
          result.row(i)[panel.begin + k] = rows.row(k)[own.begin + i];
      }
    });
    if (!differ(layout_.comm(), rows_.flat(), result.values)) return nullptr;
    return std::make_unique<DenseMatrix>(layout_, std::move(result));
  }

  void add_times(double factor, RowsView right, Rows& sum) const override {
    for_each_panel_of(layout_, right, [&](Range panel, RowsView rows) {
      add_product(factor, columns_in(rows_, panel), rows, sum);
    });
  }

  [[nodiscard]] Rows after(RowsView left) const override {
    Rows sum = Rows::zeros(left.rows, left.columns);
    for_each_panel_of(layout_, rows_, [&](Range panel, RowsView rows) {
      add_product(1, columns_in(left, panel), rows, sum);
    });
    return sum;
  }

  [[nodiscard]] std::vector<double> squares_times(std::span<const double> x) const override {
    std::vector<double> sums(rows_.rows);
    for (Index i = 0; i < rows_.rows; ++i) {
      sums[i] = std::transform_reduce(x.begin(), x.end(), rows_.row(i).begin(), 0.0, std::plus(),
                                      [](double weight, double c) { return weight * c * c; });
    }
    return sums;
  }

 private:
  Layout layout_;
  Rows owned_;
  RowsView rows_;
};

class SparseMatrix : public SquareMatrix {
 public:
  SparseMatrix(Layout layout, const SparseRows& rows) : layout_(std::move(layout)), rows_(rows) {}
  SparseMatrix(Layout layout, SparseRows&& rows)
      : layout_(std::move(layout)), owned_(std::move(rows)), rows_(owned_) {}

  [[nodiscard]] std::unique_ptr<SquareMatrix> transposed() const override {
    struct Triplet {
      Index row;  ///< Among the receiver's.
      Index column;
      double value;
    };
    const Communicator& comm = layout_.comm();
    std::vector<std::vector<Triplet>> outgoing(comm.size());
    for (Index i = 0; i < rows_.rows(); ++i) {
      for (Index k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k) {
        const Address to = layout_.address(rows_.indices[k]);
        outgoing[to.rank].push_back({to.index, layout_.own().begin + i, rows_.values[k]});
      }
    }
    std::vector<Triplet> entries = comm.deliver(outgoing);
    std::ranges::stable_sort(entries, {}, &Triplet::row);
    SparseRows result{rows_.columns, std::vector<Index>(rows_.starts.size())};
    for (const Triplet& entry : entries) {
      ++result.starts[entry.row + 1];
      result.indices.push_back(entry.column);
      result.values.push_back(entry.value);
    }
    std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
    const bool alike = !comm.any(result.starts != rows_.starts || result.indices != rows_.indices);
    if (alike && !differ(comm, rows_.values, result.values)) return nullptr;
    return std::make_unique<SparseMatrix>(layout_, std::move(result));
  }

  void add_times(double factor, RowsView right, Rows& sum) const override {
    std::vector<Index> next = rows_.starts;
    for_each_panel_of(layout_, right, [&](Range panel, RowsView rows) {
      for (Index i = 0; i < rows_.rows(); ++i) {
        for (Index& k = next[i]; k < rows_.starts[i + 1] && rows_.indices[k] < panel.end; ++k)
          add_long_multiple(sum.row(i), factor * rows_.values[k],
                            rows.row(rows_.indices[k] - panel.begin));
      }
    });
  }

  [[nodiscard]] Rows after(RowsView left) const override {
    const Communicator& comm = layout_.comm();
    Rows sum = Rows::zeros(left.rows, left.columns);
    for (int rank = 0; rank < comm.size(); ++rank) {
      SparseRows part = rank == comm.rank() ? rows_ : SparseRows();
      comm.broadcast(part.starts, rank);
      comm.broadcast(part.indices, rank);
      comm.broadcast(part.values, rank);
      for (Index i = 0; i < left.rows; ++i) {
        const std::span<const double> weights = slice(left.row(i), layout_.range(rank));
        const std::span<double> row = sum.row(i);
        for (Index j = 0; j < part.rows(); ++j) {
          for (Index k = part.starts[j]; k < part.starts[j + 1]; ++k)
            row[part.indices[k]] += weights[j] * part.values[k];
        }
      }
    }
    return sum;
  }

  [[nodiscard]] std::vector<double> squares_times(std::span<const double> x) const override {
    std::vector<double> sums(rows_.rows());
    for (Index i = 0; i < rows_.rows(); ++i) {
      for (Index k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k)
        sums[i] += x[rows_.indices[k]] * rows_.values[k] * rows_.values[k];
    }
    return sums;
  }

 private:
  Layout layout_;
  SparseRows owned_;
  const SparseRows& rows_;
};

}  // namespace

std::unique_ptr<SquareMatrix> SquareMatrix::dense(const Layout& layout, RowsView rows) {
  return std::make_unique<DenseMatrix>(layout, rows);
}

std::unique_ptr<SquareMatrix> SquareMatrix::sparse(const Layout& layout, const SparseRows& rows) {
  return std::make_unique<SparseMatrix>(layout, rows);
}

// |x|² + |y|² - 2 x·y, a panel of the coordinates at a time, and about y's mean lest it cancel.
Rows squared_distances(const Communicator& comm, RowsView x, RowsView y) {
  const Index count = comm.sum(y.rows);
  std::vector<double> mean(x.columns);
  for (Index j = 0; j < y.rows; ++j)
    add_long_multiple(mean, 1 / static_cast<double>(count), y.row(j));
  comm.sum_each(mean);
  const auto centred = [&](RowsView points, Range panel, std::vector<double>& norms) {
    Rows part = columns_in(points, panel);
    for (Index i = 0; i < part.rows; ++i) {
      add_long_multiple(part.row(i), -1, slice(mean, panel));
      norms[i] += dot(part.row(i), part.row(i));
    }
    return part;
  };

  Rows distances = Rows::zeros(x.rows, count);
  std::vector<double> source_norms(x.rows);
  std::vector<double> target_norms(y.rows);
  for (Index first = 0; first < x.columns; first += panel_size) {
    const Range panel{first, std::min(first + panel_size, x.columns)};
    const Rows targets{count, panel.size(),
                       comm.concatenate(centred(y, panel, target_norms).values)};
    add_product(-2, centred(x, panel, source_norms), targets, distances, Transposed::right);
  }
  target_norms = comm.concatenate(target_norms);
  for (Index i = 0; i < x.rows; ++i) {
    for (Index j = 0; j < count; ++j) distances.row(i)[j] += source_norms[i] + target_norms[j];
  }
  return distances;
}

}  // namespace sknr
