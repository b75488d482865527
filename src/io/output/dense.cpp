#include "io/output/dense.hpp"

#include "io/formats/npy.hpp"
#include "io/formats/raw.hpp"
#include "io/output/shared_file.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr::io {
namespace {

std::string csv_header(Index columns, const AxisNames& names) {
  if (!names.has_rows && names.columns.empty()) return "";
  std::string header = names.has_rows ? "\"\"," : "";
  for (Index j = 0; j < columns; ++j) {
    header += csv_field(names.columns.empty() ? std::to_string(j) : names.columns[j]);
    header += j + 1 < columns ? ',' : '\n';
  }
  return header;
}

void write_name_list(const Communicator& comm, const std::filesystem::path& path, bool present,
                     const Names& own) {
  if (!present) {
    std::error_code ignored;
    if (comm.is_root()) std::filesystem::remove(path, ignored);
    return;
  }
  SharedFile file(comm, path);
  file.append("id\n");
  file.in_turn([&](Output& output) {
    for (const std::string& name : own) output << csv_field(name) << "\n";
  });
  file.commit();
}

}  // namespace

void write_dense_npy(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix) {
  SharedFile file(comm, path);
  file.append(npy_header("f8", {matrix.rows, matrix.columns}));
  file.in_turn([&](Output& output) {
    matrix.for_each_block([&](RowsView block) {
      output << bytes_of(block.flat());
      start_flush(file.draft());
    });
  });
  file.commit();
}

void write_dense_csv(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix, const AxisNames& names) {
  SharedFile file(comm, path);
  file.append(comm.is_root() ? csv_header(matrix.columns, names) : "");
  file.in_turn([&](Output& output) {
    auto name = names.rows.begin();
    matrix.for_each_block([&](RowsView block) {
      for (Index i = 0; i < block.rows; ++i) {
        if (names.has_rows) output << csv_field(*name++) << ",";
        for (Index j = 0; j < block.columns; ++j) {
          output.number(block.row(i)[j]) << (j + 1 < block.columns ? "," : "\n");
        }
      }
    });
  });
  file.commit();
}

void write_names_beside(const Communicator& comm, const std::filesystem::path& path,
                        const AxisNames& names) {
  write_name_list(comm, path.string() + ".rows.csv", names.has_rows, names.rows);
  write_name_list(comm, path.string() + ".columns.csv", !names.columns.empty(),
                  comm.is_root() ? names.columns : Names{});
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
