#include "settings/reports.hpp"

#include <iomanip>
#include <memory>

#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

using SharedViewer = std::shared_ptr<const Handle<PetscViewer>>;

void require_ascii(PetscViewer viewer, const std::string& what) {
  PetscBool ascii = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(viewer), PETSCVIEWERASCII, &ascii));
  if (!ascii) throw InputError(what + " must be an ASCII viewer");
}

/// The viewer that an option such as `-sknr_monitor :log.txt` names. It may be null, because an
/// application can turn all such options off. Only rank 0 opens a file, so the ranks must agree on
/// a failure afterwards.
SharedViewer open_viewer(const Database& database, const std::string& name) {
  const std::string label = database.label(name);
  Handle<PetscViewer> viewer;
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  std::exception_ptr failure;
  try {
    check(compat::create_viewer(database.comm().get(), label.c_str(), viewer.put()));
    if (viewer != nullptr) require_ascii(viewer, "this");
  } catch (const Error& error) {
    failure = std::make_exception_ptr(InputError(message(label, ": ", error.what())));
  }
  check(PetscPopErrorHandler());
  database.comm().agree(failure);
  return viewer != nullptr ? std::make_shared<Handle<PetscViewer>>(std::move(viewer)) : nullptr;
}

/// An observer must not throw, and a report that cannot be written is no reason to lose a solve.
void report(const SharedViewer& viewer, const Lines& lines) {
  for (const std::string& line : lines) {
    static_cast<void>(PetscViewerASCIIPrintf(*viewer, "%s\n", line.c_str()));
  }
}

std::string progress_line(const std::string& prefix, const Progress& progress) {
  return message(std::setw(4), progress.iteration, ' ', prefix, "SKNR epsilon ", std::scientific,
                 progress.epsilon, " marginal error ", progress.marginal_error, " passes ",
                 progress.passes);
}

std::string reason_line(const std::string& prefix, const Summary& summary) {
  return message(prefix, "SKNR solve ended with reason ", name_of(summary.reason), " after ",
                 summary.iterations, " iterations: ", summary.message);
}

}  // namespace

Lines describe_settings(const std::string& prefix, const Problem* problem, const Options& options) {
  Lines lines{prefix.empty() ? "SKNR Object:" : message("SKNR Object: (", prefix, ")")};
  const Problem none;
  for (const Setting& setting : settings()) {
    if (problem == nullptr && setting.scope == Setting::Scope::problem) continue;
    lines.push_back(message("  ", setting.identifier(), ": ",
                            setting.show(problem ? *problem : none, options)));
  }
  return lines;
}

Lines describe_summary(const Summary& summary) {
  Lines lines{message("  last solve: ", summary.sources, " x ", summary.targets, " on ",
                      summary.ranks, summary.ranks == 1 ? " rank" : " ranks", ", at epsilon ",
                      summary.epsilon, ", with ", name_of(summary.storage), " storage"),
              message("    ", name_of(summary.reason), ": ", summary.message),
              message("    stages ", summary.stages.size(), ", iterations ", summary.iterations,
                      ", passes ", summary.passes),
              message(std::setprecision(12), "    transport cost ", summary.transport_cost,
                      ", objective ", summary.objective)};
  if (summary.gromov) {
    lines.push_back(message(std::setprecision(12), "    Gromov cost ", summary.gromov->cost,
                            ", residual ", summary.gromov->residual));
  }
  return lines;
}

void print(PetscViewer viewer, const Lines& lines) {
  require_ascii(viewer, "the viewer");
  for (const std::string& line : lines) check(PetscViewerASCIIPrintf(viewer, "%s\n", line.c_str()));
}

void read_reports(const Database& database, Solver& solver, std::function<Lines()> heading) {
  const std::vector<Question> questions{
      {"monitor", "Print the marginal error after each iteration [:FILE]", "off"},
      {"converged_reason", "Print why each solve stopped [:FILE]", "off"},
      {"view", "Print the settings and the outcome after each solve [:FILE]", "off"}};
  const auto answers = database.ask("SKNR reports", questions);
  const auto open = [&](int k) {
    return answers[k] ? open_viewer(database, questions[k].name) : nullptr;
  };
  const SharedViewer monitor = open(0);
  const SharedViewer reason = open(1);
  const SharedViewer view = open(2);

  const std::string& prefix = database.prefix();
  solver.set_observer({.iteration =
                           [=](const Progress& progress) {
                             if (monitor) report(monitor, {progress_line(prefix, progress)});
                           },
                       .finish =
                           [=, heading = std::move(heading)](const Summary& summary) {
                             if (reason) report(reason, {reason_line(prefix, summary)});
                             if (view) report(view, heading());
                             if (view) report(view, describe_summary(summary));
                           }});

  PetscBool help = PETSC_FALSE;
  check(PetscOptionsHasHelp(nullptr, &help));
  if (help) check(EPSSetFromOptions(solver.eigensolver()));
}

}  // namespace sknr
