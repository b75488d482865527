// The times of cells, as people write them. Nothing here communicates.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"

namespace sknr::timecourse {

/// The time of each label. They are all numbers, or all have the same text around one number, as
/// "E6.5" and "E7.5" do. Throws InputError for anything else.
std::vector<double> read_times(const io::Names& labels);

/// The position among `times` of `wanted`: a number, or a label like the `labels` that they were
/// read from. A time in single precision is found by its double, and the reverse. Throws InputError
/// if there is no such time.
Index find_time(std::span<const double> times, io::Names labels, const std::string& wanted);

}  // namespace sknr::timecourse
