// Coupling the consecutive times of a population of cells, with the conventions of Waddington-OT
// (Schiebinger et al., 2019). Nothing here reads a file.
#pragma once

#include <span>
#include <vector>

#include "parallel/communicator.hpp"
#include "sknr/solver.hpp"

namespace sknr::timecourse {

/// The defaults are Waddington-OT's.
struct Settings {
  /// Epsilon, which must be set, and its scale and the penalties. Each pair brings the rest.
  Problem problem{.epsilon = 0.05, .scale = Scale::median, .rho = {1, 50}};
  Metric metric = Metric::squared_euclidean;
  /// Each pair is reduced to this many principal components, unless it has fewer coordinates. 0
  /// keeps the coordinates, as a stored embedding needs.
  Index components = 30;
  /// The solves of each pair. Each after the first takes its growth from the plan before.
  Index growth_iterations = 1;
};

/// The default of Settings::components. An embedding has been reduced already.
inline Index usual_components(bool is_embedding) {
  return is_embedding ? 0 : Settings{}.components;
}

/// Throws InputError for a setting that is out of range. Not collective.
void check_settings(const Settings& settings);

/// The cells that were measured at one time.
struct TimePoint {
  double time = 0;
  Index total = 0;             ///< Over all ranks.
  std::vector<Index> cells{};  ///< Those among this rank's rows of the table, which count from 0.
};

/// By rising time, from the times of this rank's cells. Throws InputError for a time that is not
/// finite, and for fewer than two times. Collective.
std::vector<TimePoint> split_by_time(const Communicator& comm, std::span<const double> times);

/// The given rows of a table. One without rows gives none.
Rows select_rows(RowsView table, std::span<const Index> rows);

/// This rank's cells of one time.
struct Snapshot {
  double time = 0;
  RowsView points{};
  /// Each cell's descendants after one unit of time. Empty on every rank means 1.
  std::span<const double> growth_rates{};
};

struct Pair {
  /// Waddington-OT's transport map is n × P: row i sums to the descendants of cell i.
  Coupling coupling;
  /// For this rank's sources: the given rates, and then those that each solve's plan implies.
  Rows growth_rates{};
  bool reduced = false;  ///< Whether the coupling is between principal components.
};

/// Collective.
Pair couple_pair(Solver& solver, const Snapshot& source, const Snapshot& target,
                 const Settings& settings);

struct Course {
  std::vector<TimePoint> times{};
  /// Pair k couples times k and k + 1. A rank's cells of a time are those among its own rows. If a
  /// monitor stops a solve, that pair is the last.
  std::vector<Pair> pairs{};
};

/// From this rank's rows of the table. `growth_rates` may be empty on every rank. Collective.
Course couple_course(Solver& solver, RowsView points, std::span<const double> times,
                     std::span<const double> growth_rates, const Settings& settings);

}  // namespace sknr::timecourse
