// Sparse matrices, whichever container holds their arrays.
#pragma once

#include <vector>

#include "io/formats/reader.hpp"

namespace sknr::io {

/// Adds the rows to `matrix`, each by rising column and with repeated entries summed.
void append_rows(SparseRows& matrix, Range rows, const std::vector<Triplet>& entries);

/// A sparse matrix that can list the entries of some rows, in any order.
class SparseReader : public Reader {
 public:
  /// Refuses a shape out of all proportion to the number of entries.
  SparseReader(Index rows, Index columns, Index entries);

  void read(Range rows, Range columns, std::span<double> values) final;
  SparseRows read_sparse(Range rows) final;

 protected:
  virtual void collect(Range rows, std::vector<Triplet>& entries) = 0;
};

/// Compressed rows or columns: line k has the entries from starts[k] up to starts[k + 1].
struct Compressed {
  Index rows = 0;
  Index columns = 0;
  bool by_columns = false;
  ReaderPtr starts{};
  ReaderPtr indices{};
  ReaderPtr values{};
};

ReaderPtr open_compressed(Compressed matrix);

/// From a row of values for each diagonal: values[k, j] is at row j - offsets[k] and column j.
ReaderPtr open_diagonals(Index rows, Index columns, Reader& offsets, ReaderPtr values);

/// From three arrays, with an item for each entry.
ReaderPtr open_coordinates(Index rows, Index columns, ReaderPtr row_indices,
                           ReaderPtr column_indices, ReaderPtr values);

}  // namespace sknr::io
