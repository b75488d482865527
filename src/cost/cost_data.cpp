#include "cost/cost_data.hpp"

#include <limits>
#include <utility>

#include "cost/coarsening.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {

Layout input_layout(const Communicator& comm, Index count) {
  if (comm.any(count < 0)) throw InputError("a rank gave a negative number of rows", Input::cost);
  return Layout::of(comm, count);
}

std::pair<Side, IndexMap> side_on_threads(const Side& side, Layout to) {
  const Communicator comm = to.comm();
  const bool first = comm.is_first_thread();
  Side shared(Layout::of(comm, first ? side.input.own().size() : 0));
  shared.layout = std::move(to);
  const IndexMap moved(Layout::of(comm, first ? side.layout.own().size() : 0),
                       indices(shared.layout.own()));
  const std::vector<double> names = first ? side.input_indices() : std::vector<double>();
  shared.ordering = IndexMap(shared.input, converted<Index>(moved.fetch(names)));
  return {std::move(shared), moved};
}

void check_shape(Index rows, Index columns) {
  if (rows == 0 || columns == 0) {
    throw InputError(message("the cost is empty: it has ", rows, " rows and ", columns, " columns"),
                     Input::cost);
  }
  if (simd::padded(columns) > std::numeric_limits<Block>::max()) {
    throw InputError(message("the cost has ", columns, " columns; the limit is 2^31 - 8"),
                     Input::cost);
  }
}

CostData::CostData(Side sources, Side targets)
    : sources_(std::move(sources)), targets_(std::move(targets)) {
  check_shape(rows(), columns());
}

CostSample CostData::sample(Index stride) const { return {local(), strided(own_rows(), stride)}; }

std::unique_ptr<Coarsening> CostData::coarsening(std::span<const double> a,
                                                 std::span<const double> /*b*/,
                                                 Index per_rank) const {
  return coarsen_by_medoids(*this, a, per_rank);
}

std::vector<Index> strided(Range range, Index stride) {
  std::vector<Index> positions;
  for (Index k = (stride + stride / 2 - range.begin % stride) % stride; k < range.size();
       k += stride)
    positions.push_back(k);
  return positions;
}

}  // namespace sknr
