#include "coupling/vectors.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernel/tile_panel.hpp"
#include "sknr/error.hpp"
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

Vectors zero_vectors(Index count, const PlanRows& plan) {
  Vectors vectors(count, AlignedVector(plan.weights().size()));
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

SideVectors read_vectors(const Side& side, RowsView x, const char* name) {
  const Communicator& comm = side.input.comm();
  if (const Index rows = comm.sum(x.rows); rows != side.size()) {
    throw InputError(message("the ", name, " have ", rows, " rows for ", side.size(), " points"));
  }
  const Index count = comm.max(x.rows > 0 ? x.columns : 0);
  if (comm.any(x.rows > 0 && x.columns != count)) {
    throw InputError(message("ranks disagree on the number of ", name));
  }
  check_finite(comm, x, name);
  const IndexMap resplit(Layout::of(comm, x.rows), indices(side.input.own()));
  SideVectors vectors;
  std::vector<double> part(x.rows);
  for (Index k = 0; k < count; ++k) {
    for (Index i = 0; i < x.rows; ++i) part[i] = x.row(i)[k];
    vectors.push_back(side.ordering.fetch(resplit.fetch(part)));
  }
  return vectors;
}

SideVectors on_rows(const PlanRows& plan, SideVectors vectors) {
  for (std::vector<double>& vector : vectors) vector = plan.gibbs().rows().fetch(vector);
  return vectors;
}

Vectors on_columns(const PlanRows& plan, const SideVectors& vectors) {
  Vectors local;
  for (const std::vector<double>& vector : vectors)
    local.push_back(plan.gibbs().columns().spread(vector));
  return local;
}

SideVectors from_rows(const PlanRows& plan, SideVectors vectors) {
  for (std::vector<double>& vector : vectors) vector = plan.gibbs().rows().sums(vector);
  return vectors;
}

SideVectors from_columns(const PlanRows& plan, Vectors vectors) {
  SideVectors sums;
  for (AlignedVector& vector : vectors)
    sums.push_back(plan.gibbs().columns().collect(std::exchange(vector, {})));
  return sums;
}

Rows to_input(const Side& side, const SideVectors& vectors) {
  Rows result = Rows::zeros(side.input.own().size(), std::ssize(vectors));
  for (Index k = 0; k < result.columns; ++k) {
    const std::vector<double> part = side.ordering.sums(vectors[k]);
    for (Index i = 0; i < result.rows; ++i) result.row(i)[k] = part[i];
  }
  return result;
}

void check_own(const Side& sources, Range rows) {
  const Range own = sources.input.own();
  if (rows.size() < 0 || (rows.size() > 0 && (rows.begin < own.begin || rows.end > own.end))) {
    throw InputError(message("rows ", rows.begin, " to ", rows.end, " are not among this rank's, ",
                             own.begin, " to ", own.end));
  }
}

std::vector<Index> local_rows(PlanRows& plan, Range rows) {
  const Side& sources = plan.gibbs().cost().sources();
  check_own(sources, rows);
  std::vector<Index> local = indices(rows);
  for (Index& row : local) row = plan.names().local_rows[row - sources.input.own().begin];
  std::ranges::sort(local);
  return local;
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
