#include "io/matrix_file.hpp"

#include <unistd.h>

#include <algorithm>

#include "io/formats/columns.hpp"
#include "io/formats/detect.hpp"
#include "io/formats/matrix_market.hpp"
#include "io/formats/npy.hpp"
#include "io/formats/npz.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/hdf5/container.hpp"
#include "io/image/image.hpp"
#include "io/mesh/mesh.hpp"
#include "io/refuse.hpp"
#include "io/table/table.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

/// Outside a container, a part is a list of columns.
ReadOptions with_part(ReadOptions options, const Location& location) {
  if (!location.part.empty()) options.columns = location.part;
  return options;
}

/// An image is only ever a grid, and a mesh never.
void check_purpose(Format format, bool grid) {
  if (!grid && (format == Format::png || format == Format::jpeg)) {
    refuse("is a ", format == Format::png ? "PNG" : "JPEG",
           spelled(" image; give {grid} to take its pixels as masses on a grid"));
  }
  if (grid && (format == Format::ply || format == Format::obj || format == Format::off)) {
    refuse(spelled("is a mesh, whose vertices are points; leave out {grid}"));
  }
}

ReaderPtr open_reader(const Detected& file, const Location& location, const ReadOptions& options,
                      bool vector, const Team& team) {
  const ReadOptions merged = with_part(options, location);
  check_purpose(file.format, options.grid);
  switch (file.format) {
    case Format::npz:
      return select_columns(open_npz(location, options.grid), options.columns);
    case Format::hdf5:
      return select_columns(open_hdf5(location, options.grid), options.columns);
    case Format::npy:
      return select_columns(open_npy(file.source, options.grid), merged.columns);
    case Format::matrix_market:
      return select_columns(open_matrix_market(file.source), merged.columns);
    case Format::petsc:
      return select_columns(open_petsc_binary(file.source), merged.columns);
    case Format::ply:
      return open_ply(file.source, merged.columns);
    case Format::obj:
      return select_columns(open_obj(file.source), merged.columns);
    case Format::off:
      return select_columns(open_off(file.source), merged.columns);
    case Format::png:
      return select_columns(open_png(file.source), merged.columns);
    case Format::jpeg:
      return select_columns(open_jpeg(file.source), merged.columns);
    case Format::table:
      break;
  }
  return open_table(file.source, merged, vector, team);
}

void check_within(Range range, Index count) {
  if (range.begin < 0 || range.begin > range.end || range.end > count) {
    throw Error(message("the range ", range.begin, " to ", range.end, " is outside 0 to ", count));
  }
}

}  // namespace

Rows allocate(Index rows, Index columns) {
  const double bytes = 8.0 * rows * columns;
  const double memory = 1.0 * ::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE);
  if (bytes > memory) {
    refuse(rows, " x ", columns, " values take ", byte_size(bytes), ", but this machine has ",
           byte_size(memory), spelled("; use more nodes, or choose fewer columns with {columns}"));
  }
  return Rows::zeros(rows, columns);
}

MatrixFile::MatrixFile(const Location& location, const ReadOptions& options, bool vector,
                       const Team& team)
    : label_(location.label()) {
  labelled(label_, [&] {
    const Detected file = detect_format(location.path, options.skip_lines > 0);
    reader_ = open_reader(file, location, options, vector, team);
    if (file.gzipped) reader_->about.format += ", gzipped";
    if (rows() == 0 || columns() == 0) refuse("is empty: its shape is ", rows(), " x ", columns());
    if (vector && rows() > 1) require_one_column(reader_->about);
  });
}

Index MatrixFile::rows() const { return reader_->about.rows; }
Index MatrixFile::columns() const { return reader_->about.columns; }
bool MatrixFile::sparse() const { return reader_->about.sparse; }
bool MatrixFile::random_access() const { return reader_->about.random_access; }
std::string MatrixFile::account() const { return label_ + ": " + reader_->about.account(); }
bool MatrixFile::guessed_names() const { return reader_->about.guessed_names; }
Names MatrixFile::column_names() const { return reader_->about.column_names; }

std::vector<Index> MatrixFile::shape() const {
  if (!reader_->about.shape.empty()) return reader_->about.shape;
  if (rows() == 1 || columns() == 1) return {rows() * columns()};
  return {rows(), columns()};
}

Names MatrixFile::row_names(Range rows) const {
  check_within(rows, this->rows());
  return labelled(label_, [&] { return reader_->row_names(rows); });
}

void MatrixFile::read(Range rows, Range columns, std::span<double> values) const {
  check_within(rows, this->rows());
  check_within(columns, this->columns());
  check_within({0, rows.size() * columns.size()}, std::ssize(values));
  labelled(label_,
           [&] { reader_->read(rows, columns, values.first(rows.size() * columns.size())); });
}

Rows MatrixFile::read(Range rows) const {
  check_within(rows, this->rows());
  Rows block = labelled(label_, [&] { return allocate(rows.size(), columns()); });
  read(rows, {0, columns()}, block.values);
  return block;
}

Rows MatrixFile::gather(std::span<const Index> rows) const {
  if (!std::is_sorted(rows.begin(), rows.end())) throw Error("the rows to gather must rise");
  Rows gathered = labelled(label_, [&] { return allocate(std::ssize(rows), columns()); });
  const Index reach = std::max<Index>(64 * block_values / columns(), 1);
  for (auto next = rows.begin(); next != rows.end();) {
    const auto end = std::lower_bound(next, rows.end(), *next + reach);
    const Index first = *next;
    const Rows block = read({first, *(end - 1) + 1});
    for (; next != end; ++next) {
      std::copy_n(block.row(*next - first).begin(), columns(),
                  gathered.row(next - rows.begin()).begin());
    }
  }
  return gathered;
}

SparseRows MatrixFile::read_sparse(Range rows) const {
  check_within(rows, this->rows());
  return labelled(label_, [&] { return reader_->read_sparse(rows); });
}

std::optional<std::vector<Triplet>> MatrixFile::list_share(const Team& team) const {
  return reader_->list_share(team);
}

Labels read_labels(const Location& location, const ReadOptions& options, const Team& team) {
  ReadOptions whole = options;
  whole.columns.clear();
  Labels labels = labelled(location.label(), [&] {
    const Detected file = detect_format(location.path, options.skip_lines > 0);
    if (file.format == Format::hdf5) return read_hdf5_labels(location, team);
    if (file.format == Format::table)
      return read_table_labels(file.source, with_part(whole, location), team);
    const ReaderPtr reader = open_reader(file, location, whole, true, team);
    require_one_column(reader->about);
    const Range own = team.share(reader->about.rows);
    Rows numbers = allocate(own.size(), 1);
    reader->read(own, {0, 1}, numbers.values);
    Labels spelled{.total_rows = reader->about.rows, .account = reader->about.account()};
    for (const double number : numbers.values) spelled.values.push_back(label_of(number));
    return spelled;
  });
  labels.account.insert(0, location.label() + ": ");
  return labels;
}

Names label_parts(const std::filesystem::path& path, const ReadOptions& options, const Team& team) {
  return labelled(printable(path.string()), [&] {
    const Detected file = detect_format(path, options.skip_lines > 0);
    if (file.format == Format::hdf5) return hdf5_label_parts(path);
    return file.format == Format::table ? table_column_names(file.source, options, team) : Names{};
  });
}

}  // namespace sknr::io
