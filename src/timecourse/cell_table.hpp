#pragma once

#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "store/labels.hpp"
#include "timecourse/annotations.hpp"
#include "timecourse/columns.hpp"
#include "timecourse/course.hpp"

namespace sknr::timecourse {

/// The files of a time course. The three annotations are given as Annotations takes them.
struct CourseFiles {
  io::Location cells{};
  io::ReadOptions options{};
  std::string time = usual_time;
  std::string growth{};  ///< By default the column cell_growth_rate, if there is one.
  std::string sets{};
  io::Names only_times{};  ///< Empty for all.
};

/// This rank's share of the cells of one time.
struct TimeSlice {
  double time = 0;
  Index total = 0;  ///< Over all ranks.
  io::Names ids{};
  Rows points{};
  std::vector<double> growth_rates{};  ///< Empty if there are none, as at the last time.

  [[nodiscard]] Snapshot snapshot() const { return {time, points, growth_rates}; }
};

/// A time course on disk. Each rank knows the ids, times and growth rates of an even share of the
/// rows. The cells of one time are split evenly again when they are taken, and their coordinates
/// are read then, where the format allows it. Everything but the accessors is collective, and
/// throws the same InputError on every rank.
class CellTable {
 public:
  CellTable(Communicator comm, const CourseFiles& files);

  [[nodiscard]] const std::vector<TimePoint>& times() const { return times_; }
  /// A line on how each file was understood.
  [[nodiscard]] const std::vector<std::string>& accounts() const { return accounts_; }

  /// What a result records of the cells' coordinates.
  [[nodiscard]] const store::SideLabels& labels() const { return labels_; }

  /// The number among times() of a time or its label. Throws InputError if no cell has it.
  [[nodiscard]] Index find_time(const std::string& time) const;
  /// Of this rank's share of the cells of a time.
  [[nodiscard]] io::Names ids(Index time_number) const;
  /// Each time can be taken once.
  [[nodiscard]] TimeSlice take(Index time_number);
  /// With this rank's rows of the members. Throws InputError if no set has a cell of that time.
  [[nodiscard]] CellSets read_sets(const std::string& source, Index time_number) const;

 private:
  void read_times(const CourseFiles& files);
  void read_growth(const std::string& source);
  void choose_coordinates(const CourseFiles& files);
  void hold_all();
  /// The rows in the whole table of some of this rank's cells.
  [[nodiscard]] std::vector<Index> rows_of(std::span<const Index> cells) const;
  [[nodiscard]] io::Names ids_of(std::span<const Index> cells) const;
  [[nodiscard]] Rows read_points(std::span<const Index> rows, const io::Names& ids) const;

  Communicator comm_;
  std::string label_;
  io::ReadOptions options_;  ///< With the columns that hold annotations.
  io::MatrixFile file_;
  Annotations annotations_;
  std::vector<std::string> accounts_;
  std::vector<TimePoint> times_;
  io::Names time_labels_;  ///< Each that the file has.
  store::SideLabels labels_;
  std::vector<std::vector<double>> growth_rates_;  ///< For each time, of its TimePoint::cells.
  std::vector<Index> coordinates_;                 ///< The file's columns that are.
  std::vector<Rows> held_;  ///< Likewise, if the file can only be read from the top.
};

}  // namespace sknr::timecourse
