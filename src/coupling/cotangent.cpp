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
  check_finite(cost.comm(), rows, name);
}

}  // namespace

Cotangent::Cotangent(const CostData& cost, RowsView rows) : whole(rows) {
  check_rows(cost, rows, cost.columns(), "cotangent");
}

Cotangent::Cotangent(const CostData& cost, RowsView left_factor, RowsView right_factor)
    : right(read_vectors(cost.targets(), right_factor, "cotangent's right vectors")) {
  if (right.empty()) throw InputError("the cotangent's factors have no columns");
  check_rows(cost, left_factor, std::ssize(right), "cotangent's left factor");
  left = read_vectors(cost.sources(), left_factor, "cotangent's left vectors");
}

LocalCotangent::LocalCotangent(const Cotangent& cotangent, PlanRows& plan)
    : stride_(std::ssize(plan.weights())),
      whole_(cotangent.whole),
      left_(on_rows(plan, cotangent.left)) {
  for (const AlignedVector& vector : on_columns(plan, cotangent.right))
    right_.insert(right_.end(), vector.begin(), vector.end());
  if (cotangent.is_product()) return;
  input_rows_ = plan.names().rows;
  for (Index& row : input_rows_) row -= plan.gibbs().cost().sources().input.own().begin;
  input_columns_ = plan.names().columns;
}

void LocalCotangent::fill(const Panel& panel, Blocks blocks, std::span<double> values) const {
  if (blocks.empty()) return;
  left_.empty() ? copy(panel, blocks, values) : multiply(panel, blocks, values);
}

/// The reads jump about a row, which no hardware foresees. So if they touch most of its cache
/// lines, each row is fetched in order while the one before is copied.
void LocalCotangent::copy(const Panel& panel, Blocks blocks, std::span<double> values) const {
  constexpr Index line = 8;
  const Index length = whole_.columns;
  const bool fetch = std::ssize(blocks) * tile_width > length / line;
  const Index step = fetch ? line * (1 + length / line / std::ssize(blocks)) : 0;
  const auto row = [&](Index i) { return whole_.row(input_rows_[panel.rows[i]]).data(); };
  const double* first = row(0);
  for (Index j = 0; fetch && j < length; j += line) __builtin_prefetch(first + j);
  for (Index i = 0; i < tile_width; ++i) {
    const double* from = row(i);
    const double* next = row(std::min(i + 1, tile_width - 1));
    double* to = &values[i * stride()];
    Index fetched = 0;
    for (const Index block : blocks) {
      for (const Index end = std::min(fetched + step, length); fetched < end; fetched += line) {
        __builtin_prefetch(next + fetched, 0, 2);
      }
      const Index* columns = &input_columns_[block * tile_width];
      PerRow gathered;
#pragma GCC unroll 8
      for (Index c = 0; c < tile_width; ++c) gathered[c] = from[columns[c]];
      std::ranges::copy(gathered, to + block * tile_width);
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
  const auto leading = static_cast<PetscBLASInt>(stride());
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
