#include "io/output/sparse.hpp"

#include <algorithm>
#include <limits>

#include "io/formats/npy.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/formats/raw.hpp"
#include "io/output/shared_file.hpp"
#include "io/output/zip.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "support/petsc.hpp"

namespace sknr::io {
namespace {

template <class Items>
void write_packed(Output& output, const Items& items, int width, std::endian order) {
  if (width == sizeof(items[0]) && order == std::endian::native) {
    output << bytes_of(std::span(items));
    return;
  }
  std::string bytes;
  for (const auto item : items)
    append_bytes(bytes, std::bit_cast<std::uint64_t>(item), width, order);
  output << bytes;
}

bool fits(const SparseMatrix& matrix, Index largest) {
  return std::max({matrix.rows, matrix.columns, matrix.entries}) <= largest;
}

/// As NumPy keeps strings: in UTF-32, each padded to the longest.
void add_names(const Communicator& comm, ZipWriter& archive, const std::string& member,
               const Names& own) {
  Index longest = 1;
  for (const std::string& name : own) longest = std::max(longest, std::ssize(decode_utf8(name)));
  longest = comm.max(longest);
  const Index count = std::ssize(own);
  archive.add(member, npy_header(message('U', longest), {comm.sum(count)}), 4 * longest * count,
              [&](Output& output) {
                for (const std::string& name : own) {
                  std::u32string codes = decode_utf8(name);
                  codes.resize(longest);
                  output << bytes_of<char32_t>(codes);
                }
              });
}

}  // namespace

void write_starts(Output& output, const SparseMatrix& matrix, int width) {
  std::vector<Index> ends = matrix.lengths;
  Index end = matrix.own_entries.begin;
  for (Index& item : ends) item = end += item;
  write_packed(output, ends, width, std::endian::native);
}

void write_indices(Output& output, const SparseMatrix& matrix, int width, std::endian order) {
  matrix.for_each_block(
      [&](const SparseRows& block) { write_packed(output, block.indices, width, order); });
}

void write_values(Output& output, const SparseMatrix& matrix, std::endian order) {
  matrix.for_each_block(
      [&](const SparseRows& block) { write_packed(output, block.values, sizeof(double), order); });
}

void write_sparse_npz(const Communicator& comm, const std::filesystem::path& path,
                      const SparseMatrix& matrix, const AxisNames& names) {
  const int width = fits(matrix, std::numeric_limits<std::int32_t>::max()) ? 4 : 8;
  const std::string integer = message('i', width);
  const std::vector shape{matrix.rows, matrix.columns};
  const Index own = matrix.own_entries.size();
  ZipWriter archive(comm, path);
  archive.add("format.npy", npy_header("S3", {}) + "csr");
  archive.add("shape.npy", npy_header("i8", {2}).append(bytes_of<Index>(shape)));
  archive.add("indptr.npy", npy_header(integer, {matrix.rows + 1}).append(width, '\0'),
              width * std::ssize(matrix.lengths),
              [&](Output& output) { write_starts(output, matrix, width); });
  archive.add("indices.npy", npy_header(integer, {matrix.entries}), width * own,
              [&](Output& output) { write_indices(output, matrix, width); });
  archive.add("data.npy", npy_header("f8", {matrix.entries}), 8 * own,
              [&](Output& output) { write_values(output, matrix); });
  if (names.has_rows) add_names(comm, archive, "row_names.npy", names.rows);
  if (names.has_columns) add_names(comm, archive, "column_names.npy", names.columns);
  archive.commit();
}

void write_matrix_market(const Communicator& comm, const std::filesystem::path& path,
                         const SparseMatrix& matrix) {
  SharedFile file(comm, path);
  file.append_once(message("%%MatrixMarket matrix coordinate real general\n", matrix.rows, ' ',
                           matrix.columns, ' ', matrix.entries, '\n'));
  file.append_text([&](Output& output) {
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
  const Index own = matrix.own_entries.size();
  std::vector<Index> sizes;
  if (comm.is_root()) sizes = {petsc_matrix_id, matrix.rows, matrix.columns, matrix.entries};
  sizes.insert(sizes.end(), matrix.lengths.begin(), matrix.lengths.end());
  file.append(width * std::ssize(sizes),
              [&](Output& output) { write_packed(output, sizes, width, order); });
  file.append(width * own, [&](Output& output) { write_indices(output, matrix, width, order); });
  file.append(8 * own, [&](Output& output) { write_values(output, matrix, order); });
  file.commit();
}

}  // namespace sknr::io
