// sknr timecourse: couple each pair of consecutive times, and follow sets of cells through them.
#include <algorithm>
#include <optional>
#include <utility>

#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cli/outputs.hpp"
#include "cli/process.hpp"
#include "cli/progress.hpp"
#include "io/text.hpp"
#include "settings/text.hpp"
#include "sknr/settings.hpp"
#include "support/message.hpp"
#include "timecourse/course_folder.hpp"
#include "timecourse/lineage.hpp"

namespace sknr::cli {
namespace {

using timecourse::CellSets;
using timecourse::CellTable;
using timecourse::CourseFolder;
using timecourse::TimeSlice;

constexpr const char* trajectories_file = "trajectories.csv";
constexpr const char* fates_file = "fates.csv";

Flag text_flag(std::string name, std::string value, std::string help, std::string& text) {
  return {std::move(name), std::move(value), std::move(help), [&text](const std::string& given) {
            if (given.empty()) throw InputError("the value is empty");
            text = given;
          }};
}

Flag required(Flag flag) {
  flag.required = true;
  return flag;
}

class TimeCourse : public Command {
 public:
  TimeCourse() {
    solve_.problem = settings_.problem;
    solve_.problem.gather_targets = false;
  }

  Usage usage() override {
    return {
        "timecourse",
        "Couple the consecutive times of a table of cells, as Waddington-OT does.",
        {cell_flags(), solver_flags(), lineage_flags(), table_flags(read_flags_), output_flags()},
        {"sknr timecourse --cells cells.h5ad --out course",
         "sknr timecourse --cells genes.csv --time days.csv --growth growth.csv --out course",
         "mpirun -n 8 sknr timecourse --cells cells.h5ad:obsm/X_pca --time hours \\",
         "    --cell-sets cell_type --no-maps --out course"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    const Spelling spelling(as_flags("--map-threshold"));
    Solver solver = solve_.make_solver(comm);
    settle_flags(comm);
    CellTable table(comm, files_);
    for (const std::string& account : table.accounts()) console.note(account);
    const Index pairs = std::ssize(table.times()) - 1;
    const Index at = at_ ? table.find_time(*at_) : pairs;
    const CellSets sets = files_.sets.empty() ? CellSets{} : table.read_sets(files_.sets, at);
    for (const std::string& note : sets.notes) console.note("sets " + note);
    const CourseFolder folder(comm, out_, table, settings_, solver.options(), maps_);

    Exit status = Exit::success;
    TimeSlice target = table.take(0);
    for (Index pair = 0; pair < pairs; ++pair) {
      const TimeSlice source = std::exchange(target, table.take(pair + 1));
      if (!run_pair(console, solver, folder, pair, source, target)) status = Exit::not_converged;
    }
    if (!sets.names.empty()) follow_sets(console, folder, {pairs}, at, sets);
    warn_of_leftovers(console, folder, table);
    return status;
  }

 private:
  FlagGroup cell_flags() {
    return {
        "Cells",
        {required(text_flag("--cells", "FILE",
                            "The cells of every time, one a row. FILE:PART names a part of a file, "
                            "as in cells.h5ad:obsm/X_pca",
                            cells_)),
         text_flag("--time", "COLUMN|FILE",
                   "Each cell's time, such as 7.5 or E7.5: a column of the cells' file, or a table "
                   "of ids and times (default: day)",
                   files_.time),
         text_flag("--growth", "COLUMN|FILE",
                   "Each cell's descendants after one unit of time (default: the column "
                   "cell_growth_rate, or else 1)",
                   files_.growth),
         count_flag("--growth-iterations",
                    "The solves of each pair; each after the first takes its growth from the one "
                    "before (default: 1)",
                    settings_.growth_iterations),
         {"--times", "T1,T2,...", "Use only the cells of these times",
          [this](const std::string& text) { files_.only_times = io::split_at(text, ','); }},
         {"--components", "N",
          "The principal components of each pair; 0 keeps the coordinates (default: 30, or 0 for "
          "a part of obsm)",
          [this](const std::string& text) { components_ = parse_integer(text); }},
         {"--metric", choices<Metric>(), "The cost between two cells (default: sqeuclidean)",
          [this](const std::string& text) { settings_.metric = parse_name<Metric>(text); }}}};
  }

  /// Epsilon enters the weights, so it cannot be left to the solver.
  FlagGroup solver_flags() {
    FlagGroup group = solve_.flags({"normalize"});
    std::ranges::find(group.flags, "--epsilon", &Flag::name)->help = message(
        "The entropic regularisation (default: ", settings_.problem.epsilon.value_or(0), ')');
    return group;
  }

  FlagGroup lineage_flags() {
    return {
        "Ancestors, descendants and fates",
        {text_flag("--cell-sets", "COLUMN|FILE",
                   "Follow these sets of cells: a .gmt file, or a set for each label of a column",
                   files_.sets),
         {"--at", "T", "The time at which the sets are taken (default: the last)",
          [this](const std::string& text) { at_ = text; }}}};
  }

  FlagGroup output_flags() {
    return {"Output",
            {required(path_flag("--out", "DIR",
                                "The folder. Pairs that it holds from the same cells and settings "
                                "are not solved again",
                                out_)),
             text_flag("--prefix", "NAME",
                       "The transport maps are NAME_T0_T1.h5ad (default: tmaps)", maps_.prefix),
             {"--map-threshold", "T", "Write sparse maps, with the entries above T",
              [this](const std::string& text) { maps_.threshold = parse_non_negative(text); }},
             {"--no-maps", "", "Write no transport maps; nothing in sknr needs them",
              [this](const std::string& text) { maps_.wanted = text != "true"; }}}};
  }

  void settle_flags(const Communicator& comm) {
    files_.cells = io::Location::parse(cells_);
    files_.options = store::read_options(read_flags_);
    settings_.problem = solve_.problem;
    std::string& part = files_.cells.part;
    if (part.empty() && io::lower_case(cells_).ends_with(".h5ad")) part = "X";
    const bool is_embedding = store::anndata_part(part).starts_with("obsm/");
    settings_.components = components_.value_or(timecourse::usual_components(is_embedding));
    timecourse::check_settings(settings_);
    if (at_ && files_.sets.empty()) throw InputError("--at needs --cell-sets");
    if (maps_.threshold && !maps_.wanted) throw InputError("--map-threshold contradicts --no-maps");
    if (maps_.prefix.find('/') != std::string::npos) {
      throw InputError("--prefix is the start of a file's name; --out chooses the folder");
    }
    comm.together([&] { protect_inputs(); });
  }

  void protect_inputs() const {
    for (const std::string& input : {cells_, files_.time, files_.growth, files_.sets}) {
      if (input.empty()) continue;
      protect(io::Location::parse(input).path, out_, {trajectories_file, fates_file});
    }
  }

  /// Returns whether the pair has converged.
  bool run_pair(Console& console, Solver& solver, const CourseFolder& folder, Index pair,
                const TimeSlice& source, const TimeSlice& target) {
    const std::string name = folder.pair_name(pair);
    const std::string size = message(source.total, " x ", target.total, " cells, ");
    if (folder.is_finished(pair, source, target)) {
      print_field(console, name, size + "finished earlier");
      return true;
    }
    // Only the solve stops early. A pair that is being written is finished first.
    const StopSignals signals;
    const timecourse::Pair solved = solve_pair(console, solver, name, source, target);
    const Summary& summary = solved.coupling.summary();
    if (summary.reason != Reason::interrupted) {
      console.status("writing " + name);
      for (const std::string& line : folder.write(pair, source, target, solved)) console.warn(line);
      solved_any_ = true;
      print_field(
          console, name,
          message(size, summary.passes, " passes, error ", rounded(summary.marginal_error, 2),
                  summary.converged() ? "" : ", not converged"));
    }
    if (console.comm().any(StopSignals::received())) {
      throw Error("stopped by a signal; the same command continues after the finished pairs");
    }
    if (!summary.converged()) console.warn(message(name, ": ", summary.message));
    return summary.converged();
  }

  timecourse::Pair solve_pair(Console& console, Solver& solver, const std::string& name,
                              const TimeSlice& source, const TimeSlice& target) const {
    solver.set_monitor(ProgressDisplay(console, name + ": "));
    return labelled(message("times ", source.time, " and ", target.time), [&] {
      return timecourse::couple_pair(solver, source.snapshot(), target.snapshot(), settings_);
    });
  }

  void follow_sets(Console& console, const CourseFolder& folder, timecourse::Chain chain, Index at,
                   const CellSets& sets) const {
    console.status("following the sets");
    chain.coupling = [&](Index pair) { return folder.open(pair); };
    folder.write_table(trajectories_file, trajectories(chain, at, sets.members), sets.names);
    print_field(console, "trajectories", (out_ / trajectories_file).string());

    std::string rest = "Other";
    while (std::ranges::count(sets.names, rest) > 0) rest += '_';
    io::Names names = sets.names;
    names.push_back(rest);
    folder.write_table(fates_file, fates(chain, at, sets.members), names);
    print_field(console, "fates", (out_ / fates_file).string());
  }

  void warn_of_leftovers(Console& console, const CourseFolder& folder,
                         const CellTable& table) const {
    io::Names leftovers = folder.foreign_maps();
    for (const char* name : {trajectories_file, fates_file}) {
      std::error_code ignored;
      const bool is_stale = solved_any_ && files_.sets.empty();
      if (is_stale && std::filesystem::exists(out_ / name, ignored)) leftovers.emplace_back(name);
    }
    if (!leftovers.empty()) {
      console.warn(message(out_.string(),
                           " still holds files of an earlier run: ", io::quote_list(leftovers)));
    }
    if (maps_.wanted && table.times().front().time < 0) {
      console.warn("the wot package does not find the maps of negative times");
    }
  }

  std::string cells_;
  store::ReadFlags read_flags_;
  timecourse::CourseFiles files_;
  timecourse::Settings settings_;
  SolveSettings solve_;
  std::optional<Index> components_;
  std::optional<std::string> at_;
  std::filesystem::path out_;
  timecourse::MapOptions maps_;
  bool solved_any_ = false;
};

}  // namespace

std::unique_ptr<Command> timecourse_command() { return std::make_unique<TimeCourse>(); }

}  // namespace sknr::cli
