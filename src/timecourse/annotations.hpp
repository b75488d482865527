// What is known of each cell besides its coordinates. Each rank has an even share of the table's
// rows, and a cell is a number among those. Everything but the accessors is collective.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::timecourse {

/// A text for each of this rank's cells.
struct Column {
  std::string label{};         ///< Where it is from, for messages.
  io::Names values{};          ///< "" where there is none.
  std::vector<bool> listed{};  ///< Whether the file has a row for the cell.
  std::string account{};
};

/// Sets of the cells of one time.
struct CellSets {
  io::Names names{};
  Rows members{};  ///< A row for each cell, and a column of 0 and 1 for each set.
  std::vector<std::string> notes{};
};

/// A set for each label, in their sorted order. An empty label is in no set.
CellSets sets_of_labels(const Communicator& comm, const io::Names& labels);

/// The columns of the cells' own file that any of `sources` stand for, as Annotations takes them.
io::Names own_columns(const Communicator& comm, const io::Location& cells,
                      const io::ReadOptions& options, const io::Names& sources);

/// Reads annotations, each given as the name of a column of the cells' own file, or as FILE or
/// FILE:COLUMN. Another file is matched by id, or else by position. Bad input is an InputError.
class Annotations {
 public:
  /// The ids are the row names of `file`, the table at `cells`, or else the rows' numbers.
  Annotations(Communicator comm, const io::MatrixFile& file, io::Location cells,
              io::ReadOptions options);

  [[nodiscard]] const io::Names& ids() const { return ids_; }
  /// Whether the cells' own file has a column of that name.
  [[nodiscard]] bool has_column(const std::string& name) const;

  /// Of a file with several columns, it takes the one named `usual` unless it is told another.
  [[nodiscard]] Column read(const std::string& source, const std::string& usual) const;
  /// Throws InputError unless each of the given cells has a value. `what` is such as "time".
  void require(const Column& column, std::span<const Index> cells, const std::string& what) const;
  /// The given cells' values, which must all be numbers.
  [[nodiscard]] std::vector<double> numbers(const Column& column, std::span<const Index> cells,
                                            const std::string& what) const;

  /// From a .gmt file, or a set for each label in a column. Only sets among `cells` are kept.
  [[nodiscard]] CellSets read_sets(const std::string& source, std::span<const Index> cells) const;

 private:
  [[nodiscard]] io::Location locate(const std::string& source, const std::string& usual) const;
  [[nodiscard]] CellSets sets_from_gmt(const io::Location& file,
                                       std::span<const Index> cells) const;

  Communicator comm_;
  io::Location cells_;
  io::ReadOptions options_;
  Index total_;
  bool has_ids_ = false;
  io::Names ids_;
  io::Names parts_;
};

}  // namespace sknr::timecourse
