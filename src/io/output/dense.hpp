// Dense matrices, written block by block. Everything here is collective.
#pragma once

#include <filesystem>
#include <functional>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

/// The most bytes that a number and its comma take in a CSV file.
constexpr double csv_bytes_per_value = 25;

struct DenseMatrix {
  Index rows = 0;  ///< Over all ranks.
  Index columns = 0;
  /// Calls its argument with this rank's rows, a block at a time.
  std::function<void(const std::function<void(RowsView)>&)> for_each_block{};
};

/// Either kind may be empty.
struct AxisNames {
  Names rows{};           ///< This rank's.
  Names columns{};        ///< All.
  bool has_rows = false;  ///< On any rank.
};

void write_dense_npy(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix);

/// With a header if there are any names, as pandas writes one.
void write_dense_csv(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix, const AxisNames& names);

/// For a format that holds no names: PATH.rows.csv and PATH.columns.csv. Where there are no names,
/// an earlier such file is removed, since it would now be wrong.
void write_names_beside(const Communicator& comm, const std::filesystem::path& path,
                        const AxisNames& names);

/// Whether any rank has names. Throws Error unless each then has `count` of them.
bool has_names(const Communicator& comm, const Names& names, Index count);

}  // namespace sknr::io
