// The arrays that a GromovProblem borrows, for a front that has read them from somewhere else.
#pragma once

#include <optional>
#include <variant>

#include "parallel/communicator.hpp"
#include "sknr/gromov.hpp"

namespace sknr {

using AnyRows = std::variant<Rows, SparseRows>;

/// Each is this rank's rows.
struct GromovArrays {
  struct Side {
    std::optional<Rows> points{};
    std::optional<AnyRows> matrix{};
    std::optional<Rows> features{};
  };

  Side source{};
  Side target{};
  std::optional<Rows> cost{};

  /// `problem`, borrowing these.
  [[nodiscard]] GromovProblem lend_to(GromovProblem problem) const;
};

/// A cost between the sides as GromovProblem takes it, with +inf for an absent entry. Collective.
Rows as_dense_cost(const Communicator& comm, AnyRows cost);

}  // namespace sknr
