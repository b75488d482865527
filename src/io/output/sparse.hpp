// Sparse matrices, written block by block. Everything here is collective.
#pragma once

#include <bit>
#include <filesystem>
#include <functional>
#include <vector>

#include "io/output/dense.hpp"

namespace sknr::io {

struct SparseMatrix {
  Index rows = 0;  ///< Over all ranks, as are the entries.
  Index columns = 0;
  Index entries = 0;
  Index first_row = 0;  ///< This rank's.
  Range own_entries{};
  std::vector<Index> lengths{};  ///< Of this rank's rows.
  /// Calls its argument with this rank's rows, a block at a time.
  std::function<void(const std::function<void(const SparseRows&)>&)> for_each_block{};
};

/// Each writes this rank's part of one array of compressed rows, with integers of `width` bytes.
/// The starts are those after the first, which is 0. None is collective.
void write_starts(Output& output, const SparseMatrix& matrix, int width);
void write_indices(Output& output, const SparseMatrix& matrix, int width,
                   std::endian order = std::endian::native);
void write_values(Output& output, const SparseMatrix& matrix,
                  std::endian order = std::endian::native);

/// As scipy.sparse.save_npz writes CSR, with the arrays row_names and column_names if there are
/// any.
void write_sparse_npz(const Communicator& comm, const std::filesystem::path& path,
                      const SparseMatrix& matrix, const AxisNames& names);

void write_matrix_market(const Communicator& comm, const std::filesystem::path& path,
                         const SparseMatrix& matrix);

/// With integers as wide as this PETSc's.
void write_petsc_binary(const Communicator& comm, const std::filesystem::path& path,
                        const SparseMatrix& matrix);

}  // namespace sknr::io
