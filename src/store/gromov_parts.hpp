// A Gromov-Wasserstein coupling's plan does not follow from its problem's inputs, but from the cost
// of its last step. A result folder and a pickle keep that as a few arrays.
#pragma once

#include <map>
#include <string>

#include "store/result.hpp"

namespace sknr::store {

/// This rank's rows, by their file's name in a result, with weights as one column.
template <class Array>
using GromovParts = std::map<std::string, Array>;

/// The last step's cost, the weights as they were used, and any points as they were given. They are
/// borrowed from the coupling, which must be an answer of gromov() or of restore_gromov().
/// Collective.
GromovParts<RowsView> parts_of_gromov(const Coupling& coupling);

/// The coupling that had these parts. Collective.
Coupling restore_gromov(const Communicator& comm, GromovParts<Rows> parts,
                        const StoredResult& stored, bool gather_targets);

}  // namespace sknr::store
