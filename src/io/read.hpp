// Reading over ranks. Each rank gets the rows Communicator::share() gives it. Everything here is
// collective, and throws the same InputError on every rank.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "io/matrix_file.hpp"
#include "io/spread.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

template <class Values>
struct Loaded {
  Values values{};             ///< This rank's rows.
  Index total_rows = 0;        ///< Over all ranks.
  Names row_names{};           ///< Of this rank's rows; empty if the file has none.
  Names column_names{};        ///< Empty if the file has none.
  std::string account{};       ///< As MatrixFile::account().
  bool guessed_names = false;  ///< As MatrixFile::guessed_names().
};

/// Opens the file on every rank, to learn its shape or to read it piece by piece.
MatrixFile open_matrix(const Communicator& comm, const Location& location,
                       const ReadOptions& options = {});

/// Points, one a row. The absent entries of a sparse file are 0.
Loaded<Rows> read_table(const Communicator& comm, const Location& location,
                        const ReadOptions& options = {});

/// One column, or one row, of numbers. `options.columns` plays no part.
Loaded<std::vector<double>> read_vector(const Communicator& comm, const Location& location,
                                        const ReadOptions& options = {});

/// A cost, dense or sparse as the file is.
Loaded<std::variant<Rows, SparseRows>> read_cost(const Communicator& comm, const MatrixFile& file);

/// read_labels() and label_parts(), with all ranks as the team.
Labels read_labels(const Communicator& comm, const Location& location,
                   const ReadOptions& options = {});
Names label_parts(const Communicator& comm, const std::filesystem::path& path,
                  const ReadOptions& options = {});

}  // namespace sknr::io
