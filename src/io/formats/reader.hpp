// What every format implements, and MatrixFile presents.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>

#include "io/matrix_file.hpp"

namespace sknr::io {

struct Description {
  Index rows = 0;
  Index columns = 0;
  bool sparse = false;
  bool random_access = true;
  Index chunk_rows = 1;  ///< The rows that are packed together, and best read together.
  std::string format{};
  Names notes{};  ///< Whatever else the account should say.
  Names column_names{};
  /// The rows' names are from a later column of distinct text, which may as well be a remark.
  bool guessed_names = false;
  /// Of an array or an image; empty if the format knows only rows and columns. With three axes, the
  /// columns are the last two, in C order.
  std::vector<Index> shape{};

  /// Such as "4 rows, 2 columns; comma-separated text; header on line 1".
  [[nodiscard]] std::string account() const;
};

/// The ranges that a reader is given lie within its shape.
class Reader {
 public:
  Reader() = default;
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  virtual ~Reader() = default;

  virtual void read(Range rows, Range columns, std::span<double> values) = 0;
  /// Only for a sparse matrix.
  virtual SparseRows read_sparse(Range rows);
  virtual Names row_names(Range /*rows*/) { return {}; }
  /// As MatrixFile::list_share(). It refuses nothing, and leaves any fault to read() to report.
  virtual std::optional<std::vector<Triplet>> list_share(const Team& /*team*/) { return {}; }

  /// Of an array of one dimension, whose values must be integers from 0 up to, but without, `end`.
  std::vector<Index> read_indices(Range rows, Index end, std::string_view what);

  Description about;
};

using ReaderPtr = std::shared_ptr<Reader>;

/// A reader that passes everything on to another.
class ReaderWrapper : public Reader {
 public:
  explicit ReaderWrapper(ReaderPtr inner) : inner_(std::move(inner)) { about = inner_->about; }

  void read(Range rows, Range columns, std::span<double> values) override {
    inner_->read(rows, columns, values);
  }
  SparseRows read_sparse(Range rows) override { return inner_->read_sparse(rows); }
  Names row_names(Range rows) override { return inner_->row_names(rows); }

 private:
  ReaderPtr inner_;
};

/// One or more columns that were read whole. Columns of different lengths are refused.
ReaderPtr hold_columns(std::vector<std::vector<double>> columns);

/// Names that are read when they are asked for.
struct NameList {
  Index count = 0;
  std::function<Names(Range)> read{};

  [[nodiscard]] Names all() const { return count > 0 ? read({0, count}) : Names{}; }
};

/// The same matrix with names. Either kind may be empty; a wrong number of them is refused.
ReaderPtr with_names(const ReaderPtr& reader, NameList row_names, const NameList& column_names);

/// Calls `visit` with consecutive parts of `range`, each of at most `size` indices.
template <class Visitor>
void for_each_block(Range range, Index size, Visitor visit) {
  size = size < 1 ? 1 : size;
  for (Index begin = range.begin; begin < range.end; begin += size) {
    visit(Range{begin, range.end - begin > size ? begin + size : range.end});
  }
}

/// The values that a reader holds at a time, besides its result.
constexpr Index block_values = Index{1} << 16;

/// Refuses an array that is no matrix or vector, unless it is a `grid` of three dimensions.
void check_dimensions(Index count, bool grid);

/// Refuses a matrix of several columns, and lists them.
void require_one_column(const Description& about);

}  // namespace sknr::io
