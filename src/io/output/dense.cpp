#include "io/output/dense.hpp"

#include "io/formats/npy.hpp"
#include "io/formats/raw.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr::io {
namespace {

void write_name_list(const Communicator& comm, const std::filesystem::path& path, bool present,
                     const Names& own) {
  if (!present) {
    std::error_code ignored;
    if (comm.is_root()) std::filesystem::remove(path, ignored);
    return;
  }
  SharedFile file(comm, path);
  file.append_once("id\n");
  file.append_text([&](Output& output) {
    for (const std::string& name : own) output << csv_field(name) << "\n";
  });
  file.commit();
}

}  // namespace

void write_dense_npy(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix) {
  SharedFile file(comm, path);
  file.append_once(npy_header("f8", {matrix.rows, matrix.columns}));
  file.append(8 * matrix.own.size() * matrix.columns, [&](Output& output) {
    matrix.for_each_block([&](RowsView block) { output << bytes_of(block.flat()); });
  });
  file.commit();
}

void write_csv_rows(Output& output, RowsView rows, std::span<const std::string> names) {
  for (Index i = 0; i < rows.rows; ++i) {
    if (!names.empty()) output << csv_field(names[i]) << ",";
    for (Index j = 0; j < rows.columns; ++j) {
      output.number(rows.row(i)[j]) << (j + 1 < rows.columns ? "," : "\n");
    }
  }
}

void append_csv_header(const Communicator& comm, SharedFile& file, Index columns,
                       const AxisNames& names) {
  if (!names.has_rows && !names.has_columns) return;
  const Range own =
      names.has_columns ? comm.locate(std::ssize(names.columns)) : comm.share(columns);
  std::string header = names.has_rows && comm.is_root() ? "\"\"," : "";
  for (Index j = own.begin; j < own.end; ++j) {
    header += csv_field(names.has_columns ? names.columns[j - own.begin] : std::to_string(j));
    header += j + 1 < columns ? ',' : '\n';
  }
  file.append(header);
}

void write_dense_csv(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix, const AxisNames& names) {
  SharedFile file(comm, path);
  append_csv_header(comm, file, matrix.columns, names);
  file.append_text([&](Output& output) {
    std::span<const std::string> rest = names.rows;
    matrix.for_each_block([&](RowsView block) {
      write_csv_rows(output, block, rest);
      if (names.has_rows) rest = rest.subspan(block.rows);
    });
  });
  file.commit();
}

void write_names_beside(const Communicator& comm, const std::filesystem::path& path,
                        const AxisNames& names) {
  write_name_list(comm, path.string() + ".rows.csv", names.has_rows, names.rows);
  write_name_list(comm, path.string() + ".columns.csv", names.has_columns, names.columns);
}

bool has_names(const Communicator& comm, const Names& names, Index count) {
  const bool present = comm.any(!names.empty());
  comm.together([&] {
    if (!present || std::ssize(names) == count) return;
    throw Error(message("there are ", names.size(), " names for ", count, " rows or columns"));
  });
  return present;
}

}  // namespace sknr::io
