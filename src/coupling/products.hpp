// Products with an answer's plan. Each computes the plan once, for any number of vectors, which are
// over the sides. They take the plan as it is, with any copies of points. Both are collective.
#pragma once

#include "coupling/vectors.hpp"

namespace sknr {

/// What each row of the plan sums to.
enum class RowSums { as_they_are, one };

SideVectors multiply(const Solution& solution, SideVectors vectors, RowSums row_sums);
SideVectors multiply_transposed(const Solution& solution, SideVectors vectors, RowSums row_sums);

}  // namespace sknr
