// sknr divergence: the debiased Sinkhorn divergence, and its gradients.
#include "sknr/divergence.hpp"

#include <array>
#include <optional>

#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "io/atomic_file.hpp"
#include "io/write.hpp"
#include "sknr/settings.hpp"
#include "store/folder.hpp"
#include "store/load.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

constexpr const char* values_file = "divergence.json";
constexpr const char* source_file = "source_gradient.npy";
constexpr const char* target_file = "target_gradient.npy";
constexpr const char* source_weights_file = "source_weights_gradient.npy";
constexpr const char* target_weights_file = "target_weights_gradient.npy";

struct Term {
  const char* name;
  const Summary& summary;
};

std::array<Term, 3> terms_of(const Divergence& result) {
  return {{{"cross", result.cross.summary()},
           {"source_self", result.source_self.summary()},
           {"target_self", result.target_self.summary()}}};
}

std::string to_json(const Divergence& result) {
  std::string text =
      message("{\n  \"format_version\": 1,\n  \"divergence\": ", show_number(result.value),
              ",\n  \"converged\": ", result.converged() ? "true" : "false",
              ",\n  \"epsilon\": ", show_number(result.cross.epsilon()));
  for (const auto& [name, summary] : terms_of(result)) {
    text += message(",\n  \"", name, R"(": {"objective": )", show_number(summary.objective),
                    R"(, "marginal_error": )", show_number(summary.marginal_error),
                    R"(, "passes": )", summary.passes, '}');
  }
  return text + "\n}\n";
}

class SinkhornDivergence : public Command {
 public:
  Usage usage() override {
    FlagGroup inputs = input_flags(files_);
    std::erase_if(inputs.flags, [](const Flag& flag) { return flag.name == "--cost"; });
    for (Flag& flag : inputs.flags)
      flag.required = flag.name == "--source" || flag.name == "--target";
    const Flag out = path_flag(
        "--out", "DIR", "Also write the value, and its gradients by the points and weights", out_);
    return {"divergence",
            "Measure the debiased Sinkhorn divergence between two sets of points.",
            {inputs, settings_.flags(), table_flags(files_.read_flags), {"Output", {out}}},
            {"sknr divergence --source x.npy --target y.npy --epsilon 0.01",
             "sknr divergence --source x.npy --target y.npy --rho 1 --out gradients"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    Solver solver = settings_.make_solver(comm);
    std::optional<store::OutputFolder> folder;
    if (!out_.empty()) {
      comm.together([&] { protect_inputs(); });
      folder.emplace(comm, out_);
    }
    const store::LoadedProblem loaded =
        store::load_problem(comm, files_, settings_.problem, settings_.options);
    for (const std::string& account : loaded.accounts) console.note(account);
    const Divergence result = measure(console, solver, loaded.problem);

    print_field(console, "divergence", show_number(result.value));
    print_field(console, "epsilon", rounded(result.cross.epsilon(), 10));
    for (const auto& [name, summary] : terms_of(result)) {
      print_field(console, name,
                  message(rounded(summary.objective, 10), " (", summary.passes, " passes, error ",
                          rounded(summary.marginal_error, 2), ')'));
      if (!summary.converged())
        console.warn(message(name, " has not converged: ", summary.message));
    }
    if (folder) write(comm, result);
    return result.converged() ? Exit::success : Exit::not_converged;
  }

 private:
  void protect_inputs() const {
    for (const auto& input : files_.locations) {
      protect(input.second.path, out_,
              {values_file, source_file, target_file, source_weights_file, target_weights_file});
    }
  }

  Divergence measure(Console& console, Solver& solver, const Problem& problem) const {
    solver.set_monitor(ProgressDisplay(console));
    try {
      return divergence(solver, problem);
    } catch (const InputError& error) {
      throw store::name_files(error, files_);
    }
  }

  /// The values go first and come back last, so that they describe the gradients beside them.
  void write(const Communicator& comm, const Divergence& result) const {
    const Gradient gradient = result.gradient();
    store::on_root(comm, [&] { std::filesystem::remove(out_ / values_file); });
    io::write_npy(comm, out_ / source_file, gradient.source_points);
    io::write_npy(comm, out_ / target_file, gradient.target_points);
    io::write_npy(comm, out_ / source_weights_file, gradient.source_weights);
    io::write_npy(comm, out_ / target_weights_file, gradient.target_weights);
    store::on_root(comm, [&] { io::write_file(out_ / values_file, to_json(result)); });
  }

  store::ProblemFiles files_;
  SolveSettings settings_;
  std::filesystem::path out_;
};

}  // namespace

std::unique_ptr<Command> divergence_command() { return std::make_unique<SinkhornDivergence>(); }

}  // namespace sknr::cli
