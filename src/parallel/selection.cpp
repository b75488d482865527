// Floyd and Rivest, "Expected time bounds for selection" (1975). Two items of a sample most likely
// bracket the one that is sought, and the search goes on in whichever third holds it. All searches
// share each round's two collectives.
#include "parallel/selection.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "support/hash.hpp"

namespace sknr {
namespace {

/// A larger sample saves rounds, and every rank must hold and search it.
constexpr Index sample_size = 128;
/// In sample items: about two standard deviations of a median's place. A round keeps a fifth.
constexpr Index bracket = 12;

struct Drawn {
  Index search = 0;
  Keyed item;
};

Index stride_of(const Search& search) { return 1 + search.size / (2 * sample_size) * 2; }

std::vector<std::vector<Keyed>> draw_samples(const Communicator& comm,
                                             std::span<const Search> searches, Index round) {
  std::vector<Drawn> own;
  for (Index k = 0; k < std::ssize(searches); ++k) {
    const Index stride = stride_of(searches[k]);
    const auto first =
        static_cast<Index>(scramble(scramble(scramble(round) + k) + comm.rank()) % stride);
    for (Index at = first; at < std::ssize(searches[k].items); at += stride)
      own.push_back({k, searches[k].items[at]});
  }
  std::vector<std::vector<Keyed>> samples(searches.size());
  for (const auto& [search, item] : comm.concatenate(own)) samples[search].push_back(item);
  return samples;
}

Keyed sorted_at(std::span<Keyed> items, Index position) {
  const auto at = items.begin() + std::clamp<Index>(position, 0, std::ssize(items) - 1);
  std::nth_element(items.begin(), at, items.end());
  return *at;
}

/// Where this rank's middle third begins and ends, once its items are in three parts.
std::array<Index, 2> split_in_three(const Search& search, std::span<Keyed> sample) {
  if (sample.empty()) return {};
  const Index guess = search.position * std::ssize(sample) / search.size;
  const Keyed low = sorted_at(sample, guess - bracket);
  const Keyed high = sorted_at(sample, guess + bracket);
  const auto [first, last] = std::pair(search.items.begin(), search.items.end());
  const auto middle = std::partition(first, last, [&](const Keyed& item) { return item < low; });
  const auto end = std::partition(middle, last, [&](const Keyed& item) { return item < high; });
  return {middle - first, end - first};
}

}  // namespace

std::vector<Keyed> select(const Communicator& comm, std::vector<Search> searches) {
  std::vector<Keyed> found(searches.size());
  const auto open = [](const Search& search) { return search.size > 0; };
  for (Index round = 0; std::ranges::any_of(searches, open); ++round) {
    std::vector<std::vector<Keyed>> samples = draw_samples(comm, searches, round);
    std::vector<double> own;
    for (std::size_t k = 0; k < searches.size(); ++k) {
      if (open(searches[k]) && stride_of(searches[k]) == 1) {
        found[k] = sorted_at(samples[k], searches[k].position);
        searches[k] = {};
        samples[k].clear();
      }
      for (const Index end : split_in_three(searches[k], samples[k]))
        own.push_back(static_cast<double>(end));
    }
    std::vector<double> all = own;
    comm.sum_each(all);
    for (std::size_t k = 0; k < searches.size(); ++k) {
      auto& [items, size, position] = searches[k];
      const auto ends = [&](const std::vector<double>& from, Index last) {
        return std::array{Index{0}, static_cast<Index>(from[2 * k]),
                          static_cast<Index>(from[2 * k + 1]), last};
      };
      const auto here = ends(own, std::ssize(items));
      const auto overall = ends(all, size);
      const int third = (position >= overall[1] ? 1 : 0) + (position >= overall[2] ? 1 : 0);
      items = slice(items, {here[third], here[third + 1]});
      size = overall[third + 1] - overall[third];
      position -= overall[third];
    }
  }
  return found;
}

double nth_largest(const Communicator& comm, std::span<const double> values, Index position) {
  std::vector<Keyed> items;
  items.reserve(values.size());
  for (const double value : values)
    items.push_back({-value, std::ssize(items) * comm.size() + comm.rank()});
  return -select(comm, {{items, comm.sum(std::ssize(items)), position}}).front().key;
}

}  // namespace sknr
