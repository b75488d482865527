#pragma once

#include <vector>

#include "problems/barycenter/inputs.hpp"

namespace sknr::barycenters {

/// Whether the values φₖ on the sources prove that the forbidden pairs leave no barycentre. With
/// Mₖ[j] for the largest φₖ among the sources with mass that may reach column j, any plans with a
/// common marginal have
///
///   Σₖ w[k] ⟨aₖ, φₖ⟩ ≤ maxⱼ Σₖ w[k] Mₖ[j].
///
/// The potentials of an infeasible problem run off along φₖ that break this. A pass for each
/// distribution. Collective.
bool proves_infeasible(const Inputs& inputs, const std::vector<std::vector<double>>& values,
                       Meter& meter);

}  // namespace sknr::barycenters
