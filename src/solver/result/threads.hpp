// To the solver, a thread is one more rank. So work that runs on threads first spreads its cost
// over them. Each process's first thread is the caller's own, and has all of its input and its
// output. Everything here is collective.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "sknr/options.hpp"
#include "solver/result/solution.hpp"

namespace sknr {

/// solve(part) on each thread, for its part of the problem. Returns the answer on the problem's
/// ranks.
std::shared_ptr<Solution> solve_on_threads(
    const Problem& problem, const Options& options,
    const std::function<std::shared_ptr<Solution>(const Problem&)>& solve);

/// work(part) on each thread, for its part of a cost.
void cost_on_threads(const Cost& cost, const Options& options,
                     const std::function<void(const Cost&)>& work);

/// work(part) on each thread, for its part of an answer.
void for_each_thread(const Solution& solution, const Options& options,
                     const std::function<void(const Solution&)>& work);

/// The same, which returns what the first thread's work does.
template <class Work>
auto on_threads(const Solution& solution, const Options& options, Work work) {
  std::optional<decltype(work(solution))> result;
  for_each_thread(solution, options, [&](const Solution& part) {
    auto own = work(part);
    if (part.level.cost->comm().is_first_thread()) result = std::move(own);
  });
  return std::move(*result);
}

/// With the threads that the answer has.
template <class Work>
auto on_threads(const Solution& solution, Work work) {
  return on_threads(solution, {.threads = solution.threads}, work);
}

}  // namespace sknr
