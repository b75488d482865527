// Reading on one rank, in any format. Nothing here communicates, except through a Team. Bad input
// is an InputError whose message starts with the file's name and is safe to print.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "io/bytes/team.hpp"
#include "io/location.hpp"
#include "sknr/rows.hpp"

namespace sknr::io {

using Names = std::vector<std::string>;

class Reader;

/// An entry of a sparse matrix.
struct Triplet {
  Index row = 0;
  Index column = 0;
  double value = 0;
};

/// Zeros, unless the machine cannot hold them: a sparse or compressed file can stand for far more.
Rows allocate(Index rows, Index columns);

/// An open matrix. Opening checks the header against the file's size, and allocates no values.
/// An array of one dimension is a column. NaN and infinities are passed on as they are.
class MatrixFile {
 public:
  /// `vector` says that one column or one row is expected.
  explicit MatrixFile(const Location& location, const ReadOptions& options = {},
                      bool vector = false, const Team& team = {});

  [[nodiscard]] Index rows() const;
  [[nodiscard]] Index columns() const;
  /// As a grid, whose first axis is the rows. Where the format does not say how many axes there
  /// are, a single row or column has one.
  [[nodiscard]] std::vector<Index> shape() const;
  /// Whether the file stores only some of the entries.
  [[nodiscard]] bool sparse() const;
  /// Whether any few rows are read in a time that follows their size. Text, compressed and
  /// column-major files are quick only in large blocks, from top to bottom.
  [[nodiscard]] bool random_access() const;

  /// FILE:PART, safe to print.
  [[nodiscard]] const std::string& label() const { return label_; }
  /// One line on how the file was understood, which starts with its name and is safe to print.
  [[nodiscard]] std::string account() const;
  /// Both are empty if the file has no such names.
  [[nodiscard]] Names column_names() const;
  [[nodiscard]] Names row_names(Range rows) const;
  /// Whether the column of those may as well be a remark.
  [[nodiscard]] bool guessed_names() const;

  /// Writes a block into `values`, row by row, as a CostCallback does. Absent entries are 0.
  void read(Range rows, Range columns, std::span<double> values) const;
  [[nodiscard]] Rows read(Range rows) const;
  /// The rows with the given indices, which must rise.
  [[nodiscard]] Rows gather(std::span<const Index> rows) const;
  /// The stored entries of a sparse() file. Entries given twice are summed.
  [[nodiscard]] SparseRows read_sparse(Range rows) const;
  /// The entries in this member's share of a file that lists them in no order. Empty, for every
  /// member, if the file is not read that way.
  [[nodiscard]] std::optional<std::vector<Triplet>> list_share(const Team& team) const;

 private:
  std::string label_;
  std::shared_ptr<Reader> reader_;
};

/// Some rows of a column, as text.
struct Labels {
  Names values{};     ///< Categories by name, numbers with a decimal point; "" where missing.
  Names row_names{};  ///< Empty if the file has none.
  Index total_rows = 0;
  std::string account{};
  bool categorical = false;  ///< The file stores them as categories or strings, and not as numbers.
};

/// Reads this member's share of table.csv:day or cells.h5ad:obs/day. A table of one column, besides
/// any row names, needs no part.
Labels read_labels(const Location& location, const ReadOptions& options = {},
                   const Team& team = {});

/// The parts that read_labels() takes: each named column of a table, or obs/NAME for each of an
/// AnnData file's. Empty for other formats.
Names label_parts(const std::filesystem::path& path, const ReadOptions& options = {},
                  const Team& team = {});

}  // namespace sknr::io
