#pragma once

#include <string>
#include <string_view>

#include "cli/command.hpp"
#include "sknr/solver.hpp"

namespace sknr::cli {

/// Shows the iterations of one solve: a live line on a terminal, and in a log a plain line at each
/// new stage and then at growing intervals. It is a Monitor.
class ProgressDisplay {
 public:
  /// `label` goes before each line.
  explicit ProgressDisplay(Console& console, std::string label = "");

  /// Asks the solve to stop if StopSignals has caught one.
  Request operator()(const Progress& progress);

 private:
  Console* console_;
  std::string label_;
  Index stage_ = -1;
  double next_seconds_ = 0;
};

/// A number to that many significant digits, such as "0.0625" or "1.2e-09".
std::string rounded(double value, int digits = 3);

/// Such as "0.125 s".
std::string duration(double seconds);

/// Prints a result, with its value in the column where a summary's are.
void print_field(Console& console, std::string_view name, const std::string& value);
/// Prints how a solve went, as results.
void print_summary(Console& console, const Summary& summary);
/// The exit status that a solve has earned, after a warning if it has not converged.
Exit report_convergence(Console& console, const Summary& summary);

}  // namespace sknr::cli
