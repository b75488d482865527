#include "io/formats/petsc_binary.hpp"

#include <algorithm>

#include "io/formats/raw.hpp"
#include "io/formats/sparse.hpp"
#include "io/refuse.hpp"

namespace sknr::io {
namespace {

Index signed_of(std::string_view bytes) {
  std::uint64_t bits = (bytes.front() & 0x80) != 0 ? ~std::uint64_t{0} : 0;
  for (const char byte : bytes) bits = bits << 8 | static_cast<unsigned char>(byte);
  return static_cast<Index>(bits);
}

/// The width of the class id that the bytes start with, or 0.
Index class_id_bytes(std::string_view bytes, Index lowest, Index highest) {
  for (const Index width : {4, 8}) {
    if (std::ssize(bytes) < width) break;
    const Index id = signed_of(bytes.substr(0, width));
    if (id >= lowest && id <= highest) return width;
  }
  return 0;
}

class PetscFile {
 public:
  explicit PetscFile(const SourcePtr& source)
      : source_(source),
        integer_{'i', class_id_bytes(source->head(8), petsc_vector_id, petsc_matrix_id),
                 std::endian::big} {
    if (integer_.bytes == 0) refuse("is not a PETSc matrix or vector");
  }

  ReaderPtr open() {
    const Index id = header(0);
    const Index rows = size_at(1);
    if (id == petsc_vector_id) return describe(values(2 * integer_.bytes, rows, 1), "vector");
    if (id != petsc_matrix_id) refuse("is not a PETSc matrix or vector");
    const Index columns = size_at(2);
    if (header(3) == -1) return describe(values(4 * integer_.bytes, rows, columns), "dense matrix");
    return describe(sparse(rows, columns, size_at(3)), "sparse matrix");
  }

 private:
  Index header(Index item) {
    std::string bytes(integer_.bytes, '\0');
    source_->read(item * integer_.bytes, bytes);
    return signed_of(bytes);
  }

  Index size_at(Index item) {
    const Index size = header(item);
    if (size < 0) refuse("byte ", item * integer_.bytes, ": the PETSc header has a negative size");
    return size;
  }

  /// Whether the file ends at `offset`, or another object starts there.
  bool ends_object(Index offset) {
    std::string next(8, '\0');
    next.resize(source_->read_some(offset, next));
    constexpr Index lowest_id = 1211211;
    return offset == source_->size() || class_id_bytes(next, lowest_id, lowest_id + 20) != 0;
  }

  /// Doubles, unless the object ends where floats or complex numbers would.
  ReaderPtr values(Index offset, Index rows, Index columns) {
    const Index held = std::max<Index>(source_->size() - offset, 0);
    const auto fits = [&](Index bytes) {
      return columns == 0 ||
             (rows <= held / bytes / columns && ends_object(offset + rows * columns * bytes));
    };
    if (!fits(8) && fits(16)) refuse("holds complex numbers (or reals of 128 bits)");
    value_.bytes = !fits(8) && fits(4) ? 4 : 8;
    ReaderPtr reader = open_raw(source_, {offset, value_, rows, columns});
    end_ = offset + rows * columns * value_.bytes;
    if (!ends_object(end_)) refuse("byte ", end_, ": what follows the values is no PETSc object");
    return reader;
  }

  ReaderPtr sparse(Index rows, Index columns, Index entries) {
    const ReaderPtr lengths = open_raw(source_, {4 * integer_.bytes, integer_, rows});
    Compressed matrix{.rows = rows, .columns = columns};
    matrix.indices = open_raw(source_, {(4 + rows) * integer_.bytes, integer_, entries});
    matrix.values = values((4 + rows + entries) * integer_.bytes, entries, 1);
    std::vector<std::vector<double>> starts{{0}};
    Index end = 0;
    for (const Index length : lengths->read_indices({0, rows}, entries + 1, "the length of row")) {
      end = std::min(end + length, entries + 1);
      starts.front().push_back(static_cast<double>(end));
    }
    if (end != entries) {
      refuse("the lengths of the rows do not add up to the header's ", entries, " entries");
    }
    matrix.starts = hold_columns(std::move(starts));
    return open_compressed(std::move(matrix));
  }

  ReaderPtr describe(ReaderPtr reader, std::string_view kind) {
    reader->about.format = message("PETSc ", kind, " of ", value_.name());
    if (end_ < source_->size()) reader->about.notes.emplace_back("skipped the objects after it");
    return reader;
  }

  SourcePtr source_;
  ValueType integer_;
  ValueType value_{'f', 8, std::endian::big};
  Index end_ = 0;
};

}  // namespace

bool is_petsc_binary(std::string_view head) {
  return class_id_bytes(head, petsc_vector_id, petsc_matrix_id) != 0;
}

ReaderPtr open_petsc_binary(const SourcePtr& source) { return PetscFile(source).open(); }

}  // namespace sknr::io
