// Waddington-OT penalises the marginals against growth / n and mean growth / m, but takes its
// entropy against 1 / (n m). That is this library's problem with the weights growth^τ₁ / n and
// mean growth^τ₂ / m, where τ = ρ / (ρ + ε).
#include "timecourse/course.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>
#include <utility>

#include "io/refuse.hpp"
#include "solver/dual/level.hpp"
#include "timecourse/components.hpp"

namespace sknr::timecourse {
namespace {

/// `first` is the number of cells of this time on the ranks before.
void check_points(const Snapshot& cells, Index dimension, Index first) {
  if (cells.points.rows > 0 && cells.points.columns != dimension) {
    io::refuse("the cells of time ", cells.time, " have ", cells.points.columns,
               " coordinates, but others have ", dimension);
  }
  const std::span<const double> values = cells.points.flat();
  for (Index at = 0; at < std::ssize(values); ++at) {
    if (std::abs(values[at]) <= 1e100) continue;
    io::refuse("cell ", first + at / dimension, " of time ", cells.time, " holds ",
               describe(values[at]), " in column ", at % dimension);
  }
}

/// Returns the cells' number of coordinates.
Index check_cells(const Communicator& comm, const Snapshot& source, const Snapshot& target) {
  const Index dimension = comm.max(source.points.rows > 0 ? source.points.columns : 0);
  for (const Snapshot* cells : {&source, &target}) {
    const Index first = comm.locate(cells->points.rows).begin;
    if (!comm.any(cells->points.rows > 0)) {
      io::refuse("there are no cells at time ", cells->time);
    }
    comm.together([&] { check_points(*cells, dimension, first); });
  }
  return dimension;
}

Cost cost_of_components(const Communicator& comm, const Snapshot& source, const Snapshot& target,
                        const Settings& settings) {
  const Components reduced =
      principal_components(comm, source.points, target.points, settings.components);
  return Cost::from_points(comm.get(), reduced.source, reduced.target, settings.metric);
}

/// Each source's descendants after the interval.
std::vector<double> given_growth(const Communicator& comm, const Snapshot& cells, double interval) {
  std::vector<double> growth(cells.points.rows, 1);
  if (!comm.any(!cells.growth_rates.empty())) return growth;
  const Index first = comm.locate(cells.points.rows).begin;
  comm.together([&] {
    if (cells.growth_rates.size() != growth.size()) {
      io::refuse("there are ", cells.growth_rates.size(), " growth rates for ", growth.size(),
                 " cells of time ", cells.time);
    }
    for (Index i = 0; i < std::ssize(growth); ++i) {
      const double rate = cells.growth_rates[i];
      growth[i] = std::pow(rate, interval);
      if (rate >= 0 && growth[i] < 1e100) continue;
      io::refuse("cell ", first + i, " of time ", cells.time, " has the growth rate ",
                 describe(rate), ", but a rate must be at least 0, and below 1e100 ",
                 "when it is raised to the interval, ", interval);
    }
  });
  if (!comm.any(std::ranges::any_of(growth, [](double value) { return value > 0; }))) {
    io::refuse("no cell of time ", cells.time, " has descendants at its growth rate");
  }
  return growth;
}

void set_weights(const Communicator& comm, std::span<const double> growth, Problem& problem) {
  const auto n = static_cast<double>(problem.cost.sources());
  const auto m = static_cast<double>(problem.cost.targets());
  const double epsilon = problem.epsilon.value_or(0);
  const double mean = comm.sum(std::reduce(growth.begin(), growth.end())) / n;
  problem.source_weights.clear();
  for (const double value : growth) {
    problem.source_weights.push_back(std::pow(value, response(problem.rho.source, epsilon)) / n);
  }
  problem.target_weights.assign(problem.cost.local_targets().size(),
                                std::pow(mean, response(problem.rho.target, epsilon)) / m);
}

/// The row sums of n P, which are n a exp(-f / ρ₁).
std::vector<double> implied_growth(const Coupling& coupling) {
  std::vector<double> growth(coupling.source_weights().size());
  for (std::size_t i = 0; i < growth.size(); ++i) {
    growth[i] = static_cast<double>(coupling.cost().sources()) * coupling.source_weights()[i] *
                std::exp(-coupling.source_potential()[i] / coupling.rho().source);
  }
  return growth;
}

/// From an earlier answer. The user's schedule led to that, and is set aside meanwhile.
Coupling solve_again(Solver& solver, const Problem& problem, const Coupling& earlier) {
  auto schedule = std::exchange(solver.options().schedule, std::nullopt);
  try {
    Coupling coupling = solver.solve(problem, earlier.as_start());
    solver.options().schedule = std::move(schedule);
    return coupling;
  } catch (...) {
    solver.options().schedule = std::move(schedule);
    throw;
  }
}

}  // namespace

Rows select_rows(RowsView table, std::span<const Index> rows) {
  Rows chosen = Rows::zeros(table.rows > 0 ? std::ssize(rows) : 0, table.columns);
  for (Index i = 0; i < chosen.rows; ++i)
    std::ranges::copy(table.row(rows[i]), chosen.row(i).begin());
  return chosen;
}

void check_settings(const Settings& settings) {
  const double epsilon = settings.problem.epsilon.value_or(0);
  if (!(epsilon > 0 && std::isfinite(epsilon))) {
    throw InputError("a time course needs an epsilon that is a positive, finite number");
  }
  for (const double rho : {settings.problem.rho.source, settings.problem.rho.target}) {
    if (!(rho > 0)) io::refuse("rho must be positive, not ", describe(rho));
  }
  if (settings.problem.normalize) {
    throw InputError("a time course takes its weights from growth, and cannot normalize them");
  }
  if (settings.components < 0) throw InputError("the number of components must not be negative");
  if (settings.growth_iterations < 1) throw InputError("there must be at least 1 growth iteration");
}

std::vector<TimePoint> split_by_time(const Communicator& comm, std::span<const double> times) {
  const Range own = comm.locate(std::ssize(times));
  std::map<double, std::vector<Index>> cells;
  comm.together([&] {
    for (Index i = 0; i < own.size(); ++i) {
      if (!std::isfinite(times[i])) {
        io::refuse("the time of the cell in row ", own.begin + i, " is ", describe(times[i]));
      }
      cells[times[i] + 0.0].push_back(i);  // Adding 0 turns -0 into 0.
    }
  });
  struct Count {
    double time;
    Index cells;
  };
  std::vector<Count> counts;
  counts.reserve(cells.size());
  for (const auto& [time, rows] : cells) counts.push_back({time, std::ssize(rows)});
  std::map<double, Index> totals;
  for (const Count& count : comm.concatenate(counts)) totals[count.time] += count.cells;
  if (totals.empty()) throw InputError("there are no cells");
  if (totals.size() == 1) {
    io::refuse("every cell has the time ", totals.begin()->first,
               ", but a time course needs at least two times");
  }
  std::vector<TimePoint> points;
  points.reserve(totals.size());
  for (const auto& [time, total] : totals) points.push_back({time, total, std::move(cells[time])});
  return points;
}

Pair couple_pair(Solver& solver, const Snapshot& source, const Snapshot& target,
                 const Settings& settings) {
  const Communicator comm(solver.comm());
  const double interval = target.time - source.time;
  comm.together([&] {
    check_settings(settings);
    if (!(interval > 0)) throw InputError("the target's time must be after the source's");
  });
  std::vector<double> growth = given_growth(comm, source, interval);
  Rows rates = Rows::zeros(source.points.rows, settings.growth_iterations + 1);
  const auto record = [&](Index column) {
    for (Index i = 0; i < rates.rows; ++i) rates.row(i)[column] = std::pow(growth[i], 1 / interval);
  };
  record(0);

  Problem problem = settings.problem;
  const Index dimension = check_cells(comm, source, target);
  const bool reduced = settings.components > 0 && settings.components <= dimension;
  problem.cost = reduced
                     ? cost_of_components(comm, source, target, settings)
                     : Cost::from_points(comm.get(), source.points, target.points, settings.metric);
  set_weights(comm, growth, problem);
  Coupling coupling = solver.solve(problem);
  // The cost stays, so its statistic need not be found again.
  problem = {.cost = problem.cost, .epsilon = coupling.epsilon(), .rho = coupling.rho()};
  for (Index solves = 1;; ++solves) {
    growth = implied_growth(coupling);
    record(solves);
    if (solves == settings.growth_iterations || !coupling.summary().converged()) {
      while (solves < settings.growth_iterations) record(++solves);
      return {std::move(coupling), std::move(rates), reduced};
    }
    set_weights(comm, growth, problem);
    coupling = solve_again(solver, problem, coupling);
  }
}

Course couple_course(Solver& solver, RowsView points, std::span<const double> times,
                     std::span<const double> growth_rates, const Settings& settings) {
  const Communicator comm(solver.comm());
  const bool grows = comm.any(!growth_rates.empty());
  comm.together([&] {
    if (std::ssize(times) != points.rows) {
      io::refuse("there are ", times.size(), " times for ", points.rows, " cells");
    }
    if (grows && std::ssize(growth_rates) != points.rows) {
      io::refuse("there are ", growth_rates.size(), " growth rates for ", points.rows, " cells");
    }
  });
  const RowsView all_rates{std::ssize(growth_rates), 1, growth_rates.data()};
  Course course{split_by_time(comm, times)};
  Rows target = select_rows(points, course.times.front().cells);
  for (std::size_t k = 0; k + 1 < course.times.size(); ++k) {
    const Rows source = std::exchange(target, select_rows(points, course.times[k + 1].cells));
    const Rows rates = select_rows(all_rates, course.times[k].cells);
    course.pairs.push_back(couple_pair(solver, {course.times[k].time, source, rates.values},
                                       {course.times[k + 1].time, target}, settings));
    if (course.pairs.back().coupling.summary().reason == Reason::interrupted) break;
  }
  return course;
}

}  // namespace sknr::timecourse
