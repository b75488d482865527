// What a problem's rows and columns are called, which later inputs are checked against.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"
#include "store/fingerprint.hpp"

namespace sknr::store {

/// The labels along one axis of a table.
struct Axis {
  io::Names names{};  ///< Empty if there are none.
  /// Whether they only count, as the default index of a frame does. They are then no ids.
  bool numbered = false;
  bool guessed = false;  ///< Whether they may as well be remarks.
};

/// The first position at which matching two whole axes by position would contradict their labels:
/// that of a name which the other axis has elsewhere. Numbers that only count contradict nothing
/// but the same numbers in another order.
std::optional<Index> first_misplaced(const Axis& given, const Axis& wanted);

// The next three are collective, and take this rank's part of each axis.

/// first_misplaced() for two axes that are split alike if they are of one length.
std::optional<Index> first_misplaced_row(const Communicator& comm, const Axis& given,
                                         const Axis& wanted);

/// Whether one's names were only guessed to be ids, and the other has none of them.
bool are_unrelated(const Communicator& comm, const Axis& one, const Axis& other);

/// Whether the names are the numbers first, first + 1, and so on.
bool counts_from(const Communicator& comm, Index first, const io::Names& names);

/// Of the sources, or of the targets.
struct SideLabels {
  Axis rows{};           ///< This rank's.
  Axis columns{};        ///< The coordinates'.
  std::string part{};    ///< Of the AnnData object that held the points, such as "obsm/X_pca".
  bool reduced = false;  ///< Whether the points are principal components of what was given.
  std::vector<Index> shape{};  ///< Of the grid whose cells the points are; empty if there is none.
};

/// The SideLabels::part of points that were read from FILE:`part`. Empty for X, and for anything
/// that is no matrix of an AnnData file.
std::string anndata_part(std::string_view part);

struct Labels {
  SideLabels source{};
  SideLabels target{};
};

/// The text of input_labels.json; no sections if there is nothing to record. Collective.
TextSections to_json(const Communicator& comm, const Labels& labels);

/// With the rows split evenly. Throws InputError if the file is damaged or newer. Collective.
Labels parse_labels(const Communicator& comm, const io::SourcePtr& file);

}  // namespace sknr::store
