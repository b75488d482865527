// Several vectors over one side, between the users' layout and the solver's.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "solver/result/plan_rows.hpp"

namespace sknr {

/// Each is over a side, in the solver's order, or over a plan's local rows.
using SideVectors = std::vector<std::vector<double>>;
/// Each is over a plan's local columns.
using Vectors = std::vector<AlignedVector>;

Vectors zero_vectors(Index count, const PlanRows& plan);

/// Each vector times the factors, entry by entry.
template <class Vector>
std::vector<Vector> scale_each(std::vector<Vector> vectors, std::span<const double> factors) {
  for (Vector& x : vectors) std::ranges::transform(x, factors, x.begin(), std::multiplies());
  return vectors;
}

/// A rank's part of its process's rows: the first thread has them all.
inline RowsView as_input(const Communicator& comm, RowsView rows) {
  return comm.is_first_thread() ? rows : RowsView();
}

// These are collective.

/// Throws InputError, about `name`, at the first value that is not finite.
void check_finite(const Communicator& comm, RowsView x, const char* name);

/// The columns of an array that is split by rows. Throws InputError, about `name`, unless it has a
/// finite row for each item of the side.
SideVectors read_vectors(const Side& side, RowsView x, const char* name);

/// From the sides to a plan's local rows and columns.
SideVectors on_rows(const PlanRows& plan, SideVectors vectors);
Vectors on_columns(const PlanRows& plan, const SideVectors& vectors);

/// The way back. The ranks' vectors over columns are summed.
SideVectors from_rows(const PlanRows& plan, SideVectors vectors);
SideVectors from_columns(const PlanRows& plan, Vectors vectors);
/// From a side to this rank's rows of the input.
Rows to_input(const Side& side, const SideVectors& vectors);

// These are not.

/// Throws InputError unless the given sources are this rank's.
void check_own(const Side& sources, Range rows);
/// Where a plan by_input() has the given sources, rising.
std::vector<Index> local_rows(PlanRows& plan, Range rows);

/// Calls visit(offset into the tiles, row of the panel, first column) for each row of each tile.
template <class Visit>
void for_each_tile_row(Blocks blocks, Visit visit) {
  for (Index k = 0; k < std::ssize(blocks); ++k) {
    for (Index i = 0; i < tile_width; ++i) {
      visit(k * tile_entries + i * tile_width, i, blocks[k] * tile_width);
    }
  }
}

/// Each vector's product with a panel's tiles.
std::vector<PerRow> multiply_each(const double* tiles, Blocks blocks, const Vectors& vectors);

/// vectors[k] += tilesᵀ weights[k]
void add_transposed_each(const double* tiles, Blocks blocks, std::span<const PerRow> weights,
                         Vectors& vectors);

}  // namespace sknr
