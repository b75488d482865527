// A batch whose members all have one shape, as arrays with a leading axis.
#pragma once

#include <map>
#include <memory>

#include "sknr/batch.hpp"
#include "sknr/error.hpp"

namespace sknr {

/// One input of a run of members, each after the one before.
struct Stack {
  RowsView first{};     ///< The first member's. Weights are one column.
  bool shared = false;  ///< Whether that is every member's.

  [[nodiscard]] RowsView operator[](Index place) const {
    return {first.rows, first.columns,
            first.values + (shared ? 0 : place * std::ssize(first.flat()))};
  }
};

/// `stacks` has a cost or both clouds, and any weights. `settings` has epsilon and the like.
/// `owner` keeps the values alive, for as long as the batch or an answer needs them.
Batch stacked_batch(Range members, std::map<Input, Stack> stacks, Problem settings, Metric metric,
                    std::shared_ptr<const void> owner);

}  // namespace sknr
