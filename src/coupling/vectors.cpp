#include "coupling/vectors.hpp"

#include <algorithm>
#include <cmath>

#include "kernel/tile_panel.hpp"
#include "sknr/error.hpp"
#include "solver/input/setup.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

/// Calls visit(piece) for pieces of a panel that stay in the first cache while every vector passes.
template <class Visit>
void for_each_piece(const double* tiles, Blocks blocks, Visit visit) {
  constexpr Index piece_tiles = 48;
  for (Index first = 0; first < std::ssize(blocks); first += piece_tiles) {
    const Range piece{first, std::min(first + piece_tiles, std::ssize(blocks))};
    visit(TilePanel<double>{tiles + first * tile_entries, slice(blocks, piece)});
  }
}

}  // namespace

Vectors zero_vectors(Index count, const Side& side) {
  Vectors vectors(count, AlignedVector(simd::padded(side.size)));
  return vectors;
}

void check_finite(const Communicator& comm, RowsView x, const char* name) {
  const Index first = comm.locate(x.rows).begin;
  comm.together([&] {
    const std::span<const double> values = x.flat();
    const auto bad = std::ranges::find_if(values, [](double v) { return !std::isfinite(v); });
    if (bad == values.end()) return;
    const Index at = bad - values.begin();
    throw InputError(message("there is ", describe(*bad), " in the ", name, ", at row ",
                             first + at / x.columns, ", column ", at % x.columns));
  });
}

Vectors gather_vectors(const Communicator& comm, const Side& side, RowsView x, const char* name) {
  if (const Index rows = comm.sum(x.rows); rows != side.size) {
    throw InputError(message("the ", name, " have ", rows, " rows for ", side.size, " points"));
  }
  const Index count = comm.max(x.rows > 0 ? x.columns : 0);
  if (comm.any(x.rows > 0 && x.columns != count)) {
    throw InputError(message("ranks disagree on the number of ", name));
  }
  check_finite(comm, x, name);
  Vectors vectors = zero_vectors(count, side);
  std::vector<double> part(x.rows);
  for (Index k = 0; k < count; ++k) {
    for (Index i = 0; i < x.rows; ++i) part[i] = x.row(i)[k];
    std::ranges::copy(gather_side(comm, side, part, name, Input::other), vectors[k].begin());
  }
  return vectors;
}

Rows scatter_vectors(const Communicator& comm, const Side& side, Vectors vectors) {
  Rows result = Rows::zeros(side.local.size(), std::ssize(vectors));
  for (Index k = 0; k < result.columns; ++k) {
    comm.sum_each(vectors[k]);
    const std::vector<double> part = side.ordering.to_input(vectors[k], side.local);
    for (Index i = 0; i < result.rows; ++i) result.row(i)[k] = part[i];
  }
  return result;
}

std::vector<Index> positions_of(const Side& sources, Range rows) {
  const Range own = sources.local;
  if (rows.size() < 0 || (rows.size() > 0 && (rows.begin < own.begin || rows.end > own.end))) {
    throw InputError(message("rows ", rows.begin, " to ", rows.end, " are not among this rank's, ",
                             own.begin, " to ", own.end));
  }
  std::vector<Index> positions;
  for (Index i = rows.begin; i < rows.end; ++i) positions.push_back(sources.ordering.position(i));
  std::ranges::sort(positions);
  return positions;
}

std::vector<PerRow> multiply_each(const double* tiles, Blocks blocks, const Vectors& vectors) {
  std::vector<PerRow> sums(vectors.size());
  for_each_piece(tiles, blocks, [&](const TilePanel<double>& piece) {
    for (std::size_t k = 0; k < vectors.size(); ++k) {
      const PerRow part = piece.multiply(vectors[k].data());
      std::ranges::transform(sums[k], part, sums[k].begin(), std::plus());
    }
  });
  return sums;
}

void add_transposed_each(const double* tiles, Blocks blocks, std::span<const PerRow> weights,
                         Vectors& vectors) {
  for_each_piece(tiles, blocks, [&](const TilePanel<double>& piece) {
    for (std::size_t k = 0; k < vectors.size(); ++k) {
      piece.add_transposed(weights[k], vectors[k].data());
    }
  });
}

}  // namespace sknr
