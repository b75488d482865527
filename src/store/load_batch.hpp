// Loading a batch from arrays with a leading axis over its members.
#pragma once

#include "parallel/communicator.hpp"
#include "sknr/batch.hpp"
#include "store/provenance.hpp"

namespace sknr::store {

struct LoadedBatch {
  Index count = 0;  ///< Over all ranks.
  Batch batch{};    ///< This rank's members.
};

/// An array without the leading axis, or with one of length 1, is shared by all members. `settings`
/// holds epsilon and the like. Collective. An InputError names its file.
LoadedBatch load_batch(const Communicator& comm, const ProblemFiles& files, Problem settings);

}  // namespace sknr::store
