// sknr barycenter: the distribution that is nearest to several others.
#include "sknr/barycenter.hpp"

#include <optional>

#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "io/atomic_file.hpp"
#include "io/write.hpp"
#include "settings/text.hpp"
#include "sknr/settings.hpp"
#include "store/folder.hpp"
#include "store/load_barycenter.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

constexpr const char* values_file = "barycenter.json";
constexpr const char* masses_file = "masses.npy";

std::string to_json(const Summary& summary, bool debiased) {
  std::string text = "{\n  \"format_version\": 1";
  const auto add = [&](const char* name, const auto&... value) {
    text += message(",\n  \"", name, "\": ", value...);
  };
  add("converged", std::boolalpha, summary.converged());
  add("reason", '"', name_of(summary.reason), '"');
  add("message", '"', summary.message, '"');
  add("debiased", std::boolalpha, debiased);
  add("epsilon", show_number(summary.epsilon));
  add("marginal_error", show_number(summary.marginal_error));
  add("transport_cost", show_number(summary.transport_cost));
  add("objective", show_number(summary.objective));
  add("iterations", summary.iterations);
  add("passes", summary.passes);
  add("seconds", show_number(summary.seconds));
  return text + "\n}\n";
}

class FindBarycenter : public Command {
 public:
  FindBarycenter() { settings_.problem.epsilon = BarycenterProblem::usual_epsilon; }

  Usage usage() override {
    FlagGroup problem = settings_.flags({"rho", "method", "modes", "keep-modes", "schedule"});
    for (Flag& flag : problem.flags) {
      if (flag.name == "--normalize") flag.help = "Divide each distribution by its total";
      if (flag.name == "--tol")
        flag.help = message(
            "The plans' mean marginal error at which to stop (default: ", Options().tolerance, ')');
    }
    problem.flags.push_back(
        {"--debias", "",
         message("Undo the blur of the entropy. Without --tol, this also stops once it slows down "
                 "below an error of ",
                 BarycenterProblem::usual_acceptable_error),
         [this](const std::string& text) { debias_ = text == "true"; }});
    const Flag out =
        path_flag("--out", "DIR", "Write the barycentre's masses, and a summary", out_);
    return {"barycenter",
            "Find the distribution that is nearest to several others, on a fixed support.",
            {inputs(), problem, table_flags(support_.read_flags), {"Output", {out}}},
            {"sknr barycenter --grid --masses cat.png dog.png --normalize --out mean",
             "sknr barycenter --points x.npy --masses rows.npy --weights 1,1,2 --epsilon 0.01"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    Solver solver = settings_.make_solver(comm);
    if (!settings_.problem.rho.balanced()) throw InputError("-sknr_rho is not for a barycentre");
    std::optional<store::OutputFolder> folder;
    if (!out_.empty()) {
      comm.together([&] { protect_inputs(); });
      folder.emplace(comm, out_);
    }
    store::LoadedBarycenter loaded =
        store::load_barycenter(comm, masses_, support_, solver.options());
    for (const std::string& account : loaded.accounts) console.note(account);
    BarycenterProblem& problem = loaded.problem;
    problem.take_settings(settings_.problem);
    problem.weights = weights_;
    problem.debias = debias_;
    if (settings_.was_given("tol") || solver.options().tolerance != Options().tolerance)
      problem.acceptable_error = 0;

    solver.set_monitor(ProgressDisplay(console));
    const Barycenter result = solve(solver, problem);
    print_field(console, "distributions", message(problem.masses.size()));
    print_summary(console, result.summary);
    if (folder) write(comm, result, loaded.shape);
    return report_convergence(console, result.summary);
  }

 private:
  FlagGroup inputs() {
    FlagGroup group{
        "Input",
        {{.name = "--masses",
          .value = "FILE",
          .help = "The distributions: an array or an image for each, or one array with a leading "
                  "axis over them",
          .take = [this](const std::string& text) { masses_.push_back(io::Location::parse(text)); },
          .required = true,
          .repeats = true},
         {"--weights", "W1,W2,...", "One for each distribution (default: equal)",
          [this](const std::string& text) { weights_ = parse_numbers(text); }},
         file_flag("--points", Input::source, "The support, one point a row", support_),
         file_flag("--cost", Input::cost,
                   "Or an n x m cost, from the distributions' places to the barycentre's",
                   support_),
         {"--grid", "", "Or the cells of the distributions, which are on a regular grid",
          [this](const std::string& text) { support_.grid = text == "true"; }}}};
    for (Flag& flag : input_flags(support_).flags) {
      if (flag.name == "--spacing" || flag.name == "--metric")
        group.flags.push_back(std::move(flag));
    }
    return group;
  }

  void protect_inputs() const {
    for (const io::Location& file : masses_) protect(file.path, out_, {values_file, masses_file});
    for (const auto& input : support_.locations)
      protect(input.second.path, out_, {values_file, masses_file});
  }

  Barycenter solve(Solver& solver, const BarycenterProblem& problem) const {
    try {
      return barycenter(solver, problem);
    } catch (const InputError& error) {
      throw store::name_files(error, support_);
    }
  }

  /// The summary goes first and comes back last, so that it describes the masses beside it.
  void write(const Communicator& comm, const Barycenter& result,
             const std::vector<Index>& shape) const {
    store::on_root(comm, [&] { std::filesystem::remove(out_ / values_file); });
    io::write_npy(comm, out_ / masses_file, result.masses, shape);
    store::on_root(comm,
                   [&] { io::write_file(out_ / values_file, to_json(result.summary, debias_)); });
  }

  std::vector<io::Location> masses_;
  store::ProblemFiles support_;
  std::vector<double> weights_;
  bool debias_ = false;
  SolveSettings settings_;
  std::filesystem::path out_;
};

}  // namespace

std::unique_ptr<Command> barycenter_command() { return std::make_unique<FindBarycenter>(); }

}  // namespace sknr::cli
