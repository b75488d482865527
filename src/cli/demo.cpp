// sknr demo: the experiment on two Gaussians of Chhaibi, Gratton and Vaiter.
#include <array>
#include <iomanip>

#include "cli/command.hpp"
#include "cli/generated.hpp"
#include "cli/progress.hpp"
#include "io/text.hpp"
#include "sknr/settings.hpp"
#include "sknr/solver.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

constexpr Index sources = 200;
constexpr Index modes = 30;
constexpr std::array epsilons{1.0, 0.5, 0.25, 0.125, 0.0625, 0.03125};

struct Contender {
  std::string title;
  Options options;
  Summary summary{};
};

std::vector<Contender> contenders() {
  const std::vector<double> schedule(epsilons.begin(), epsilons.end() - 1);
  return {{"Sinkhorn", {.method = Method::sk, .schedule = schedule}},
          {message("SK-NR(", modes, ')'),
           {.method = Method::sknr, .modes = modes, .schedule = schedule}},
          {"default", {.schedule = schedule}}};
}

template <class Cell>
void print_row(Console& console, const std::string& title, const std::vector<Contender>& columns,
               Cell cell) {
  std::string line;
  for (const Contender& column : columns) line += message(std::setw(14), cell(column));
  print_field(console, title, line);
}

void print_table(Console& console, const std::vector<Contender>& columns) {
  const auto row = [&](const std::string& title, auto cell) {
    print_row(console, title, columns, [&](const Contender& c) { return cell(c.summary); });
  };
  print_row(console, "epsilon", columns, [](const Contender& c) { return c.title; });
  for (std::size_t k = 0; k < epsilons.size(); ++k) {
    row(show_number(epsilons[k]), [&](const Summary& s) {
      return k < s.stages.size() ? message(s.stages[k].iterations) : "-";
    });
  }
  console.print("");
  row("iterations", [](const Summary& s) { return s.iterations; });
  row("passes", [](const Summary& s) { return s.passes; });
  row("time", [](const Summary& s) { return duration(s.seconds); });
  row("marginal error", [](const Summary& s) { return rounded(s.marginal_error, 2); });
  row("transport cost", [](const Summary& s) { return rounded(s.transport_cost, 8); });
}

class Demo : public Command {
 public:
  Usage usage() override {
    return {"demo",
            "Solve the paper's problem on two Gaussians by Sinkhorn and by SK-NR.",
            {},
            {"mpirun -n 2 sknr demo"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    const GeneratedPoints points = generate(comm, find_family("gaussians"), sources);
    const Problem problem{.cost = Cost::from_points(comm.get(), points.source, points.target),
                          .epsilon = epsilons.back(),
                          .gather_targets = false};
    std::vector<Contender> columns = contenders();
    Exit status = Exit::success;
    for (Contender& column : columns) {
      console.status("solving: " + column.title);
      Solver solver(comm.get(), column.options);
      column.summary = solver.solve(problem).summary();
      if (!column.summary.converged()) status = report_convergence(console, column.summary);
    }

    console.print(message("Two Gaussians in the plane, ", problem.cost.sources(), " x ",
                          problem.cost.targets(), " points, on ", io::counted(comm.size(), "rank"),
                          '.'));
    console.print(message("Iterations to a marginal error of ", Options{}.tolerance,
                          ", each epsilon started from the one before:"));
    console.print("");
    print_table(console, columns);
    return status;
  }
};

}  // namespace

std::unique_ptr<Command> demo_command() { return std::make_unique<Demo>(); }

}  // namespace sknr::cli
