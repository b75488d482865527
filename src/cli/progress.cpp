#include "cli/progress.hpp"

#include <algorithm>
#include <iomanip>
#include <utility>

#include "cli/process.hpp"
#include "io/text.hpp"
#include "sknr/settings.hpp"
#include "support/message.hpp"

namespace sknr::cli {

ProgressDisplay::ProgressDisplay(Console& console, std::string label)
    : console_(&console), label_(std::move(label)) {}

Request ProgressDisplay::operator()(const Progress& progress) {
  const Request request = StopSignals::received() ? Request::stop : Request::proceed;
  if (progress.stage == stage_ && progress.seconds < next_seconds_) return request;
  stage_ = progress.stage;
  const double pause = console_->live() ? 0.1 : std::clamp(progress.seconds / 4, 1.0, 60.0);
  next_seconds_ = progress.seconds + pause;
  console_->status(message(label_, label_.empty() ? "" : "  ", "stage ", progress.stage,
                           "  epsilon ", rounded(progress.epsilon), "  iteration ",
                           progress.iteration, "  error ", std::scientific, std::setprecision(1),
                           progress.marginal_error, "  ", std::fixed, progress.seconds, " s"));
  return request;
}

std::string rounded(double value, int digits) { return message(std::setprecision(digits), value); }

std::string duration(double seconds) {
  return message(std::fixed, std::setprecision(seconds < 10 ? 3 : 1), seconds, " s");
}

void print_field(Console& console, std::string_view name, const std::string& value) {
  console.print(message(std::left, std::setw(16), name, value));
}

void print_summary(Console& console, const Summary& summary) {
  print_field(console, "converged",
              summary.converged() ? "yes" : message("no (", name_of(summary.reason), ')'));
  print_field(
      console, "size",
      message(summary.sources, " x ", summary.targets, " on ", io::counted(summary.ranks, "rank"),
              summary.threads > 1 ? message(" of ", summary.threads, " threads") : ""));
  print_field(console, "epsilon", rounded(summary.epsilon, 12));
  if (const std::optional<GromovSummary>& gromov = summary.gromov) {
    print_field(console, "alpha", rounded(gromov->alpha, 12));
    print_field(console, "gromov cost", rounded(gromov->cost, 12));
    print_field(console, "linear cost", rounded(gromov->linear_cost, 12));
    print_field(console, "residual", rounded(gromov->residual));
  }
  print_field(console, "transport cost", rounded(summary.transport_cost, 12));
  print_field(console, "objective", rounded(summary.objective, 12));
  print_field(console, "marginal error", rounded(summary.marginal_error));
  print_field(console, "method",
              message(name_of(summary.method), ", with ", name_of(summary.storage), " storage"));
  print_field(
      console, "iterations",
      message(summary.iterations, " in ", io::counted(std::ssize(summary.stages), "stage")));
  print_field(console, "passes", message(summary.passes));
  print_field(console, "peak memory", io::byte_size(summary.peak_memory_bytes) + " a rank");
  print_field(console, "solve time", duration(summary.seconds));
}

Exit report_convergence(Console& console, const Summary& summary) {
  if (summary.converged()) return Exit::success;
  console.warn("not converged: " + summary.message);
  return Exit::not_converged;
}

}  // namespace sknr::cli
