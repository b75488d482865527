#include "parallel/layout.hpp"

#include <algorithm>
#include <bit>

namespace sknr {

Layout Layout::of(const Communicator& comm, Index count) {
  Layout layout(comm);
  for (const Index next : comm.gather(count)) {
    layout.starts_.push_back(layout.size() + next);
  }
  return layout;
}

Layout Layout::even(const Communicator& comm, Index size, Index least) {
  // Every rank holds a summary of each unit. More of them balance better, and bound closer.
  constexpr Index units_per_rank = 32;
  constexpr Index least_unit = 32;
  const Index ranks = std::clamp<Index>(size / least, 1, comm.size());
  Layout layout(comm);
  layout.unit_ =
      std::max<Index>(least_unit, std::bit_floor<std::uint64_t>(size / (units_per_rank * ranks)));
  const Index units = (size + layout.unit_ - 1) / layout.unit_;
  for (Index rank = 1; rank <= comm.size(); ++rank) {
    layout.starts_.push_back(std::min(size, (units * rank + ranks - 1) / ranks * layout.unit_));
  }
  return layout;
}

Address Layout::address(Index item) const {
  const auto rank = static_cast<int>(std::ranges::upper_bound(starts_, item) - starts_.begin() - 1);
  return {rank, static_cast<std::int32_t>(item - starts_[rank])};
}

}  // namespace sknr
