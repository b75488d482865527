// Several vectors over one side, between the users' layout and the solver's.
#pragma once

#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "support/memory.hpp"

namespace sknr {

/// Each is whole, in the solver's order, and padded to whole blocks.
using Vectors = std::vector<AlignedVector>;

Vectors zero_vectors(Index count, const Side& side);

/// Throws InputError, about `name`, at the first value that is not finite. Collective.
void check_finite(const Communicator& comm, RowsView x, const char* name);

/// The columns of an array that is split by rows. Throws InputError, about `name`, unless it has a
/// finite row for each item of the side. Collective.
Vectors gather_vectors(const Communicator& comm, const Side& side, RowsView x, const char* name);

/// Sums the ranks' vectors, and keeps this rank's rows of them in the input's order. Collective.
Rows scatter_vectors(const Communicator& comm, const Side& side, Vectors vectors);

/// Where the solver has the given sources, rising. Throws InputError unless they are this rank's.
std::vector<Index> positions_of(const Side& sources, Range rows);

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
