// sknr push and sknr pull: carry masses through stored results.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "cli/command.hpp"
#include "cli/flags.hpp"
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

/// Masses on points, whole on every rank.
struct Masses {
  std::string label;  ///< Of the points, for messages.
  Rows values;
  io::Names ids;  ///< Empty if there are none.
  bool guessed_ids = false;
};

/// One end of a coupling.
struct End {
  std::string label;
  Index size = 0;
  Range own;
  store::Axis labels;  ///< Whole.
};

End end_of(const Communicator& comm, std::string label, Range own, const store::Axis& rows) {
  return {std::move(label),
          comm.sum(own.size()),
          own,
          {io::concatenate_names(comm, rows.names), rows.numbered, rows.guessed}};
}

Rows gather(const Communicator& comm, const Rows& own) {
  return {comm.sum(own.rows), comm.max(own.columns), comm.concatenate(own.values)};
}

/// In a table, numbers among text are more likely damaged masses, which are refused.
bool are_labels(const io::Labels& column) {
  const auto is_given = [](const std::string& text) { return !text.empty(); };
  return std::ranges::any_of(column.values, is_given) &&
         (column.categorical || std::ranges::none_of(column.values, io::is_number));
}

/// The column that FILE:COLUMN names, if it holds labels.
std::optional<io::Labels> find_labels(const io::Location& location,
                                      const io::ReadOptions& options) {
  if (location.part.empty()) return std::nullopt;
  try {
    io::Labels column = io::read_labels(location, options);
    return are_labels(column) ? std::optional(std::move(column)) : std::nullopt;
  } catch (const InputError&) {
    return std::nullopt;  // It is no single column, or the reader of numbers says what is wrong.
  }
}

/// Whole on every rank. Labels give a column each, with 1 for its members.
io::Loaded<Rows> read_masses(const Communicator& comm, const io::Location& location,
                             const io::ReadOptions& options) {
  std::optional<io::Labels> labels;
  comm.together([&] { labels = find_labels(location, options); });
  if (comm.any(!labels) || !labels) {
    io::Loaded<Rows> table = io::read_table(comm, location, options);
    table.values = gather(comm, table.values);
    table.row_names = io::concatenate_names(comm, table.row_names);
    return table;
  }
  timecourse::CellSets sets = timecourse::sets_of_labels(labels->values);
  const std::string account =
      message(labels->account, "; ", io::counted(std::ssize(sets.names), "label"));
  return {std::move(sets.members), std::ssize(labels->values), std::move(labels->row_names),
          std::move(sets.names), account};
}

/// This rank's rows of the masses in the order of `end`. With ids on both, they are matched, and a
/// point that is not named has no mass.
Rows arrange(const Masses& masses, const End& end) {
  const io::Names& ids = end.labels.names;
  const bool by_id =
      end.labels.numbered
          ? store::first_misplaced({masses.ids}, end.labels).has_value()
          : !masses.ids.empty() && !ids.empty() && masses.ids != ids &&
                !store::are_unrelated({masses.ids, false, masses.guessed_ids}, end.labels);
  if (!by_id && masses.values.rows != end.size) {
    io::refuse(masses.label, " are ", masses.values.rows, ", but ", end.label, " are ", end.size);
  }
  std::vector<Index> places(masses.values.rows);
  std::iota(places.begin(), places.end(), 0);
  if (by_id) {
    const timecourse::IdIndex unique(masses.ids, masses.label);
    const timecourse::IdIndex index(ids, end.label);
    for (Index& place : places) {
      const std::string& id = masses.ids[place];
      place = index.find(id).value_or(-1);
      if (place >= 0) continue;
      io::refuse(masses.label, " have the id ", io::quote(id), ", but ", end.label,
                 " do not; they have ", io::quote_list(ids));
    }
  }
  Rows own = Rows::zeros(end.own.size(), masses.values.columns);
  for (Index i = 0; i < masses.values.rows; ++i) {
    if (!end.own.contains(places[i])) continue;
    std::ranges::copy(masses.values.row(i), own.row(places[i] - end.own.begin).begin());
  }
  return own;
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
            {{"Input", {results, masses, by_plan, memory}},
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
    io::Loaded<Rows> table = read_masses(comm, masses_, store::read_options(read_flags_));
    console.note("masses " + table.account);
    Masses masses{"the rows of " + masses_.label(), std::move(table.values),
                  std::move(table.row_names), table.guessed_names};
    check_finite(masses.values);

    if (!forward_) std::ranges::reverse(folders_);
    for (const fs::path& folder : folders_) masses = carry(console, folder, masses);
    io::write_table(comm, out_, comm.is_root() ? RowsView(masses.values) : RowsView{},
                    comm.is_root() ? masses.ids : io::Names{}, table.column_names);
    console.print(message(out_.string(), ": ", masses.values.rows, " x ", masses.values.columns));
    return status_;
  }

 private:
  void check_finite(const Rows& masses) const {
    for (Index at = 0; at < std::ssize(masses.values); ++at) {
      if (std::isfinite(masses.values[at])) continue;
      io::refuse(masses_.label(), " holds ", describe(masses.values[at]), " at row ",
                 at / masses.columns, ", column ", at % masses.columns);
    }
  }

  void refuse_to_replace(const Communicator& comm, const fs::path& input) const {
    if (!comm.any(store::same_file(input, out_))) return;
    throw InputError(out_.string() + " is an input too, and writing it would lose its content");
  }

  Masses carry(Console& console, const fs::path& folder, const Masses& masses) {
    const Communicator& comm = console.comm();
    console.status("carrying through " + folder.string());
    if (store::is_result_file(out_.filename())) refuse_to_replace(comm, folder / out_.filename());
    const auto [coupling, inputs] = store::open_result(comm, folder, memory_);
    for (const auto& input : inputs.provenance.files.locations) {
      refuse_to_replace(comm, input.second.path);
    }
    if (!coupling.summary().converged()) {
      console.warn(message(folder.string(), " has not converged: ", coupling.summary().message));
      status_ = Exit::not_converged;
    }

    const Cost& cost = coupling.cost();
    const store::Labels& labels = inputs.labels;
    End from =
        end_of(comm, "the sources of " + folder.string(), cost.local_sources(), labels.source.rows);
    End to =
        end_of(comm, "the targets of " + folder.string(), cost.local_targets(), labels.target.rows);
    if (!forward_) std::swap(from, to);
    const auto product = forward_ ? (by_plan_ ? &Coupling::apply_transpose : &Coupling::push)
                                  : (by_plan_ ? &Coupling::apply : &Coupling::pull);
    return {to.label, gather(comm, (coupling.*product)(arrange(masses, from))),
            to.labels.numbered ? io::Names{} : to.labels.names};
  }

  bool forward_;
  std::vector<fs::path> folders_;
  io::Location masses_;
  store::ReadFlags read_flags_;
  bool by_plan_ = false;
  std::optional<Index> memory_;
  fs::path out_;
  Exit status_ = Exit::success;
};

}  // namespace

std::unique_ptr<Command> push_command() { return std::make_unique<Carry>(Carry::Direction::push); }
std::unique_ptr<Command> pull_command() { return std::make_unique<Carry>(Carry::Direction::pull); }

}  // namespace sknr::cli
