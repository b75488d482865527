#include "parallel/index_map.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace sknr {

IndexMap::IndexMap(const Layout& to, std::span<const Index> images) {
  const Range own = to.own();
  std::vector<std::int32_t> slots(images.size());
  std::vector<Address> ghosts;
  bool moves = std::ssize(images) != own.size();
  for (Index k = 0; k < std::ssize(images); ++k) {
    moves = moves || images[k] != own.begin + k;
    if (own.contains(images[k])) {
      slots[k] = static_cast<std::int32_t>(images[k] - own.begin);
      continue;
    }
    if (k == 0 || images[k] != images[k - 1]) ghosts.push_back(to.address(images[k]));
    slots[k] = static_cast<std::int32_t>(own.size() + std::ssize(ghosts) - 1);
  }
  if (!to.comm().any(moves)) return;
  data_ = std::make_shared<const Data>(Data{Halo(to.comm(), own.size(), ghosts), std::move(slots)});
}

std::vector<double> IndexMap::fetch(std::span<const double> values, Index width) const {
  if (is_identity()) return {values.begin(), values.end()};
  const auto& [halo, slots] = *data_;
  std::vector<double> ghosts((halo.size() - halo.owned()) * width);
  halo.broadcast(values.data(), ghosts.data(), width);
  std::vector<double> fetched(slots.size() * width);
  double* out = fetched.data();
  for (const Index slot : slots) {
    const double* in =
        slot < halo.owned() ? &values[slot * width] : &ghosts[(slot - halo.owned()) * width];
    for (Index k = 0; k < width; ++k) *out++ = in[k];
  }
  return fetched;
}

Rows IndexMap::fetch(RowsView values) const {
  return {is_identity() ? values.rows : std::ssize(data_->slots), values.columns,
          fetch(values.flat(), values.columns)};
}

std::vector<double> IndexMap::sums(std::span<const double> values) const {
  if (is_identity()) return {values.begin(), values.end()};
  const auto& [halo, slots] = *data_;
  std::vector<double> totals(halo.size());
  for (std::size_t k = 0; k < slots.size();) {
    const std::int32_t slot = slots[k];
    long double run = 0;  // A million copies, which lie side by side, must not cost six digits.
    for (; k < slots.size() && slots[k] == slot; ++k) run += values[k];
    totals[slot] += static_cast<double>(run);
  }
  halo.add_ghosts(totals);
  totals.resize(halo.owned());
  return totals;
}

Rows IndexMap::sums(RowsView values) const {
  if (is_identity()) return {values.rows, values.columns, fetch(values.flat())};
  const auto& [halo, slots] = *data_;
  Rows totals = Rows::zeros(halo.size(), values.columns);
  for (Index k = 0; k < values.rows; ++k) {
    std::ranges::transform(totals.row(slots[k]), values.row(k), totals.row(slots[k]).begin(),
                           std::plus());
  }
  halo.reduce(totals.values.data() + halo.owned() * totals.columns, totals.values.data(),
              totals.columns);
  totals.rows = halo.owned();
  totals.values.resize(totals.rows * totals.columns);
  return totals;
}

std::vector<double> IndexMap::maxima(std::span<const double> values) const {
  if (is_identity()) return {values.begin(), values.end()};
  const auto& [halo, slots] = *data_;
  std::vector<double> largest(halo.size(), -std::numeric_limits<double>::infinity());
  for (std::size_t k = 0; k < slots.size(); ++k)
    largest[slots[k]] = std::max(largest[slots[k]], values[k]);
  halo.reduce(largest.data() + halo.owned(), largest.data(), 1, MPI_MAX);
  largest.resize(halo.owned());
  return largest;
}

std::vector<double> IndexMap::shares(std::span<const double> weights) const {
  std::vector<double> masses = sums(weights);
  const std::vector<double> counts = sums(std::vector<double>(weights.size(), 1));
  for (std::size_t k = 0; k < masses.size(); ++k)
    masses[k] = masses[k] > 0 ? masses[k] : -counts[k];
  std::vector<double> parts = fetch(masses);
  for (std::size_t k = 0; k < parts.size(); ++k)
    parts[k] = (parts[k] > 0 ? weights[k] : -1) / parts[k];
  return parts;
}

std::vector<double> IndexMap::means(std::span<const double> values,
                                    std::span<const double> weights) const {
  if (is_identity()) return {values.begin(), values.end()};
  std::vector<double> terms = shares(weights);
  std::ranges::transform(terms, values, terms.begin(), std::multiplies());
  return sums(terms);
}

}  // namespace sknr
