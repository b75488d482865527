// From what a user gives to what the solver works on. Everything here is collective, and throws
// the same InputError on every rank.
#pragma once

#include <span>
#include <vector>

#include "sknr/error.hpp"
#include "sknr/options.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

struct Setup {
  Level level;
  double epsilon = 0;
  double unit = 1;  ///< What the problem's scale multiplies epsilon, the schedule and rho by.
};

Setup set_up(const Problem& problem, Meter& meter);

void check_options(const Options& options, const Setup& setup);

/// A finite vector over one side, whole and in the solver's order, from each rank's part of it.
std::vector<double> gather_side(const Communicator& comm, const Side& side,
                                std::span<const double> part, const char* name, Input input);

}  // namespace sknr
