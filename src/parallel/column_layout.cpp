#include "parallel/column_layout.hpp"

#include <algorithm>
#include <utility>

namespace sknr {

ColumnLayout::ColumnLayout(const Communicator& comm, Index columns, std::vector<Index> touched)
    : ghosts_(std::move(touched)), halo_(make_halo(comm, columns)) {}

Halo ColumnLayout::make_halo(const Communicator& comm, Index columns) {
  constexpr Index unit = 32;  // Ranges end where small clusters do.
  for (int rank = 0; rank < comm.size(); ++rank) {
    ends_.push_back(std::min(columns, unit * comm.share((columns + unit - 1) / unit, rank).end));
  }
  std::erase_if(ghosts_, [&](Index j) { return owned(comm.rank()).contains(j); });
  std::vector<Address> addresses;
  for (const Index j : ghosts_) addresses.push_back(address(j));
  return {comm, owned(comm.rank()).size(), addresses};
}

Address ColumnLayout::address(Index column) const {
  const auto rank = static_cast<int>(std::ranges::upper_bound(ends_, column) - ends_.begin() - 1);
  return {rank, static_cast<std::int32_t>(column - ends_[rank])};
}

void ColumnLayout::spread(std::span<const double> values, std::span<double> buffer) const {
  std::vector<double> all(halo_.size());
  std::ranges::copy(values, all.begin());
  halo_.fill_ghosts(all);
  std::ranges::copy(values, slice(buffer, owned()).begin());
  for (std::size_t k = 0; k < ghosts_.size(); ++k) buffer[ghosts_[k]] = all[values.size() + k];
}

std::vector<double> ColumnLayout::collect(std::span<double> buffer) const {
  std::vector<double> all(buffer.begin() + owned().begin, buffer.begin() + owned().end);
  std::ranges::fill(slice(buffer, owned()), 0);
  for (const Index j : ghosts_) all.push_back(std::exchange(buffer[j], 0));
  halo_.add_ghosts(all);
  all.resize(halo_.owned());
  return all;
}

}  // namespace sknr
