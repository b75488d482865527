// Writing arrays that are split over ranks. Everything here is collective and atomic, and throws
// the same error on every rank.
#pragma once

#include <filesystem>
#include <span>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

/// Every rank's values, in rank order, as a float64 .npy array of one dimension.
void write_npy(const Communicator& comm, const std::filesystem::path& path,
               std::span<const double> values);
/// The same in C order, as an array of that shape.
void write_npy(const Communicator& comm, const std::filesystem::path& path,
               std::span<const double> values, const std::vector<Index>& shape);
/// Every rank's rows, as one of two dimensions.
void write_npy(const Communicator& comm, const std::filesystem::path& path, RowsView rows);

/// Throws InputError unless write_table() could write that many rows and columns, in all, now.
void check_table(const Communicator& comm, const std::filesystem::path& path, Index rows,
                 Index columns);

/// A barycentric map, or any other table, as .npy or .csv by the extension. `row_names` are this
/// rank's, and either kind of names may be empty.
void write_table(const Communicator& comm, const std::filesystem::path& path, RowsView rows,
                 const Names& row_names = {}, const Names& column_names = {});

}  // namespace sknr::io
