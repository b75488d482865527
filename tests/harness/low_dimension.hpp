// Problems that the kernel's factors must serve, with the traits that could break them.
#pragma once

#include <vector>

#include "harness/case.hpp"

namespace sknr::dense {

/// The points of a grid, in C order, with cells of this width.
Rows grid_points(const std::vector<Index>& shape, double spacing = 1);

/// Their names begin with "grid" if the points are a grid or a part of one.
std::vector<Case> low_dimensional_cases();
Case low_dimensional_case(const std::string& name);
/// The form that such a case is for.
Storage form_of(const Case& of);

}  // namespace sknr::dense
