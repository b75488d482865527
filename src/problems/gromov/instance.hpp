#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "kernel/weights.hpp"
#include "parallel/layout.hpp"
#include "sknr/gromov.hpp"

namespace sknr {

/// A checked Space. Every array has the rows of the layout, and the same width on every rank.
struct InstanceSide {
  Layout layout;
  std::optional<RowsView> points{};
  std::optional<RowsView> matrix{};
  std::optional<SparseRows> sparse{};
  std::optional<RowsView> features{};
  Weights weights{};
  double rho = Penalties::hard;
  double unit = 1;  ///< What the costs within it are divided by.

  [[nodiscard]] bool is_soft() const { return rho != Penalties::hard; }
  /// The weights over their total.
  [[nodiscard]] std::vector<double> shares() const;
};

/// A checked GromovProblem, whose arrays it borrows. It has no M if α is 1.
struct Instance {
  /// Throws the same InputError on every rank. Collective.
  static Instance check(const Communicator& comm, const GromovProblem& problem,
                        const GromovOptions& options);

  /// A thread's share of its process's rows. It borrows this instance. Collective.
  [[nodiscard]] Instance on_threads(const Communicator& threads) const;

  [[nodiscard]] const Communicator& comm() const { return source.layout.comm(); }

  InstanceSide source;
  InstanceSide target;
  std::optional<RowsView> cost{};
  double linear_weight = 0;  ///< 1 - α, over what M is divided by.
  double alpha = 1;
  double epsilon = 0;
  std::optional<double> mass{};
  /// Copies of the arrays that came split in another way.
  std::vector<std::shared_ptr<const Rows>> moved{};
};

/// The mean of the costs within a side, before they are scaled. Collective.
double mean_within(const InstanceSide& side);

/// The same rows, split as `to` is. Ranks without rows need not know the width. Collective.
Rows resplit(RowsView rows, const Layout& to);

}  // namespace sknr
