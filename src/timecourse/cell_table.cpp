#include "timecourse/cell_table.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "io/read.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"
#include "support/dense_algebra.hpp"
#include "timecourse/times.hpp"

namespace sknr::timecourse {
namespace {

io::ReadOptions with_label_columns(const Communicator& comm, const CourseFiles& files) {
  io::ReadOptions options = files.options;
  options.label_columns =
      own_columns(comm, files.cells, files.options,
                  {usual_time, usual_growth, files.time, files.growth, files.sets});
  return options;
}

}  // namespace

CellTable::CellTable(Communicator comm, const CourseFiles& files)
    : comm_(std::move(comm)),
      label_(files.cells.label()),
      options_(with_label_columns(comm_, files)),
      file_(io::open_matrix(comm_, files.cells, options_)),
      annotations_(comm_, file_, files.cells, options_),
      accounts_{"cells " + file_.account()} {
  comm_.together([&] { choose_coordinates(files); });
  read_times(files);
  const bool has_usual = annotations_.has_column(usual_growth);
  read_growth(files.growth.empty() && has_usual ? usual_growth : files.growth);
  if (comm_.any(!file_.random_access())) comm_.together([&] { hold_all(); });
}

/// A column that holds an annotation is no coordinate, even within a run such as A..E.
void CellTable::choose_coordinates(const CourseFiles& files) {
  const io::Names names = file_.column_names();
  for (Index column = 0; column < file_.columns(); ++column) {
    if (names.empty() || std::ranges::count(options_.label_columns, names[column]) == 0) {
      coordinates_.push_back(column);
      if (!names.empty()) labels_.columns.names.push_back(names[column]);
    } else {
      accounts_.front() += message("; ", io::quote(names[column]), " is no coordinate");
    }
  }
  if (coordinates_.empty()) throw InputError(label_ + " has no coordinates");
  labels_.part = store::anndata_part(files.cells.part);
}

void CellTable::read_times(const CourseFiles& files) {
  if (files.time == usual_time && !annotations_.has_column(usual_time)) {
    throw InputError(label_ + spelled(" has no column 'day'; name the cells' times with {time}"));
  }
  const Column column = annotations_.read(files.time, usual_time);
  accounts_.push_back("times " + column.account);
  std::vector<Index> cells(column.values.size());
  std::iota(cells.begin(), cells.end(), 0);
  annotations_.require(column, cells, "time");
  time_labels_ = io::distinct_names(comm_, column.values);
  const auto is_label = [&](const std::string& id) {
    return std::ranges::binary_search(time_labels_, id);
  };
  // Ids such as c1 and c2 would pass for the labels of times.
  if (!comm_.any(!std::ranges::all_of(annotations_.ids(), is_label)) &&
      !std::ranges::all_of(time_labels_, io::is_number)) {
    throw InputError(column.label + " holds the cells' ids, and no times");
  }
  const std::vector<double> by_label =
      labelled(column.label, [&] { return timecourse::read_times(time_labels_); });
  std::vector<double> times;
  times.reserve(column.values.size());
  for (const std::string& label : column.values) {
    times.push_back(by_label[std::ranges::lower_bound(time_labels_, label) - time_labels_.begin()]);
  }
  times_ = split_by_time(comm_, times);
  if (files.only_times.empty()) return;

  std::vector<double> wanted;
  wanted.reserve(files.only_times.size());
  for (const std::string& time : files.only_times) wanted.push_back(times_[find_time(time)].time);
  std::erase_if(times_,
                [&](const TimePoint& at) { return std::ranges::count(wanted, at.time) == 0; });
  if (times_.size() < 2) throw InputError(spelled("{times} must name at least two times"));
}

void CellTable::read_growth(const std::string& source) {
  growth_rates_.resize(times_.size());
  if (source.empty()) {
    accounts_.emplace_back("growth rates: none given, so 1 for every cell");
    return;
  }
  const Column column = annotations_.read(source, usual_growth);
  accounts_.push_back("growth rates " + column.account);
  for (std::size_t k = 0; k + 1 < times_.size(); ++k) {
    const std::vector<double>& rates = growth_rates_[k] =
        annotations_.numbers(column, times_[k].cells, "growth rate");
    comm_.together([&] {
      const auto negative = std::ranges::find_if(rates, [](double rate) { return rate < 0; });
      if (negative == rates.end()) return;
      io::refuse(column.label, ": the cell ",
                 io::quote(annotations_.ids()[times_[k].cells[negative - rates.begin()]]),
                 " has the growth rate ", *negative,
                 ", but a rate is a factor, which is 1 for no growth");
    });
  }
}

void CellTable::hold_all() {
  std::vector<Index> cells;
  for (const TimePoint& at : times_) cells.insert(cells.end(), at.cells.begin(), at.cells.end());
  std::ranges::sort(cells);
  const Rows all = read_points(rows_of(cells), ids_of(cells));
  for (const TimePoint& at : times_) {
    std::vector<Index> places = at.cells;
    for (Index& place : places) place = std::ranges::lower_bound(cells, place) - cells.begin();
    held_.push_back(select_rows(all, places));
  }
}

std::vector<Index> CellTable::rows_of(std::span<const Index> cells) const {
  const Index first = comm_.share(file_.rows()).begin;
  std::vector<Index> rows(cells.begin(), cells.end());
  for (Index& row : rows) row += first;
  return rows;
}

io::Names CellTable::ids_of(std::span<const Index> cells) const {
  io::Names ids;
  ids.reserve(cells.size());
  for (const Index cell : cells) ids.push_back(annotations_.ids()[cell]);
  return ids;
}

Rows CellTable::read_points(std::span<const Index> rows, const io::Names& ids) const {
  Rows points = file_.gather(rows);
  Index kept = 0;
  for (Index i = 0; i < points.rows; ++i) {
    for (const Index column : coordinates_) {
      const double value = points.values[kept++] = points.row(i)[column];
      if (std::isfinite(value)) continue;
      io::refuse(label_, ": the cell ", io::quote(ids[i]), " holds ", describe(value),
                 " in column ", column);
    }
  }
  points.columns = std::ssize(coordinates_);
  points.values.resize(kept);
  return points;
}

io::Names CellTable::ids(Index time_number) const {
  return io::split_evenly(comm_, ids_of(times_[time_number].cells));
}

Index CellTable::find_time(const std::string& time) const {
  std::vector<double> times;
  times.reserve(times_.size());
  for (const TimePoint& at : times_) times.push_back(at.time);
  return timecourse::find_time(times, time_labels_, time);
}

TimeSlice CellTable::take(Index time_number) {
  const TimePoint& at = times_[time_number];
  TimeSlice result{at.time, at.total, ids(time_number)};
  result.growth_rates = io::split_evenly(comm_, as_column(growth_rates_[time_number])).values;
  if (held_.empty()) {
    const std::vector<Index> rows = io::split_evenly(comm_, rows_of(at.cells));
    comm_.together([&] { result.points = read_points(rows, result.ids); });
  } else {
    result.points = io::split_evenly(comm_, std::exchange(held_[time_number], {}));
  }
  return result;
}

CellSets CellTable::read_sets(const std::string& source, Index time_number) const {
  const TimePoint& at = times_[time_number];
  CellSets sets = annotations_.read_sets(source, at.cells);
  if (sets.names.empty()) {
    io::refuse("no set of ", io::quote(source), " has a cell of time ", at.time,
               spelled("; check the ids, or choose another time with {at}"));
  }
  sets.members = io::split_evenly(comm_, sets.members);
  return sets;
}

}  // namespace sknr::timecourse
