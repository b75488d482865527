// What -sknr_monitor, -sknr_converged_reason and -sknr_view print.
#pragma once

#include <petscviewer.h>

#include <functional>
#include <string>
#include <vector>

#include "settings/database.hpp"
#include "sknr/solver.hpp"

namespace sknr {

using Lines = std::vector<std::string>;

/// A heading, and the settings one a line. Without a problem, only the solver's own.
Lines describe_settings(const std::string& prefix, const Problem* problem, const Options& options);
/// How a solve went, to follow those lines.
Lines describe_summary(const Summary& summary);

/// Throws InputError unless the viewer is an ASCII one.
void print(PetscViewer viewer, const Lines& lines);

/// Makes the solver print the reports that the database asks for; `heading` opens -sknr_view.
/// Under -help, this lists the eigensolver's options too. Collective.
void read_reports(const Database& database, Solver& solver, std::function<Lines()> heading);

}  // namespace sknr
