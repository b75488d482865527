#include "io/formats/sparse.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/limits.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

void require_length(const Reader& array, Index length, std::string_view what) {
  if (array.about.rows != length || array.about.columns != 1) {
    refuse("the sparse matrix has ", array.about.rows, " x ", array.about.columns, " ", what,
           ", where ", length, " are expected");
  }
}

std::vector<double> read_values(Reader& array, Range range) {
  std::vector<double> values(range.size());
  array.read(range, {0, 1}, values);
  return values;
}

/// Where the given lines start, and where the last of them ends.
std::vector<Index> read_starts(const Compressed& matrix, Range lines) {
  std::vector<Index> starts = matrix.starts->read_indices(
      {lines.begin, lines.end + 1}, matrix.values->about.rows + 1, "index pointer");
  const bool starts_late = lines.begin == 0 && starts.front() != 0;
  const auto fall = std::is_sorted_until(starts.begin(), starts.end());
  if (starts_late || fall != starts.end()) {
    refuse("the sparse matrix's index pointer is out of order at item ",
           starts_late ? 0 : lines.begin + (fall - starts.begin()));
  }
  return starts;
}

class CompressedReader final : public SparseReader {
 public:
  explicit CompressedReader(Compressed matrix)
      : SparseReader(matrix.rows, matrix.columns, matrix.values->about.rows),
        m_(std::move(matrix)) {
    about.random_access = !m_.by_columns && m_.values->about.random_access;
    // Small members of an archive are read only from the top, and each block would start again.
    if (about.random_access && !m_.starts->about.random_access) {
      m_.starts = hold_columns({read_values(*m_.starts, {0, m_.starts->about.rows})});
    }
  }

 private:
  void collect(Range rows, std::vector<Triplet>& entries) override {
    const Range lines = m_.by_columns ? Range{0, m_.columns} : rows;
    Index line = lines.begin;
    const std::vector<Index> starts = read_starts(m_, lines);
    for_each_block({starts.front(), starts.back()}, block_values, [&](Range block) {
      const std::vector<Index> indices = m_.indices->read_indices(
          block, m_.by_columns ? m_.rows : m_.columns, "the index of entry");
      const std::vector<double> values = read_values(*m_.values, block);
      for (Index k = 0; k < block.size(); ++k) {
        while (starts[line - lines.begin + 1] <= block.begin + k) ++line;
        const Triplet entry = m_.by_columns ? Triplet{indices[k], line, values[k]}
                                            : Triplet{line, indices[k], values[k]};
        if (rows.contains(entry.row)) entries.push_back(entry);
      }
    });
  }

  Compressed m_;
};

class CoordinateReader final : public SparseReader {
 public:
  CoordinateReader(Index rows, Index columns, ReaderPtr row_indices, ReaderPtr column_indices,
                   ReaderPtr values)
      : SparseReader(rows, columns, values->about.rows),
        rows_(std::move(row_indices)),
        columns_(std::move(column_indices)),
        values_(std::move(values)) {
    about.random_access = false;
  }

 private:
  void collect(Range rows, std::vector<Triplet>& entries) override {
    for_each_block({0, values_->about.rows}, block_values, [&](Range block) {
      const auto i = rows_->read_indices(block, about.rows, "the row of entry");
      const auto j = columns_->read_indices(block, about.columns, "the column of entry");
      const std::vector<double> values = read_values(*values_, block);
      for (Index k = 0; k < block.size(); ++k) {
        if (rows.contains(i[k])) entries.push_back({i[k], j[k], values[k]});
      }
    });
  }

  ReaderPtr rows_;
  ReaderPtr columns_;
  ReaderPtr values_;
};

class DiagonalReader final : public SparseReader {
 public:
  DiagonalReader(Index rows, Index columns, std::vector<Index> offsets, ReaderPtr values)
      : SparseReader(rows, columns, values->about.rows * values->about.columns),
        offsets_(std::move(offsets)),
        values_(std::move(values)) {
    about.random_access = false;
  }

 private:
  void collect(Range rows, std::vector<Triplet>& entries) override {
    const Index width = std::min(about.columns, values_->about.columns);
    std::vector<double> values;
    for (Index k = 0; k < std::ssize(offsets_); ++k) {
      const Range columns{std::clamp(rows.begin + offsets_[k], Index{0}, width),
                          std::clamp(rows.end + offsets_[k], Index{0}, width)};
      values.resize(columns.size());
      values_->read({k, k + 1}, columns, values);
      for (Index j = columns.begin; j < columns.end; ++j) {
        entries.push_back({j - offsets_[k], j, values[j - columns.begin]});
      }
    }
  }

  std::vector<Index> offsets_;
  ReaderPtr values_;
};

/// Where any rows can be had cheaply, a few at a time keep the list of entries short.
Index rows_at_a_time(const Description& about, Range rows) {
  return about.random_access ? 1024 : rows.size();
}

}  // namespace

void append_rows(SparseRows& matrix, Range rows, const std::vector<Triplet>& entries) {
  // A counting sort by row. Each row's end moves up from its start as the row is filled.
  std::vector<Index> ends(rows.size() + 1);
  for (const Triplet& entry : entries) ++ends[entry.row - rows.begin + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  Index kept = std::ssize(matrix.values);
  const Index origin = kept;
  matrix.indices.resize(origin + entries.size());
  matrix.values.resize(origin + entries.size());
  for (const Triplet& entry : entries) {
    const Index at = origin + ends[entry.row - rows.begin]++;
    matrix.indices[at] = entry.column;
    matrix.values[at] = entry.value;
  }

  std::vector<std::pair<Index, double>> row;
  for (Index i = 0, at = origin; i < rows.size(); ++i) {
    for (row.clear(); at < origin + ends[i]; ++at) {
      row.emplace_back(matrix.indices[at], matrix.values[at]);
    }
    const auto column = &std::pair<Index, double>::first;
    if (!std::ranges::is_sorted(row, {}, column)) std::ranges::stable_sort(row, {}, column);
    for (const auto& [j, value] : row) {
      if (kept > matrix.starts.back() && matrix.indices[kept - 1] == j) {
        matrix.values[kept - 1] += value;
      } else {
        matrix.indices[kept] = j;
        matrix.values[kept++] = value;
      }
    }
    matrix.starts.push_back(kept);
  }
  matrix.indices.resize(kept);
  matrix.values.resize(kept);
}

SparseReader::SparseReader(Index rows, Index columns, Index entries) {
  // Each row and column costs a solver some bytes, whether or not it has entries.
  if (expands_too_far(8.0 * entries, 8.0 * std::max(rows, columns))) {
    refuse("its header promises ", rows, " x ", columns,
           ", which is past the limit for a matrix of ", counted(entries, "stored value"));
  }
  about.rows = rows;
  about.columns = columns;
  about.sparse = true;
  about.notes.push_back(counted(entries, "stored value"));
}

void SparseReader::read(Range rows, Range columns, std::span<double> values) {
  std::fill(values.begin(), values.end(), 0.0);
  for_each_block(rows, rows_at_a_time(about, rows), [&](Range block) {
    std::vector<Triplet> entries;
    collect(block, entries);
    for (const auto& [i, j, value] : entries) {
      if (columns.contains(j))
        values[(i - rows.begin) * columns.size() + j - columns.begin] += value;
    }
  });
}

SparseRows SparseReader::read_sparse(Range rows) {
  SparseRows matrix{.columns = about.columns};
  for_each_block(rows, rows_at_a_time(about, rows), [&](Range block) {
    std::vector<Triplet> entries;
    collect(block, entries);
    append_rows(matrix, block, entries);
  });
  return matrix;
}

ReaderPtr open_compressed(Compressed matrix) {
  const Index lines = matrix.by_columns ? matrix.columns : matrix.rows;
  require_length(*matrix.starts, lines + 1, "index pointers");
  const Index entries = read_starts(matrix, {lines, lines}).front();
  require_length(*matrix.values, entries, "values");
  require_length(*matrix.indices, entries, "indices");
  return std::make_shared<CompressedReader>(std::move(matrix));
}

ReaderPtr open_diagonals(Index rows, Index columns, Reader& offsets, ReaderPtr values) {
  require_length(offsets, values->about.rows, "offsets");
  std::vector<Index> whole;
  for (const double offset : read_values(offsets, {0, offsets.about.rows})) {
    if (!(std::abs(offset) < 0x1p53) || offset != std::floor(offset)) {
      refuse("the sparse matrix has a diagonal at the offset ", offset);
    }
    whole.push_back(static_cast<Index>(offset));
  }
  return std::make_shared<DiagonalReader>(rows, columns, std::move(whole), std::move(values));
}

ReaderPtr open_coordinates(Index rows, Index columns, ReaderPtr row_indices,
                           ReaderPtr column_indices, ReaderPtr values) {
  const Index entries = values->about.rows;
  require_length(*values, entries, "values");
  require_length(*row_indices, entries, "row indices");
  require_length(*column_indices, entries, "column indices");
  return std::make_shared<CoordinateReader>(rows, columns, std::move(row_indices),
                                            std::move(column_indices), std::move(values));
}

}  // namespace sknr::io
