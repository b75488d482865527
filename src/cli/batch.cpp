// sknr batch: many small problems. Each rank takes a run of them, and shares it among its threads.
#include "sknr/batch.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "io/atomic_file.hpp"
#include "io/write.hpp"
#include "sknr/settings.hpp"
#include "store/folder.hpp"
#include "store/load_batch.hpp"
#include "store/stopwatch.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

constexpr const char* values_file = "batch.json";
constexpr const char* source_file = "source_potentials.npy";
constexpr const char* target_file = "target_potentials.npy";
constexpr const char* plans_file = "plans.npy";

/// Every rank's members, as one list of JSON. Collective.
template <class Show>
std::string json_list(const Communicator& comm, std::span<const Coupling> answers, Show show) {
  std::string own;
  for (const Coupling& answer : answers) own += ", " + show(answer.summary());
  const std::vector<char> all = comm.concatenate(own);
  return '[' + std::string(all.begin() + 2, all.end()) + ']';
}

std::string to_json(const Communicator& comm, std::span<const Coupling> answers) {
  std::string text = "{\n  \"format_version\": 1,\n  \"converged\": ";
  text += json_list(comm, answers,
                    [](const Summary& s) { return std::string(s.converged() ? "true" : "false"); });
  const auto add = [&](const char* name, double Summary::*field) {
    text += message(",\n  \"", name, "\": ", json_list(comm, answers, [&](const Summary& s) {
                      return show_number(s.*field);
                    }));
  };
  add("epsilon", &Summary::epsilon);
  add("transport_cost", &Summary::transport_cost);
  add("objective", &Summary::objective);
  add("marginal_error", &Summary::marginal_error);
  return text + "\n}\n";
}

/// Warns of the first member that has not converged.
Exit report(Console& console, std::span<const Coupling> answers, const store::LoadedBatch& loaded) {
  const Communicator& comm = console.comm();
  const auto failed = [](const Coupling& answer) { return !answer.summary().converged(); };
  const Index failures = comm.sum(Index{std::ranges::count_if(answers, failed)});
  print_field(console, "converged", message(loaded.count - failures, " of ", loaded.count));
  if (failures == 0) return Exit::success;
  std::string line;
  if (const auto first = std::ranges::find_if(answers, failed); first != answers.end()) {
    line = message("member ", loaded.batch.members.begin + (first - answers.begin()),
                   " has not converged: ", first->summary().message);
  }
  comm.broadcast(line, static_cast<int>(comm.min(Index{line.empty() ? comm.size() : comm.rank()})));
  console.warn(line);
  return Exit::not_converged;
}

class SolveBatch : public Command {
 public:
  Usage usage() override {
    FlagGroup inputs = input_flags(files_);
    std::erase_if(inputs.flags, [](const Flag& flag) {
      return flag.name == "--grid" || flag.name == "--spacing";
    });
    Flag out = path_flag("--out", "DIR", "Write each member's values and potentials", out_);
    out.required = true;
    const Flag plans{"--plans", "", "Also write each member's plan",
                     [this](const std::string& text) { with_plans_ = text == "true"; }};
    return {"batch",
            "Solve many small problems, whose arrays have a leading axis over them.",
            {inputs, settings_.flags(), {"Output", {out, plans}}},
            {"sknr batch --source xs.npy --target ys.npy --epsilon 0.01 --out solved",
             "sknr batch --cost c.npy --target-weights bs.npy --out solved --plans"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    const Options options = settings_.make_solver(comm).options();
    comm.together([&] {
      for (const auto& input : files_.locations)
        protect(input.second.path, out_, {values_file, source_file, target_file, plans_file});
    });
    const store::OutputFolder folder(comm, out_);
    store::LoadedBatch loaded = store::load_batch(comm, files_, settings_.problem);

    const store::Stopwatch clock;
    double next_seconds = 1;
    loaded.batch.monitor = [&](Index member, const Progress& /*progress*/) {
      if (clock.seconds() < next_seconds) return Request::proceed;
      next_seconds = console.live() ? clock.seconds() + 0.1 : 2 * clock.seconds();
      console.status(message("member ", member, " of the first rank's ", loaded.batch.members.end));
      return Request::proceed;
    };
    std::vector<Coupling> answers;
    try {
      comm.together([&] { answers = solve_batch(loaded.batch, options); });
    } catch (const InputError& error) {
      throw store::name_files(error, files_);
    }
    const double seconds = clock.seconds();
    write(comm, answers, loaded, options);
    const Exit status = report(console, answers, loaded);
    print_field(console, "solve time", duration(seconds));
    return status;
  }

 private:
  /// The values go first and come back last, so that they describe the arrays beside them.
  void write(const Communicator& comm, std::span<const Coupling> answers,
             const store::LoadedBatch& loaded, const Options& options) const {
    const Index n = comm.max(answers.empty() ? 0 : answers.front().cost().sources());
    const Index m = comm.max(answers.empty() ? 0 : answers.front().cost().targets());
    const auto write_each = [&](const char* name, std::vector<Index> shape, auto values_of) {
      const Index size = std::reduce(shape.begin(), shape.end(), Index{1}, std::multiplies());
      std::vector<double> values;
      comm.together([&] {
        values.resize(answers.size() * size);
        for_each_member({0, std::ssize(answers)}, options, [&](Index k, const Options& /*own*/) {
          std::ranges::copy(values_of(answers[k]), values.begin() + k * size);
        });
      });
      shape.insert(shape.begin(), loaded.count);
      io::write_npy(comm, out_ / name, values, shape);
    };
    const std::string json = to_json(comm, answers);
    store::on_root(comm, [&] {
      for (const char* name : {values_file, plans_file}) std::filesystem::remove(out_ / name);
    });
    write_each(source_file, {n}, std::mem_fn(&Coupling::source_potential));
    write_each(target_file, {m}, std::mem_fn(&Coupling::target_potential));
    if (with_plans_)
      write_each(plans_file, {n, m}, [&](const Coupling& one) { return one.plan({0, n}).values; });
    store::on_root(comm, [&] { io::write_file(out_ / values_file, json); });
  }

  store::ProblemFiles files_;
  SolveSettings settings_;
  std::filesystem::path out_;
  bool with_plans_ = false;
};

}  // namespace

std::unique_ptr<Command> batch_command() { return std::make_unique<SolveBatch>(); }

}  // namespace sknr::cli
