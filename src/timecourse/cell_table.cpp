#include "timecourse/cell_table.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "io/read.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"
#include "timecourse/times.hpp"

namespace sknr::timecourse {
namespace {

io::ReadOptions with_label_columns(const Communicator& comm, const CourseFiles& files) {
  io::ReadOptions options = files.options;
  comm.together([&] {
    options.label_columns =
        own_columns(files.cells, files.options,
                    {usual_time, usual_growth, files.time, files.growth, files.sets});
  });
  return options;
}

Annotations open_annotations(const Communicator& comm, const io::MatrixFile& file,
                             const io::Location& cells, const io::ReadOptions& options) {
  std::optional<Annotations> annotations;
  comm.together([&] {
    annotations.emplace(cells, options, file.row_names({0, file.rows()}), file.rows());
  });
  if (!annotations) throw Error("the annotations were not read");
  return std::move(*annotations);
}

/// Ids such as c1 and c2 would pass for the labels of times.
bool holds_ids(const Column& column, io::Names ids) {
  io::Names values = column.values;
  std::ranges::sort(values);
  std::ranges::sort(ids);
  return values == ids && !std::ranges::all_of(values, io::is_number);
}

}  // namespace

CellTable::CellTable(Communicator comm, const CourseFiles& files)
    : comm_(std::move(comm)),
      label_(files.cells.label()),
      options_(with_label_columns(comm_, files)),
      file_(io::open_matrix(comm_, files.cells, options_)),
      annotations_(open_annotations(comm_, file_, files.cells, options_)),
      accounts_{"cells " + file_.account()} {
  comm_.together([&] {
    choose_coordinates(files);
    read_times(files);
    const bool has_usual = annotations_.has_column(usual_growth);
    read_growth(files.growth.empty() && has_usual ? usual_growth : files.growth);
    if (!file_.random_access()) hold_all();
  });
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
  std::vector<Index> cells(file_.rows());
  std::iota(cells.begin(), cells.end(), 0);
  annotations_.require(column, cells, "time");
  if (holds_ids(column, ids())) {
    throw InputError(column.label + " holds the cells' ids, and no times");
  }
  times_ =
      split_by_time(labelled(column.label, [&] { return timecourse::read_times(column.values); }));
  for (const TimePoint& at : times_) time_labels_.push_back(column.values[at.cells.front()]);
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
    const auto lowest = std::ranges::min_element(rates);
    if (*lowest >= 0) continue;
    io::refuse(column.label, ": the cell ",
               io::quote(ids()[times_[k].cells[lowest - rates.begin()]]), " has the growth rate ",
               *lowest, ", but a rate is a factor, which is 1 for no growth");
  }
}

void CellTable::hold_all() {
  std::vector<Index> cells;
  for (Index k = 0; k < std::ssize(times_); ++k) {
    const std::span<const Index> own = own_cells(k);
    cells.insert(cells.end(), own.begin(), own.end());
  }
  std::ranges::sort(cells);
  const Rows all = read_points(cells);
  for (Index k = 0; k < std::ssize(times_); ++k) {
    Rows& rows = held_.emplace_back(Rows::zeros(std::ssize(own_cells(k)), all.columns));
    for (Index i = 0; i < rows.rows; ++i) {
      const Index row = std::ranges::lower_bound(cells, own_cells(k)[i]) - cells.begin();
      std::ranges::copy(all.row(row), rows.row(i).begin());
    }
  }
}

std::span<const Index> CellTable::own_cells(Index time_number) const {
  const std::vector<Index>& cells = times_[time_number].cells;
  return slice(cells, comm_.share(std::ssize(cells)));
}

Rows CellTable::read_points(std::span<const Index> cells) const {
  Rows rows = file_.gather(cells);
  Index kept = 0;
  for (Index i = 0; i < rows.rows; ++i) {
    for (const Index column : coordinates_) {
      const double value = rows.values[kept++] = rows.row(i)[column];
      if (std::isfinite(value)) continue;
      io::refuse(label_, ": the cell ", io::quote(ids()[cells[i]]), " holds ", describe(value),
                 " in column ", column);
    }
  }
  rows.columns = std::ssize(coordinates_);
  rows.values.resize(kept);
  return rows;
}

Index CellTable::find_time(const std::string& time) const {
  std::vector<double> times;
  times.reserve(times_.size());
  for (const TimePoint& at : times_) times.push_back(at.time);
  return timecourse::find_time(times, time_labels_, time);
}

TimeSlice CellTable::take(Index time_number) {
  const TimePoint& at = times_[time_number];
  TimeSlice result{.time = at.time, .total = std::ssize(at.cells)};
  for (const Index cell : own_cells(time_number)) result.ids.push_back(ids()[cell]);
  if (const std::vector<double>& rates = growth_rates_[time_number]; !rates.empty()) {
    const std::span<const double> own = slice(rates, comm_.share(result.total));
    result.growth_rates.assign(own.begin(), own.end());
  }
  comm_.together([&] {
    result.points =
        held_.empty() ? read_points(own_cells(time_number)) : std::move(held_[time_number]);
  });
  return result;
}

CellSets CellTable::read_sets(const std::string& source, Index time_number) const {
  const TimePoint& at = times_[time_number];
  CellSets sets;
  comm_.together([&] { sets = annotations_.read_sets(source, at.cells); });
  if (sets.names.empty()) {
    io::refuse("no set of ", io::quote(source), " has a cell of time ", at.time,
               spelled("; check the ids, or choose another time with {at}"));
  }
  const Range own = comm_.share(sets.members.rows);
  const Index count = sets.members.columns;
  const auto values = slice(sets.members.values, {own.begin * count, own.end * count});
  sets.members = Rows{own.size(), count, {values.begin(), values.end()}};
  return sets;
}

}  // namespace sknr::timecourse
