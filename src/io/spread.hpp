// Lists that are split over ranks in rank order: moving their items, and finding names in them,
// with no whole copy on any rank. A position counts through all ranks. Everything is collective.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

/// How a list is split.
class Owners {
 public:
  /// From this rank's number of items.
  Owners(const Communicator& comm, Index count);

  [[nodiscard]] Index total() const { return ends_.back(); }
  /// The rank that has a position.
  [[nodiscard]] int of(Index position) const;

 private:
  std::vector<Index> ends_;
};

/// The positions of this rank's `count` items.
std::vector<Index> own_positions(const Communicator& comm, Index count);
/// The positions that an even split of `total` items gives this rank.
std::vector<Index> even_positions(const Communicator& comm, Index total);

/// The items at the given positions. The position -1 gives "", or a row of zeros.
Names fetch(const Communicator& comm, const Names& own, std::span<const Index> positions);
Rows fetch(const Communicator& comm, RowsView own, std::span<const Index> positions);

/// The same list, split evenly.
Names split_evenly(const Communicator& comm, const Names& own);
Rows split_evenly(const Communicator& comm, RowsView own);
std::vector<Index> split_evenly(const Communicator& comm, std::span<const Index> own);

/// For each of `wanted`, its first position in the list of which this rank has `own`, or -1.
std::vector<Index> find_names(const Communicator& comm, const Names& own, const Names& wanted);

/// The first position for which `holds` is true. It is given the index among this rank's `count`.
std::optional<Index> first_where(const Communicator& comm, Index count,
                                 const std::function<bool(Index)>& holds);
/// One name, on every rank.
std::string name_at(const Communicator& comm, const Names& own, Index position);
/// quote_list() of the whole list, on every rank.
std::string quote_names(const Communicator& comm, const Names& own);

/// The different names in the list, sorted, on every rank. For labels, of which there are few.
Names distinct_names(const Communicator& comm, const Names& own);
/// The whole list on rank 0, and nothing on the others.
Names names_on_root(const Communicator& comm, const Names& own);
/// The whole list on every rank.
Names concatenate_names(const Communicator& comm, const Names& own);

}  // namespace sknr::io
