#include "settings/database.hpp"
#include "settings/reports.hpp"
#include "sknr/solver.hpp"

namespace sknr {
namespace {

void read_database(Solver& solver, Problem* problem) {
  const Database database(Communicator(solver.comm()), solver.options_prefix());
  database.read_settings(problem, solver.options());
  // The options stay in place when the solver is moved; the solver and the problem may not.
  read_reports(database, solver, [prefix = database.prefix(), options = &solver.options()] {
    return describe_settings(prefix, nullptr, *options);
  });
}

}  // namespace

void Solver::set_from_options() { read_database(*this, nullptr); }
void Solver::set_from_options(Problem& problem) { read_database(*this, &problem); }

}  // namespace sknr
