// The sknr command: starts the libraries, runs one subcommand, and turns a failure into one message
// and the same exit status on every rank.
#include <array>
#include <iostream>
#include <new>

#include "cli/arguments.hpp"
#include "cli/command.hpp"
#include "cli/critical_path.hpp"
#include "cli/flags.hpp"
#include "cli/parser.hpp"
#include "cli/process.hpp"
#include "io/text.hpp"
#include "parallel/launch.hpp"
#include "parallel/rendezvous.hpp"
#include "sknr/error.hpp"
#include "sknr/runtime.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

/// In the order in which help lists them.
constexpr std::array command_factories{
    solve_command, spectrum_command,   gromov_command,     demo_command,
    bench_command, push_command,       pull_command,       divergence_command,
    batch_command, barycenter_command, timecourse_command,
};

/// How long a rank that has failed waits for the others to fail too.
constexpr std::chrono::seconds patience{5};

class Program {
 public:
  explicit Program(std::span<const std::string> words) {
    const Flag quiet{"--quiet", "", "Show no progress",
                     [this](const std::string& text) { quiet_ = text == "true"; }};
    for (const auto make : command_factories) {
      Usage& usage = usages_.emplace_back(commands_.emplace_back(make())->usage());
      if (usage.groups.empty()) usage.groups.push_back({"Options"});
      usage.groups.back().flags.push_back(quiet);
    }
    arguments_ = split_arguments(words, usages_);
  }

  Exit run(char* program_name) {
    std::vector<char*> petsc_words{program_name};
    for (std::string& word : arguments_.petsc) petsc_words.push_back(word.data());
    petsc_words.push_back(nullptr);
    std::optional<LoneStart> alone;
    if (!launch_.has_company()) alone.emplace();
    const Runtime runtime(static_cast<int>(petsc_words.size()) - 1, petsc_words.data());
    alone.reset();

    Console console{Communicator(MPI_COMM_WORLD)};
    const Rendezvous failed(console.comm().get());
    try {
      return run_command(console);
    } catch (const InputError& error) {
      return fail(console, failed, error.what(), Exit::bad_input);
    } catch (const std::bad_alloc&) {
      return fail(console, failed, "out of memory; set a --memory that is free", Exit::failure);
    } catch (const std::exception& error) {
      return fail(console, failed, error.what(), Exit::failure);
    }
  }

 private:
  Exit run_command(Console& console) {
    if (const auto complaint = launch_.complaint(console.comm().size())) {
      if (!launch_.indirect) throw InputError(*complaint);
      console.warn(*complaint);
    }
    if (!arguments_.refusal.empty()) throw InputError(arguments_.refusal);
    if (arguments_.own.empty() && wants_petsc_help()) arguments_.own = {"--help"};
    const std::optional<std::size_t> chosen = parse(arguments_.own, usages_, console);
    if (quiet_) console.set_quiet();
    // A command may hold MPI and PETSc objects, so it ends before the runtime does.
    const std::unique_ptr<Command> command = chosen ? std::move(commands_[*chosen]) : nullptr;
    const Exit status = command ? command->run(console) : Exit::success;
    console.clear();
    if (console.comm().any(std::cout.fail())) throw Error("cannot write to standard output");
    if (console.comm().is_root()) report_unread_options_at_exit();
    return status;
  }

  static Exit fail(Console& console, const Rendezvous& failed, const std::string& cause,
                   Exit status) {
    if (failed.all_arrive(patience)) {
      console.error(cause);
      return static_cast<Exit>(console.comm().max(static_cast<Index>(status)));
    }
    console.clear();
    std::cerr << message("sknr: error on rank ", console.comm().rank(), ": ", io::printable(cause),
                         '\n');
    console.comm().abort(static_cast<int>(status));
  }

  Spelling spelling_{as_flags()};
  Launch launch_;
  std::vector<std::unique_ptr<Command>> commands_;
  std::vector<Usage> usages_;
  Arguments arguments_;
  bool quiet_ = false;
};

}  // namespace
}  // namespace sknr::cli

int main(int argc, char** argv) {
  using sknr::cli::Exit;
  try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    sknr::cli::prepare_critical_path(words);
    sknr::cli::prepare_process();
    return static_cast<int>(sknr::cli::Program(words).run(argv[0]));
  } catch (const std::exception& error) {
    std::cerr << "sknr: error: cannot start: " << sknr::io::printable(error.what()) << '\n';
    return static_cast<int>(Exit::failure);
  }
}
