// What the environment says of how this process was started. Open MPI 4 ends a process that is in a
// Slurm step which it cannot join, and Open MPI 5 makes each task a job of its own, in silence.
#pragma once

#include <mpi.h>

#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace sknr {

/// The MPI of this build, or the one that it derives from.
#ifdef OPEN_MPI
inline constexpr std::string_view mpi_family = "Open MPI";
#else
inline constexpr std::string_view mpi_family = "MPICH";
#endif

/// The whole number that a variable begins with, if it is set.
std::optional<int> number_in_environment(const char* name);

struct Launch {
  /// As the environment is now.
  Launch();

  /// Whether the launcher is known to be another MPI's, so that this MPI must start alone.
  bool foreign = false;
  /// Whether a launcher that this MPI can talk to has started the process.
  bool joinable = false;
  /// How many copies of the process the launcher says that it has started.
  int copies = 1;
  int copies_on_node = 1;
  /// Whether the launcher started a script, whose copies may well each run a job of their own.
  bool indirect = false;

  /// Whether MPI should find other ranks.
  [[nodiscard]] bool has_company() const { return joinable || (copies > 1 && !foreign); }
  /// Why it is wrong that the world has this many ranks, and what to do; nothing if it is right.
  [[nodiscard]] std::optional<std::string> complaint(int world_size) const;
};

/// While it lives, Open MPI starts alone: without a daemon or a network, which makes it several
/// times quicker, and blind to any Slurm step. MPICH is made blind to Open MPI's mpirun. Afterwards
/// the environment is as it was, since what MPI adds to it would break an mpirun that the process
/// starts later.
class LoneStart {
 public:
  LoneStart();
  LoneStart(const LoneStart&) = delete;
  LoneStart(LoneStart&&) = delete;
  LoneStart& operator=(const LoneStart&) = delete;
  LoneStart& operator=(LoneStart&&) = delete;
  ~LoneStart();

 private:
  std::map<std::string, std::string> before_;
};

}  // namespace sknr
