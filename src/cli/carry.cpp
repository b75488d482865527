// sknr push and sknr pull: carry masses through stored results.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cost/grid_input.hpp"
#include "io/grid_file.hpp"
#include "io/read.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"
#include "io/write.hpp"
#include "sknr/settings.hpp"
#include "store/folder.hpp"
#include "store/result.hpp"
#include "timecourse/annotations.hpp"
#include "timecourse/ids.hpp"

namespace sknr::cli {
namespace {

namespace fs = std::filesystem;

/// This rank's even share of some points.
struct Points {
  std::string label;  ///< For messages.
  Index total = 0;
  store::Axis ids;
  std::vector<Index> shape{};  ///< Of their grid, if they are the cells of one.
};

struct Masses {
  Points points;
  Rows values;
};

/// In a table, numbers among text are more likely damaged masses, which are refused.
bool are_labels(const Communicator& comm, const io::Labels& column) {
  const auto is_given = [](const std::string& text) { return !text.empty(); };
  return comm.any(std::ranges::any_of(column.values, is_given)) &&
         !comm.any(!column.categorical && std::ranges::any_of(column.values, io::is_number));
}

/// The column that FILE:COLUMN names, if it holds labels.
std::optional<io::Labels> find_labels(const Communicator& comm, const io::Location& location,
                                      const io::ReadOptions& options) {
  if (location.part.empty()) return std::nullopt;
  try {
    io::Labels column = io::read_labels(comm, location, options);
    return are_labels(comm, column) ? std::optional(std::move(column)) : std::nullopt;
  } catch (const InputError&) {
    return std::nullopt;  // It is no single column, or the reader of numbers says what is wrong.
  }
}

/// Labels give a column each, with 1 for its members.
io::Loaded<Rows> read_masses(const Communicator& comm, const io::Location& location,
                             const io::ReadOptions& options) {
  std::optional<io::Labels> labels = find_labels(comm, location, options);
  if (!labels) return io::read_table(comm, location, options);
  timecourse::CellSets sets = timecourse::sets_of_labels(comm, labels->values);
  const std::string account =
      message(labels->account, "; ", io::counted(std::ssize(sets.names), "label"));
  return {std::move(sets.members), labels->total_rows, std::move(labels->row_names),
          std::move(sets.names), account};
}

bool match_by_id(const Communicator& comm, const store::Axis& given, const store::Axis& wanted) {
  if (comm.any(wanted.numbered)) return store::first_misplaced_row(comm, given, wanted).has_value();
  return comm.any(!given.names.empty()) && comm.any(!wanted.names.empty()) &&
         comm.any(given.names != wanted.names) && !store::are_unrelated(comm, given, wanted);
}

/// This rank's rows of the masses in the order of `end`. With ids on both, they are matched, and a
/// point that is not named has no mass.
Rows arrange(const Communicator& comm, Masses masses, const Points& end) {
  const Points& given = masses.points;
  if (!given.shape.empty() && !end.shape.empty() && given.shape != end.shape) {
    io::refuse(given.label, " are ", show_shape(given.shape), ", but ", end.label, " are ",
               show_shape(end.shape));
  }
  if (!match_by_id(comm, given.ids, end.ids)) {
    if (given.total == end.total) return std::move(masses.values);
    io::refuse(given.label, " are ", given.total, ", but ", end.label, " are ", end.total,
               end.shape.size() > 1 ? "; give --grid for masses in the grid's shape" : "");
  }
  timecourse::require_unique(comm, given.ids.names, given.label);
  timecourse::require_unique(comm, end.ids.names, end.label);
  const std::vector<Index> places = io::find_names(comm, end.ids.names, given.ids.names);
  const auto is_unknown = [&](Index row) { return places[row] < 0; };
  if (const auto row = io::first_where(comm, std::ssize(places), is_unknown)) {
    const std::string id = io::name_at(comm, given.ids.names, *row);
    io::refuse(given.label, " have the id ", io::quote(id), ", but ", end.label,
               " do not; they have ", io::quote_names(comm, end.ids.names));
  }
  return io::fetch(comm, masses.values, io::find_names(comm, given.ids.names, end.ids.names));
}

class Carry : public Command {
 public:
  enum class Direction { push, pull };

  explicit Carry(Direction direction) : forward_(direction == Direction::push) {}

  Usage usage() override {
    const std::string name = forward_ ? "push" : "pull";
    const Flag results{
        "results",
        "DIR",
        "Result folders. In a chain, the targets of each are the sources of the next",
        [this](const std::string& text) { folders_.emplace_back(text); },
        true,
        true};
    const Flag masses{
        "--masses", "FILE",
        message("A row for each ", forward_ ? "source of the first" : "target of the last",
                " result, and a column for each distribution; FILE:COLUMN may hold labels"),
        [this](const std::string& text) { masses_ = io::Location::parse(text); }, true};
    const Flag grid{"--grid", "",
                    "The masses are one distribution on a grid, as an array or an image, and "
                    "arrive as .npy in the other grid's shape",
                    [this](const std::string& text) { grid_ = text == "true"; }};
    const Flag by_plan{"--by-plan", "",
                       "Multiply by the plan itself, instead of sharing each point's mass out",
                       [this](const std::string& text) { by_plan_ = text == "true"; }};
    const Flag memory{"--memory", "SIZE",
                      "A cost matrix that would take over half of it is streamed",
                      [this](const std::string& text) { memory_ = parse_size(text); }};
    Flag out = path_flag("--out", "FILE", "Where the masses arrive, as .npy or .csv", out_);
    out.required = true;
    return {name,
            forward_ ? "Carry masses from the sources of stored results to their targets."
                     : "Carry masses from the targets of stored results back to their sources.",
            {{"Input", {results, masses, grid, by_plan, memory, settings_.flag("threads")}},
             table_flags(read_flags_),
             {"Output", {out}}},
            {message("sknr ", name, " result --masses masses.npy --out carried.npy"),
             message("sknr ", name,
                     " course/0.0_1.0 course/1.0_2.0 --masses cells.csv --out carried.csv")}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    io::check_table(comm, out_, 1, 1);
    refuse_to_replace(comm, masses_.path);
    if (!forward_) std::ranges::reverse(folders_);
    if (grid_) {
      carry_grid(console);
    } else {
      carry_table(console);
    }
    return status_;
  }

 private:
  void carry_grid(Console& console) {
    const Communicator& comm = console.comm();
    if (io::lower_case(out_.extension().string()) != ".npy") {
      io::refuse("with --grid, --out must be a .npy file");
    }
    const io::MatrixFile file = io::open_grid(comm, masses_, store::read_options(read_flags_));
    console.note("masses " + file.account());
    const Index total = file.rows() * file.columns();
    const Range own = comm.share(total);
    Masses masses{{"the cells of " + masses_.label(), total, {}, file.shape()},
                  {own.size(), 1, io::read_cells(comm, file, own)}};
    comm.together([&] { check_finite(masses.values, own.begin); });

    for (const fs::path& folder : folders_) masses = carry(console, folder, std::move(masses));
    io::write_npy(comm, out_, masses.values.values, masses.points.shape);
    console.print(message(out_.string(), ": ", show_shape(masses.points.shape)));
  }

  void carry_table(Console& console) {
    const Communicator& comm = console.comm();
    io::Loaded<Rows> table = read_masses(comm, masses_, store::read_options(read_flags_));
    console.note("masses " + table.account);
    const Index first_row = comm.share(table.total_rows).begin;
    comm.together([&] { check_finite(table.values, first_row); });
    Masses masses{{"the rows of " + masses_.label(),
                   table.total_rows,
                   {std::move(table.row_names), false, table.guessed_names}},
                  std::move(table.values)};

    for (const fs::path& folder : folders_) masses = carry(console, folder, std::move(masses));
    io::write_table(comm, out_, masses.values, masses.points.ids.names, table.column_names);
    console.print(message(out_.string(), ": ", masses.points.total, " x ", masses.values.columns));
  }

  void check_finite(const Rows& masses, Index first_row) const {
    for (Index at = 0; at < std::ssize(masses.values); ++at) {
      if (std::isfinite(masses.values[at])) continue;
      const Index row = first_row + at / masses.columns;
      io::refuse(
          masses_.label(), " holds ", describe(masses.values[at]), " at ",
          grid_ ? message("cell ", row) : message("row ", row, ", column ", at % masses.columns));
    }
  }

  void refuse_to_replace(const Communicator& comm, const fs::path& input) const {
    if (!comm.any(store::same_file(input, out_))) return;
    throw InputError(out_.string() + " is an input too, and writing it would lose its content");
  }

  Masses carry(Console& console, const fs::path& folder, Masses masses) {
    const Communicator& comm = console.comm();
    console.status("carrying through " + folder.string());
    if (store::is_result_file(out_.filename())) refuse_to_replace(comm, folder / out_.filename());
    const auto [opened, inputs] = store::open_result(comm, folder, memory_, false);
    const Coupling coupling = opened.with_threads(settings_.options.threads);
    for (const auto& input : inputs.provenance.files.locations) {
      refuse_to_replace(comm, input.second.path);
    }
    if (!coupling.summary().converged()) {
      console.warn(message(folder.string(), " has not converged: ", coupling.summary().message));
      status_ = Exit::not_converged;
    }

    const Cost& cost = coupling.cost();
    const store::Labels& labels = inputs.labels;
    Points from{"the sources of " + folder.string(), cost.sources(), labels.source.rows,
                labels.source.shape};
    Points to{"the targets of " + folder.string(), cost.targets(), labels.target.rows,
              labels.target.shape};
    if (grid_ && (from.shape.empty() || to.shape.empty())) {
      io::refuse(folder.string(), " is not a result between grids; leave out --grid");
    }
    if (!forward_) std::swap(from, to);
    const auto product = forward_ ? (by_plan_ ? &Coupling::apply_transpose : &Coupling::push)
                                  : (by_plan_ ? &Coupling::apply : &Coupling::pull);
    to.ids = {to.ids.numbered ? io::Names{} : std::move(to.ids.names)};
    return {std::move(to), (coupling.*product)(arrange(comm, std::move(masses), from))};
  }

  bool forward_;
  std::vector<fs::path> folders_;
  io::Location masses_;
  store::ReadFlags read_flags_;
  bool grid_ = false;
  bool by_plan_ = false;
  std::optional<Index> memory_;
  SolveSettings settings_;  ///< For the threads alone.
  fs::path out_;
  Exit status_ = Exit::success;
};

}  // namespace

std::unique_ptr<Command> push_command() { return std::make_unique<Carry>(Carry::Direction::push); }
std::unique_ptr<Command> pull_command() { return std::make_unique<Carry>(Carry::Direction::pull); }

}  // namespace sknr::cli
