#include "coupling/cotangent.hpp"

#include <petscsys.h>
// This header needs the one above.
#include <petscblaslapack.h>

#include <algorithm>
#include <cstdlib>

#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

void check_rows(const CostData& cost, RowsView rows, Index columns, const char* name) {
  cost.comm().together([&] {
    const Range own = cost.sources().input.own();
    if (rows.rows != own.size() || (rows.rows > 0 && rows.columns != columns)) {
      throw InputError(message("the ", name, " is ", rows.rows, " x ", rows.columns,
                               ", but must be ", own.size(), " x ", columns,
                               cost.comm().size() > 1 ? " on this rank" : ""));
    }
  });
}

}  // namespace

Cotangent::Cotangent(const CostData& cost, RowsView rows)
    : is_dense(true), whole(rows), first_row(cost.sources().input.own().begin) {
  const Communicator& comm = cost.comm();
  check_rows(cost, as_input(comm, rows), cost.columns(), "cotangent");
  if (comm.threads() > 1) first_row = comm.thread().from_first([&] { return first_row; });
}

Cotangent::Cotangent(const CostData& cost, RowsView left_factor, RowsView right_factor)
    : right(read_vectors(cost.targets(), as_input(cost.comm(), right_factor),
                         "cotangent's right vectors")) {
  if (right.empty()) throw InputError("the cotangent's factors have no columns");
  const RowsView own = as_input(cost.comm(), left_factor);
  check_rows(cost, own, std::ssize(right), "cotangent's left factor");
  check_finite(cost.comm(), own, "cotangent's left factor");
  left = read_vectors(cost.sources(), own, "cotangent's left vectors");
}

void Cotangent::check_dense_values(const Communicator& comm) const {
  const Range own = comm.threads() > 1 ? comm.thread().part_of(whole.rows) : Range{0, whole.rows};
  check_finite(comm, {own.size(), whole.columns, whole.values + own.begin * whole.columns},
               "cotangent");
}

LocalCotangent::LocalCotangent(const Cotangent& cotangent, PlanRows& plan)
    : is_dense_(cotangent.is_dense),
      stride_(std::ssize(plan.weights())),
      whole_(cotangent.whole),
      left_(on_rows(plan, cotangent.left)) {
  for (const AlignedVector& vector : on_columns(plan, cotangent.right))
    right_.insert(right_.end(), vector.begin(), vector.end());
  if (!is_dense_) return;
  input_rows_ = plan.names().rows;
  for (Index& row : input_rows_) row -= cotangent.first_row;
  input_columns_ = plan.names().columns;
}

void LocalCotangent::weigh(const Panel& panel, const GibbsPanel& kernel, AlignedVector& scratch,
                           double* tiles) const {
  if (kernel.blocks.empty()) return;
  if (is_dense_) return weigh_dense(panel, kernel, tiles);
  scratch.resize(tile_width * stride_);
  multiply(panel, kernel.blocks, scratch);
  for_each_tile_row(kernel.blocks, [&](Index at, Index i, Index j) {
    PerRow terms;
#pragma GCC unroll 8
    for (Index c = 0; c < tile_width; ++c)
      terms[c] = kernel.tiles[at + c] * scratch[i * stride_ + j + c];
    std::ranges::copy(terms, tiles + at);
  });
}

/// The reads jump about a row, which no hardware foresees. So if they touch most of its cache
/// lines, each row is fetched in order while the one before is read.
void LocalCotangent::weigh_dense(const Panel& panel, const GibbsPanel& kernel,
                                 double* tiles) const {
  constexpr Index line = 8;
  const Blocks blocks = kernel.blocks;
  const Index length = whole_.columns;
  const bool fetch = std::ssize(blocks) * tile_width > length / line;
  const Index step = fetch ? line * (1 + length / line / std::ssize(blocks)) : 0;
  const auto row = [&](Index local) { return whole_.row(input_rows_[local]).data(); };
  const Index after = std::min(panel.rows.back() + 1, std::ssize(input_rows_) - 1);
  for (Index i = 0; i < tile_width; ++i) {
    const double* from = row(panel.rows[i]);
    const double* next = row(i + 1 < tile_width ? panel.rows[i + 1] : after);
    Index fetched = 0;
    for (Index at = i * tile_width; const Index block : blocks) {
      for (const Index end = std::min(fetched + step, length); fetched < end; fetched += line) {
        __builtin_prefetch(next + fetched, 0, 2);
      }
      const Index* columns = &input_columns_[block * tile_width];
      PerRow terms;
#pragma GCC unroll 8
      for (Index c = 0; c < tile_width; ++c) terms[c] = kernel.tiles[at + c] * from[columns[c]];
      std::ranges::copy(terms, tiles + at);
      at += tile_entries;
    }
  }
}

/// One BLAS product for each run of consecutive blocks, rising or falling.
void LocalCotangent::multiply(const Panel& panel, Blocks blocks, std::span<double> values) const {
  std::vector<double> left;
  for (const Index row : panel.rows) {
    for (const std::vector<double>& vector : left_) left.push_back(vector[row]);
  }
  const auto rows = static_cast<PetscBLASInt>(tile_width);
  const auto rank = static_cast<PetscBLASInt>(left_.size());
  const auto leading = static_cast<PetscBLASInt>(stride_);
  const double one = 1;
  const double zero = 0;
  for (std::size_t first = 0, end = 1; first < blocks.size(); first = end++) {
    while (end < blocks.size() && std::abs(blocks[end] - blocks[end - 1]) == 1) ++end;
    const auto columns = static_cast<PetscBLASInt>((end - first) * tile_width);
    const Index j = std::min(blocks[first], blocks[end - 1]) * tile_width;
    BLASgemm_("N", "N", &columns, &rows, &rank, &one, &right_[j], &leading, left.data(), &rank,
              &zero, &values[j], &leading);
  }
}

}  // namespace sknr
