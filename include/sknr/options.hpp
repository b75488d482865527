#pragma once

#include <optional>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

enum class Method {
  automatic,  ///< Damped Newton-Krylov on a falling series of epsilons.
  sknr,       ///< Algorithm 1 of the paper.
  sk,         ///< Plain Sinkhorn-Knopp.
};

/// How the Gibbs kernel is held. Whatever does not fit in the memory budget is computed online.
enum class Storage {
  automatic,  ///< Whichever is predicted to be fastest at each epsilon.
  dense,      ///< Every entry. Refused if that does not fit.
  sparse,     ///< A list of the entries that carry mass, however many they are.
  online,     ///< Nothing: each pass computes the entries again.
  /// No entries, but factors through a lattice of midpoints. It needs the squared distance between
  /// points in at most three dimensions. A stage that it cannot serve is held as if by default.
  lattice,
  /// The same with a factor for each axis, for points that are a grid or a part of one.
  grid,
  /// The heavy entries of long rows, and a sample of their others, which checks on the cost
  /// correct. Only Method::automatic has it. A stage that it cannot serve keeps its entries.
  sampled,
};

/// How to solve. Every rank must give the same options.
struct Options {
  /// The L1 errors of both marginals, summed, over the plan's mass, at which to stop.
  double tolerance = 1e-9;

  /// The most iterations at one epsilon.
  Index max_iterations = 100000;

  Method method = Method::automatic;

  /// How many low-frequency modes to remove. More modes save iterations and cost a longer
  /// eigensolve. By default 30 for Method::sknr; Method::automatic uses modes only if asked.
  std::optional<Index> modes{};

  /// Keeps the first modes for every later epsilon: fewer eigensolves, more iterations.
  bool keep_modes = false;

  /// The larger epsilons to solve first, in falling order, each to the tolerance. Empty is a cold
  /// start. By default the solver picks them, and solves them loosely.
  std::optional<std::vector<double>> schedule{};

  Storage storage = Storage::automatic;

  /// The most bytes that a rank's process may hold. By default its share of the free memory.
  std::optional<Index> memory{};

  /// The threads of each rank. None means one for each core that the process has to itself, as far
  /// as the problem is large enough. A cost from a callback always has one.
  std::optional<Index> threads = 1;
};

}  // namespace sknr
