#include "io/output/sparse.hpp"

#include <algorithm>
#include <limits>

#include "io/formats/npy.hpp"
#include "io/formats/npz.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/formats/raw.hpp"
#include "io/output/shared_file.hpp"
#include "io/read.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "support/petsc.hpp"

namespace sknr::io {
namespace {

template <class Items>
void write_packed(Output& output, const Items& items, int width, std::endian order) {
  std::string bytes;
  for (const auto item : items) {
    bytes.clear();
    append_bytes(bytes, std::bit_cast<std::uint64_t>(item), width, order);
    output << bytes;
  }
}

bool fits(const SparseMatrix& matrix, Index largest) {
  return std::max({matrix.rows, matrix.columns, matrix.entries}) <= largest;
}

}  // namespace

void write_sparse_npz(const Communicator& comm, const std::filesystem::path& path,
                      const SparseMatrix& matrix, const AxisNames& names) {
  // libzip takes each member from a file of its own, so the large ones are spooled first.
  const SharedFile data(comm, path);
  const SharedFile indices(comm, path);
  const int width = fits(matrix, std::numeric_limits<std::int32_t>::max()) ? 4 : 8;
  data.append(npy_header("f8", {matrix.entries}));
  indices.append(npy_header(message('i', width), {matrix.entries}));
  data.in_turn([&](Output& values) {
    Output columns(indices.draft(), path);
    matrix.for_each_block([&](const SparseRows& block) {
      values << bytes_of<double>(block.values);
      write_packed(columns, block.indices, width, std::endian::native);
    });
    columns.flush();
  });

  const std::vector<Index> lengths = comm.concatenate(matrix.lengths);
  const Names row_names = concatenate_names(comm, names.rows);
  SharedFile file(comm, path);
  comm.together([&] {
    if (!comm.is_root()) return;
    std::string starts = npy_header(message('i', width), {matrix.rows + 1}).append(width, '\0');
    Index start = 0;
    for (const Index length : lengths)
      append_bytes(starts, start += length, width, std::endian::native);
    const std::vector shape{matrix.rows, matrix.columns};
    std::vector<NpzMember> members{{"format", npy_header("S3", {}) + "csr"},
                                   {"shape", npy_header("i8", {2}).append(bytes_of<Index>(shape))},
                                   {"indptr", starts},
                                   {"indices", "", indices.draft()},
                                   {"data", "", data.draft()}};
    if (names.has_rows) members.push_back({"row_names", npy_of_strings(row_names)});
    if (!names.columns.empty()) members.push_back({"column_names", npy_of_strings(names.columns)});
    write_npz(file.draft(), members, path);
  });
  file.commit();
}

void write_matrix_market(const Communicator& comm, const std::filesystem::path& path,
                         const SparseMatrix& matrix) {
  SharedFile file(comm, path);
  file.append(message("%%MatrixMarket matrix coordinate real general\n", matrix.rows, ' ',
                      matrix.columns, ' ', matrix.entries, '\n'));
  file.in_turn([&](Output& output) {
    Index row = matrix.first_row;
    matrix.for_each_block([&](const SparseRows& block) {
      for (Index i = 0; i < block.rows(); ++i) {
        const std::string start = std::to_string(++row) + ' ';
        for (Index k = block.starts[i]; k < block.starts[i + 1]; ++k) {
          output << start << std::to_string(block.indices[k] + 1) << " ";
          output.number(block.values[k]) << "\n";
        }
      }
    });
  });
  file.commit();
}

void write_petsc_binary(const Communicator& comm, const std::filesystem::path& path,
                        const SparseMatrix& matrix) {
  if (!fits(matrix, std::numeric_limits<PetscInt>::max())) {
    refuse(printable(path.string()), ": ", matrix.entries,
           " entries are too many for this PETSc's integers; ",
           spelled("raise {threshold}, or write .npz"));
  }
  constexpr int width = sizeof(PetscInt);
  constexpr std::endian order = std::endian::big;
  SharedFile file(comm, path);
  file.in_turn([&](Output& output) {
    const std::vector header{petsc_matrix_id, matrix.rows, matrix.columns, matrix.entries};
    if (comm.is_root()) write_packed(output, header, width, order);
    write_packed(output, matrix.lengths, width, order);
  });
  file.in_turn([&](Output& output) {
    matrix.for_each_block(
        [&](const SparseRows& block) { write_packed(output, block.indices, width, order); });
  });
  file.in_turn([&](Output& output) {
    matrix.for_each_block([&](const SparseRows& block) {
      write_packed(output, block.values, sizeof(double), order);
    });
  });
  file.commit();
}

}  // namespace sknr::io
