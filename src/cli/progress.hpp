#pragma once

#include <string>

#include "cli/console.hpp"
#include "sknr/summary.hpp"

namespace sknr::cli {

/// Shows the iterations of one solve: a live line on a terminal, and in a log a plain line at each
/// new stage and then at growing intervals. Call show() from a Monitor.
class ProgressDisplay {
 public:
  /// `label` goes before each line.
  explicit ProgressDisplay(Console& console, std::string label = "");

  void show(const Progress& progress);

 private:
  Console* console_;
  std::string label_;
  Index stage_ = -1;
  double next_seconds_ = 0;
};

/// A number to that many significant digits, such as "0.0625" or "1.2e-09".
std::string rounded(double value, int digits = 3);

/// Prints how a solve went, as results.
void print_summary(Console& console, const Summary& summary);

}  // namespace sknr::cli
