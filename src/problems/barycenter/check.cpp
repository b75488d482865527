#include "problems/barycenter/check.hpp"

#include <utility>

#include "problems/barycenter/plans.hpp"
#include "solver/dual/certificate.hpp"

namespace sknr::barycenters {

Check check(const Inputs& inputs, const Position& position, double tolerance,
            const KernelKind& like, Meter& meter) {
  const double epsilon = inputs.setup.epsilon;
  Projection at =
      project(inputs, epsilon, position, Marginal::of_self, exact_transform, like, meter);
  const auto certified = [&](Weights a, std::vector<double> g) {
    return certify(inputs.level(std::move(a), at.b), epsilon, std::move(g), {}, tolerance, meter,
                   like);
  };
  Check result{.b = at.b};
  std::vector<double> values;
  for (Index k = 0; k < inputs.count(); ++k) {
    const Certificate plan = certified(inputs.masses[k], std::move(at.g[k]));
    result.error += inputs.weights[k] * plan.error;
    result.transport_cost += inputs.weights[k] * plan.transport_cost;
    values.push_back(plan.objective);
  }
  result.error = inputs.comm().agreed(result.error);
  std::optional<double> self_value;
  if (at.self_g) {
    const IndexMap rows = same_points(inputs.cost().sources(), inputs.cost().targets());
    self_value =
        certified({inputs.comm(), rows.fetch(at.b.values())}, std::move(*at.self_g)).objective;
  }
  result.objective = objective_of(inputs, epsilon, at.b, values, self_value);
  return result;
}

}  // namespace sknr::barycenters
