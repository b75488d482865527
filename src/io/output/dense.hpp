// Dense matrices, written block by block. What takes a communicator is collective.
#pragma once

#include <filesystem>
#include <functional>

#include "io/matrix_file.hpp"
#include "io/output/shared_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

/// The most bytes that a number and its comma take in a CSV file.
constexpr double csv_bytes_per_value = 25;

struct DenseMatrix {
  Index rows = 0;  ///< Over all ranks.
  Index columns = 0;
  Range own{};  ///< This rank's rows.
  /// Calls its argument with those rows, a block at a time. It may be called more than once.
  std::function<void(const std::function<void(RowsView)>&)> for_each_block{};
};

/// This rank's part of each list. Either may be empty.
struct AxisNames {
  Names rows{};
  Names columns{};
  bool has_rows = false;  ///< On any rank.
  bool has_columns = false;
};

void write_dense_npy(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix);

/// A line of CSV for each of the rows. `names` is theirs, or is empty.
void write_csv_rows(Output& output, RowsView rows, std::span<const std::string> names);

/// Appends the header as pandas writes one, if there are any names.
void append_csv_header(const Communicator& comm, SharedFile& file, Index columns,
                       const AxisNames& names);

void write_dense_csv(const Communicator& comm, const std::filesystem::path& path,
                     const DenseMatrix& matrix, const AxisNames& names);

/// For a format that holds no names: PATH.rows.csv and PATH.columns.csv. Where there are no names,
/// an earlier such file is removed, since it would now be wrong.
void write_names_beside(const Communicator& comm, const std::filesystem::path& path,
                        const AxisNames& names);

/// Whether any rank has names. Throws Error unless each then has `count` of them.
bool has_names(const Communicator& comm, const Names& names, Index count);

}  // namespace sknr::io
