#include "parallel/launch.hpp"

#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <cstdlib>

#include "support/message.hpp"

namespace sknr {
namespace {

constexpr bool is_open_mpi = mpi_family == "Open MPI";

bool is_set(const char* name) { return std::getenv(name) != nullptr; }

/// Whether Open MPI's mpirun has started a build with MPICH.
bool under_foreign_mpirun() {
  return !is_open_mpi && is_set("OMPI_COMM_WORLD_SIZE") && !is_set("PMI_RANK");
}

std::map<std::string, std::string> variables() {
  std::map<std::string, std::string> all;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text(*entry);
    const std::size_t sign = text.find('=');
    if (sign != std::string_view::npos) all.emplace(text.substr(0, sign), text.substr(sign + 1));
  }
  return all;
}

void hide(std::string_view prefix) {
  for (const auto& [name, value] : variables()) {
    if (name.starts_with(prefix)) unsetenv(name.c_str());
  }
}

}  // namespace

std::optional<int> number_in_environment(const char* name) {
  const char* const value = std::getenv(name);
  const std::string_view text = value != nullptr ? value : "";
  int number = 0;
  const bool read = std::from_chars(text.begin(), text.end(), number).ec == std::errc();
  return read ? std::optional(number) : std::nullopt;
}

// Open MPI speaks PMI only if it was built with Slurm's library for it, which few are.
Launch::Launch()
    : foreign(under_foreign_mpirun()),
      joinable(!foreign && (is_set("OMPI_COMM_WORLD_SIZE") || is_set("PMIX_RANK") ||
                            (!is_open_mpi && is_set("PMI_RANK")))) {
  // An mpirun inside a Slurm job starts its daemons as a step, so its own count comes first.
  const std::optional<int> by_mpirun = number_in_environment("OMPI_COMM_WORLD_SIZE");
  if (const std::optional<int> count = by_mpirun ? by_mpirun : number_in_environment("PMI_SIZE")) {
    copies = *count;
  } else if (is_set("SLURM_STEP_ID") && !is_set("SLURM_PTY_PORT")) {
    // Of an interactive step's tasks, only the first has the shell.
    copies = number_in_environment("SLURM_STEP_NUM_TASKS")
                 .value_or(number_in_environment("SLURM_NTASKS").value_or(1));
  }
  // Slurm's is a list, such as 4(x2),3, which begins with the most.
  for (const char* name :
       {"SLURM_STEP_TASKS_PER_NODE", "MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE"})
    copies_on_node = std::min(copies, number_in_environment(name).value_or(copies_on_node));
  indirect = !by_mpirun && number_in_environment("SLURM_TASK_PID").value_or(getpid()) != getpid();
}

std::optional<std::string> Launch::complaint(int world_size) const {
  if (copies <= 1 || world_size > 1) return std::nullopt;
  const bool by_srun = is_set("SLURM_STEP_ID") && !is_set("OMPI_COMM_WORLD_SIZE");
  return message(
      copies, " tasks were started, but MPI could not join them, so each is a job of one rank; ",
      by_srun ? "use srun --mpi=pmix (or --mpi=pmi2 with MPICH; see srun --mpi=list), or " : "use ",
      "the mpirun of the MPI that sknr was built with, ", mpi_family);
}

LoneStart::LoneStart() : before_(variables()) {
  // MPICH would abort at the sight of these, before we could say which mpirun to use.
  if (under_foreign_mpirun()) {
    hide("PMIX_");
    hide("PRTE_");
  }
  if (!is_open_mpi) return;
  hide("SLURM_");
  hide("PMI_");
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  // The two go together, so a user's choice of either leaves both alone.
  if (is_set("OMPI_MCA_pml") || is_set("OMPI_MCA_btl")) return;
  setenv("OMPI_MCA_pml", "ob1", 0);
  setenv("OMPI_MCA_btl", "self", 0);
}

LoneStart::~LoneStart() {
  for (const auto& [name, value] : variables()) {
    if (!before_.contains(name)) unsetenv(name.c_str());
  }
  for (const auto& [name, value] : before_) setenv(name.c_str(), value.c_str(), 0);
}

}  // namespace sknr
