#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "kernel/weights.hpp"
#include "parallel/layout.hpp"
#include "sknr/gromov.hpp"

namespace sknr {

/// A solve holds about so many copies of its points. The distances between points are formed if
/// they take no more room than that, as they do between a few hundred cells with thousands of
/// genes.
inline constexpr Index copies_of_points = 4;

/// A checked Space. Every array has the rows of the layout, and the same width on every rank. It
/// may have a matrix beside its points.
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
  [[nodiscard]] bool has_matrices() const { return source.matrix || source.sparse; }

  InstanceSide source;
  InstanceSide target;
  std::optional<RowsView> cost{};
  double linear_weight = 0;  ///< 1 - α, over what M is divided by.
  double alpha = 1;
  double epsilon = 0;
  std::optional<double> mass{};
  /// The arrays that were formed, or came split in another way.
  std::vector<std::shared_ptr<const Rows>> owned{};
};

/// The mean of the costs within a side, before they are scaled. Collective.
double mean_within(const InstanceSide& side);

/// The same rows, split as `to` is. Ranks without rows need not know the width. Collective.
Rows resplit(RowsView rows, const Layout& to);

}  // namespace sknr
