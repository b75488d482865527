#include "store/gromov_parts.hpp"

#include <memory>
#include <utility>

#include "cost/point_cost.hpp"
#include "solver/result/solution.hpp"
#include "store/fingerprint.hpp"
#include "store/result_files.hpp"
#include "support/dense_algebra.hpp"

namespace sknr::store {

GromovParts<RowsView> parts_of_gromov(const Coupling& coupling) {
  const GromovInputs* const inputs = coupling.solution().gromov.get();
  const PointCost* const points = coupling.cost().data().points();
  if (inputs == nullptr || (points == nullptr && !inputs->step_matrix)) {
    throw InputError("this coupling lacks the cost of its last Gromov-Wasserstein step");
  }
  GromovParts<RowsView> parts{
      {kept_input_file(Input::source_weights), as_column(coupling.source_weights())},
      {kept_input_file(Input::target_weights), as_column(coupling.target_weights())}};
  if (points != nullptr) {
    parts[step_source_file] = points->source_input();
    parts[step_target_file] = points->target_input();
  } else {
    parts[step_cost_file] = *inputs->step_matrix;
  }
  if (coupling.cost().data().comm().any(inputs->target_points.columns > 0)) {
    parts[kept_input_file(Input::source)] = inputs->source_points;
    parts[kept_input_file(Input::target)] = inputs->target_points;
  }
  return parts;
}

Coupling restore_gromov(const Communicator& comm, GromovParts<Rows> parts,
                        const StoredResult& stored, bool gather_targets) {
  const auto take = [&](const std::string& name) { return std::move(parts[name]); };
  Problem problem{.source_weights = take(kept_input_file(Input::source_weights)).values,
                  .target_weights = take(kept_input_file(Input::target_weights)).values,
                  .epsilon = stored.summary.epsilon,
                  .rho = stored.rho,
                  .gather_targets = gather_targets};
  GromovInputs inputs{take(kept_input_file(Input::source)), take(kept_input_file(Input::target))};
  if (parts.contains(step_cost_file)) {
    inputs.step_matrix = std::make_shared<const Rows>(take(step_cost_file));
    problem.cost = Cost::from_matrix(comm.get(), *inputs.step_matrix, inputs.step_matrix);
  } else {
    problem.cost = Cost::from_points(comm.get(), parts[step_source_file], parts[step_target_file]);
  }
  const Coupling plain = Coupling::from_potentials(problem, stored.source_potential,
                                                   stored.target_potential, stored.summary);
  auto solution = std::make_shared<Solution>(plain.solution());
  solution->gromov = std::make_shared<const GromovInputs>(std::move(inputs));
  return Coupling(std::move(solution));
}

}  // namespace sknr::store
