// Small tools for the sparse products that the coarse space is made of.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "kernel/panels.hpp"

namespace sknr {

/// Lists of entries, one list a row.
struct Lists {
  std::vector<Entry> entries{};
  std::vector<Index> starts{0};

  /// From for_each(add), which calls add(row, entry) for the same entries each time it is run.
  template <class ForEach>
  static Lists gather(Index rows, ForEach for_each) {
    Lists lists{{}, std::vector<Index>(rows + 1)};
    for_each([&](Index row, Entry /*entry*/) { ++lists.starts[row + 1]; });
    std::inclusive_scan(lists.starts.begin(), lists.starts.end(), lists.starts.begin());
    lists.entries.resize(lists.starts.back());
    std::vector<Index> next = lists.starts;
    for_each([&](Index row, Entry entry) { lists.entries[next[row]++] = entry; });
    return lists;
  }

  [[nodiscard]] Index size() const { return std::ssize(starts) - 1; }
  [[nodiscard]] std::span<const Entry> operator[](Index i) const {
    return slice(entries, {starts[i], starts[i + 1]});
  }

  [[nodiscard]] Lists transposed(Index columns) const {
    return gather(columns, [&](auto add) {
      for (Index i = 0; i < size(); ++i) {
        for (const Entry& entry : (*this)[i]) add(entry.column, Entry{i, entry.value});
      }
    });
  }
};

/// Sums positive values by index, and hands back those that it has seen.
class Accumulator {
 public:
  explicit Accumulator(Index size) : sums_(size), seen_(size + 1) {}

  void add(Index index, double value) {
    seen_[count_] = index;
    count_ += sums_[index] == 0 ? 1 : 0;
    sums_[index] += std::max(value, 1e-300);
  }

  template <class Visit>
  void drain(Visit visit) {
    for (const Index index : slice(seen_, {0, std::exchange(count_, 0)})) {
      visit(index, std::exchange(sums_[index], 0));
    }
  }

 private:
  std::vector<double> sums_;
  std::vector<Index> seen_;
  Index count_ = 0;
};

}  // namespace sknr
