// From what a user gives to what the solver works on. Everything here is collective, and throws
// the same InputError on every rank.
#pragma once

#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "sknr/error.hpp"
#include "sknr/options.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

/// Totals that differ by less, relatively, are equal but for rounding to floats.
inline constexpr double total_mismatch = 1e-6;

struct Setup {
  Level level;
  double epsilon = 0;
  double unit = 1;  ///< What the problem's scale multiplies epsilon, the schedule and rho by.
};

Setup set_up(const Problem& problem, Meter& meter);

/// Two parts of that, which need no cost: the check of epsilon and rho, and a and b.
void check_parameters(const Communicator& comm, const Problem& problem);
std::pair<Weights, Weights> read_weights(const Problem& problem, const Side& sources,
                                         const Side& targets);

/// Not collective.
void check_tolerance(double tolerance);
void check_options(const Options& options, const Setup& setup);

/// A vector over one side in the solver's order, from one in the input's, which may be split over
/// the ranks in any way. It must be finite, and not negative if `least` is 0.
std::vector<double> read_side(const Side& side, std::span<const double> part, const char* name,
                              Input input, double least = -std::numeric_limits<double>::infinity());

}  // namespace sknr
