#include "cost/cost_data.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "cost/coarsening.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

class EveryBlock : public Screen {
 public:
  EveryBlock(Index columns, bool serpentine)
      : count_(simd::block_count(columns)), serpentine_(serpentine) {}

  void select(const Panel& panel, std::vector<Block>& blocks) override {
    blocks.resize(count_);
    std::iota(blocks.begin(), blocks.end(), 0);
    // Every other panel runs backwards, and so begins on the targets that are still in cache.
    if (serpentine_ && panel.rows.front() / tile_width % 2 == 1) std::ranges::reverse(blocks);
  }

 private:
  Index count_;
  bool serpentine_;
};

}  // namespace

Panel Panel::of(Range range) {
  Panel panel{.count = std::min(tile_width, range.size())};
  for (Index i = 0; i < tile_width; ++i) panel.rows[i] = range.begin + std::min(i, panel.count - 1);
  return panel;
}

Panel Panel::of(std::span<const Index> list) {
  Panel panel = of(Range{0, std::ssize(list)});
  for (Index& row : panel.rows) row = list[row];
  return panel;
}

Ordering::Ordering(std::vector<Index> order) : order_(std::move(order)), positions_(order_.size()) {
  for (Index position = 0; position < std::ssize(order_); ++position) {
    positions_[order_[position]] = position;
  }
}

std::vector<double> Ordering::from_input(std::span<const double> values) const {
  std::vector<double> ordered(values.size());
  for (Index p = 0; p < std::ssize(values); ++p) ordered[p] = values[input_index(p)];
  return ordered;
}

std::vector<double> Ordering::to_input(std::span<const double> values, Range range) const {
  std::vector<double> part(range.size());
  for (Index i = range.begin; i < range.end; ++i) part[i - range.begin] = values[position(i)];
  return part;
}

Side Side::from_local(const Communicator& comm, Index count) {
  if (comm.any(count < 0)) throw InputError("a rank gave a negative number of rows", Input::cost);
  return {.size = comm.sum(count), .local = comm.locate(count)};
}

CostData::CostData(Communicator comm, Side sources, Side targets)
    : comm_(std::move(comm)), sources_(std::move(sources)), targets_(std::move(targets)) {
  if (rows() == 0 || columns() == 0) {
    throw InputError(
        message("the cost is empty: it has ", rows(), " rows and ", columns(), " columns"),
        Input::cost);
  }
  if (simd::padded(columns()) > std::numeric_limits<Block>::max()) {
    throw InputError(message("the cost has ", columns(), " columns; the limit is 2^31 - 8"),
                     Input::cost);
  }
}

std::unique_ptr<Screen> CostData::pattern() const {
  return std::make_unique<EveryBlock>(columns(), dimension() > 0);
}

std::unique_ptr<Coarsening> CostData::coarsening(std::span<const double> a,
                                                 std::span<const double> /*b*/) const {
  return coarsen_by_medoids(*this, a);
}

}  // namespace sknr
