// What a problem's rows and columns are called, which later inputs are checked against.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::store {

/// The labels along one axis of a table.
struct Axis {
  io::Names names{};  ///< Empty if there are none.
  /// Whether they only count, as the default index of a frame does. They are then no ids.
  bool numbered = false;
  bool guessed = false;  ///< Whether they may as well be remarks.
};

/// Whether one's names were only guessed to be ids, and the other has none of them.
bool are_unrelated(const Axis& one, const Axis& other);

/// Whether the names are the numbers first, first + 1, and so on.
bool counts_from(Index first, const io::Names& names);

/// The first position at which matching two whole axes by position would contradict their labels:
/// that of a name which the other axis has elsewhere. Numbers that only count contradict nothing
/// but the same numbers in another order.
std::optional<Index> first_misplaced(const Axis& given, const Axis& wanted);

/// Of the sources, or of the targets.
struct SideLabels {
  Axis rows{};           ///< This rank's.
  Axis columns{};        ///< The coordinates'.
  std::string part{};    ///< Of the AnnData object that held the points, such as "obsm/X_pca".
  bool reduced = false;  ///< Whether the points are principal components of what was given.
};

/// The SideLabels::part of points that were read from FILE:`part`. Empty for X, and for anything
/// that is no matrix of an AnnData file.
std::string anndata_part(std::string_view part);

struct Labels {
  SideLabels source{};
  SideLabels target{};
};

/// The text of input_labels.json, on every rank; empty if there is nothing to record. Collective.
std::string to_json(const Communicator& comm, const Labels& labels);

/// With the rows split evenly. Throws InputError if the text is damaged or newer. Not collective.
Labels parse_labels(const Communicator& comm, const std::string& json);

}  // namespace sknr::store
