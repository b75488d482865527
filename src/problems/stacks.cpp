#include "problems/stacks.hpp"

#include <utility>

namespace sknr {

Batch stacked_batch(Range members, std::map<Input, Stack> stacks, Problem settings, Metric metric,
                    std::shared_ptr<const void> owner) {
  const auto problem_of = [members, metric, stacks = std::move(stacks),
                           settings = std::move(settings), owner = std::move(owner)](Index member) {
    const auto part = [&](Input input) {
      return stacks.contains(input) ? stacks.at(input)[member - members.begin] : RowsView();
    };
    const std::span<const double> a = part(Input::source_weights).flat();
    const std::span<const double> b = part(Input::target_weights).flat();
    Problem problem = settings;
    problem.cost =
        stacks.contains(Input::cost)
            ? Cost::from_matrix(MPI_COMM_SELF, part(Input::cost), owner)
            : Cost::from_points(MPI_COMM_SELF, part(Input::source), part(Input::target), metric);
    problem.source_weights.assign(a.begin(), a.end());
    problem.target_weights.assign(b.begin(), b.end());
    return problem;
  };
  return {.members = members, .problem = problem_of};
}

}  // namespace sknr
