#include "io/write.hpp"

#include "io/formats/npy.hpp"
#include "io/formats/raw.hpp"
#include "io/output/dense.hpp"
#include "io/output/shared_file.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

bool is_csv(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  if (extension != ".csv" && extension != ".npy") {
    refuse(printable(path.string()), ": the extension must be .npy or .csv");
  }
  return extension == ".csv";
}

/// A rank without rows need not know the number of columns.
DenseMatrix in_one_block(const Communicator& comm, RowsView rows) {
  return {comm.sum(rows.rows), comm.max(rows.columns), comm.locate(rows.rows),
          [rows](const auto& visit) { visit(rows); }};
}

}  // namespace

void write_npy(const Communicator& comm, const std::filesystem::path& path,
               std::span<const double> values) {
  write_npy(comm, path, values, {comm.sum(Index{std::ssize(values)})});
}

void write_npy(const Communicator& comm, const std::filesystem::path& path,
               std::span<const double> values, const std::vector<Index>& shape) {
  SharedFile file(comm, path);
  file.append_once(npy_header("f8", shape));
  file.append(bytes_of(values));
  file.commit();
}

void write_npy(const Communicator& comm, const std::filesystem::path& path, RowsView rows) {
  write_dense_npy(comm, path, in_one_block(comm, rows));
}

void check_table(const Communicator& comm, const std::filesystem::path& path, Index rows,
                 Index columns) {
  check_writable(comm, path, (is_csv(path) ? csv_bytes_per_value : 8.0) * rows * columns);
}

void write_table(const Communicator& comm, const std::filesystem::path& path, RowsView rows,
                 const Names& row_names, const Names& column_names) {
  const DenseMatrix matrix = in_one_block(comm, rows);
  const AxisNames names{row_names, comm.is_root() ? column_names : Names{},
                        has_names(comm, row_names, rows.rows),
                        has_names(comm, column_names, matrix.columns)};
  if (is_csv(path)) {
    write_dense_csv(comm, path, matrix, names);
  } else {
    write_dense_npy(comm, path, matrix);
    write_names_beside(comm, path, names);
  }
}

}  // namespace sknr::io
