#include "io/spread.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>
#include <set>
#include <string_view>
#include <unordered_map>

#include "io/text.hpp"
#include "support/hash.hpp"

namespace sknr::io {
namespace {

template <class Item>
using ByRank = std::vector<std::vector<Item>>;

Names unpack(const std::vector<char>& bytes, const std::vector<Index>& lengths) {
  Names names;
  names.reserve(lengths.size());
  auto next = bytes.begin();
  for (const Index length : lengths) {
    names.emplace_back(next, next + length);
    next += length;
  }
  return names;
}

/// Sends each item of a list to a rank of its own, and takes an answer for each back.
class Route {
 public:
  /// An item for the rank -1 stays unsent.
  Route(const Communicator& comm, const std::vector<int>& ranks) : comm_(comm), sent_(comm.size()) {
    for (Index k = 0; k < std::ssize(ranks); ++k) {
      if (ranks[k] >= 0) sent_[ranks[k]].push_back(k);
    }
    ByRank<Index> counts;
    for (const std::vector<Index>& items : sent_) counts.push_back({std::ssize(items)});
    Index arrived = 0;
    for (const Index count : comm.deliver(counts)) {
      std::vector<Index>& items = received_.emplace_back(count);
      std::iota(items.begin(), items.end(), arrived);
      arrived += count;
    }
  }

  /// Returns what came, in the senders' order.
  template <class List>
  [[nodiscard]] List send(const List& items) const {
    return pass(sent_, items);
  }

  /// From an answer for each item that came, fills in those for the items that were sent.
  template <class List>
  void reply(const List& answers, List& own) const {
    List came = pass(received_, answers);
    auto next = came.begin();
    for (const std::vector<Index>& items : sent_) {
      for (const Index k : items) own[k] = std::move(*next++);
    }
  }

  /// The same where the answer to item k is the row `rows[k]` of `table`.
  void reply(RowsView table, std::span<const Index> rows, Rows& own) const {
    const std::vector<double> came =
        pack<double>(received_, [&](Index k) { return table.row(rows[k]); });
    const double* next = came.data();
    for (const std::vector<Index>& items : sent_) {
      for (const Index k : items) {
        std::copy_n(next, own.columns, own.row(k).begin());
        next += own.columns;
      }
    }
  }

 private:
  /// Delivers the values `values_of(k)` of each item k.
  template <class Value, class ValuesOf>
  [[nodiscard]] std::vector<Value> pack(const ByRank<Index>& items, ValuesOf values_of) const {
    ByRank<Value> outgoing(items.size());
    for (std::size_t rank = 0; rank < items.size(); ++rank) {
      for (const Index k : items[rank]) {
        const auto values = values_of(k);
        outgoing[rank].insert(outgoing[rank].end(), values.begin(), values.end());
      }
    }
    return comm_.deliver(outgoing);
  }

  [[nodiscard]] std::vector<Index> pass(const ByRank<Index>& items,
                                        const std::vector<Index>& values) const {
    return pack<Index>(items, [&](Index k) { return std::array{values[k]}; });
  }

  [[nodiscard]] Names pass(const ByRank<Index>& items, const Names& names) const {
    const auto bytes = pack<char>(items, [&](Index k) { return std::string_view(names[k]); });
    return unpack(bytes,
                  pack<Index>(items, [&](Index k) { return std::array{std::ssize(names[k])}; }));
  }

  Communicator comm_;
  ByRank<Index> sent_;
  ByRank<Index> received_;
};

/// A request for some positions of a list, as it arrives at their owners.
struct Request {
  Route route;
  std::vector<Index> items;  ///< Among the owner's own.
};

Request request(const Communicator& comm, Index count, std::span<const Index> positions) {
  const Owners owners(comm, count);
  std::vector<int> ranks;
  ranks.reserve(positions.size());
  for (const Index position : positions) ranks.push_back(position < 0 ? -1 : owners.of(position));
  Route route(comm, ranks);
  std::vector<Index> items = route.send(std::vector(positions.begin(), positions.end()));
  const Index first = comm.locate(count).begin;
  for (Index& item : items) item -= first;
  return {std::move(route), std::move(items)};
}

template <class List>
List fetch_items(const Communicator& comm, std::span<const typename List::value_type> own,
                 std::span<const Index> positions) {
  const Request asked = request(comm, std::ssize(own), positions);
  List answers;
  answers.reserve(asked.items.size());
  for (const Index item : asked.items) answers.push_back(own[item]);
  List fetched(positions.size());
  asked.route.reply(answers, fetched);
  return fetched;
}

/// Equal names go to the same rank, whatever standard library each node has.
Route by_hash(const Communicator& comm, const Names& names) {
  std::vector<int> ranks;
  ranks.reserve(names.size());
  for (const std::string& name : names) {
    std::uint64_t hash = 0;
    for (const unsigned char byte : name) hash = (hash + byte) * golden_ratio;
    ranks.push_back(static_cast<int>(scramble(hash) % comm.size()));
  }
  return {comm, ranks};
}

std::vector<Index> positions_in(Range range) {
  std::vector<Index> positions(range.size());
  std::iota(positions.begin(), positions.end(), range.begin);
  return positions;
}

Names sorted_once_each(const Names& names) {
  const std::set<std::string_view> distinct(names.begin(), names.end());
  return {distinct.begin(), distinct.end()};
}

}  // namespace

Owners::Owners(const Communicator& comm, Index count) : ends_(comm.concatenate(std::array{count})) {
  std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
}

int Owners::of(Index position) const {
  return static_cast<int>(std::ranges::upper_bound(ends_, position) - ends_.begin());
}

std::vector<Index> own_positions(const Communicator& comm, Index count) {
  return positions_in(comm.locate(count));
}

std::vector<Index> even_positions(const Communicator& comm, Index total) {
  return positions_in(comm.share(total));
}

Names fetch(const Communicator& comm, const Names& own, std::span<const Index> positions) {
  return fetch_items<Names>(comm, own, positions);
}

Rows fetch(const Communicator& comm, RowsView own, std::span<const Index> positions) {
  const Request asked = request(comm, own.rows, positions);
  Rows fetched = Rows::zeros(std::ssize(positions), comm.max(own.columns));
  asked.route.reply(own, asked.items, fetched);
  return fetched;
}

Names split_evenly(const Communicator& comm, const Names& own) {
  return fetch(comm, own, even_positions(comm, comm.sum(Index{std::ssize(own)})));
}

Rows split_evenly(const Communicator& comm, RowsView own) {
  return fetch(comm, own, even_positions(comm, comm.sum(own.rows)));
}

std::vector<Index> split_evenly(const Communicator& comm, std::span<const Index> own) {
  const Index total = comm.sum(Index{std::ssize(own)});
  return fetch_items<std::vector<Index>>(comm, own, even_positions(comm, total));
}

std::vector<Index> find_names(const Communicator& comm, const Names& own, const Names& wanted) {
  const Route listing = by_hash(comm, own);
  const Names listed = listing.send(own);
  const std::vector<Index> positions = listing.send(own_positions(comm, std::ssize(own)));
  std::unordered_map<std::string_view, Index> first;  // The positions arrive rising.
  first.reserve(listed.size());
  for (std::size_t k = 0; k < listed.size(); ++k) first.emplace(listed[k], positions[k]);

  const Route asking = by_hash(comm, wanted);
  std::vector<Index> answers;
  for (const std::string& name : asking.send(wanted)) {
    const auto entry = first.find(name);
    answers.push_back(entry == first.end() ? -1 : entry->second);
  }
  std::vector<Index> found(wanted.size());
  asking.reply(answers, found);
  return found;
}

std::optional<Index> first_where(const Communicator& comm, Index count,
                                 const std::function<bool(Index)>& holds) {
  constexpr Index none = std::numeric_limits<Index>::max();
  const Range own = comm.locate(count);
  Index at = 0;
  while (at < count && !holds(at)) ++at;
  const Index first = comm.min(at < count ? own.begin + at : none);
  return first == none ? std::nullopt : std::optional(first);
}

std::string name_at(const Communicator& comm, const Names& own, Index position) {
  return fetch(comm, own, std::array{position}).front();
}

std::string quote_names(const Communicator& comm, const Names& own) {
  const Index total = comm.sum(Index{std::ssize(own)});
  return quote_list(fetch(comm, own, positions_in({0, std::min(total, most_quoted)})), total);
}

Names distinct_names(const Communicator& comm, const Names& own) {
  const Names here = sorted_once_each(own);
  const Names part = sorted_once_each(by_hash(comm, here).send(here));
  return sorted_once_each(concatenate_names(comm, part));
}

Names names_on_root(const Communicator& comm, const Names& own) {
  return Route(comm, std::vector<int>(own.size(), 0)).send(own);
}

Names concatenate_names(const Communicator& comm, const Names& own) {
  std::string joined;
  std::vector<Index> lengths;
  for (const std::string& name : own) {
    joined += name;
    lengths.push_back(std::ssize(name));
  }
  const std::vector<char> bytes = comm.concatenate(joined);
  return unpack(bytes, comm.concatenate(lengths));
}

}  // namespace sknr::io
