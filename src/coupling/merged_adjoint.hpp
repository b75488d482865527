#pragma once

#include <optional>

#include "coupling/adjoint.hpp"

namespace sknr {

/// As solve_adjoint(), but between the distinct points. None unless W is a product, the cost is a
/// squared distance, and there are enough copies for this to be faster. Collective.
std::optional<Adjoint> solve_merged_adjoint(const Solution& solution, const Cotangent& w,
                                            const Options& options);

}  // namespace sknr
