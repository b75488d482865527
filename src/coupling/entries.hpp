#pragma once

#include <functional>
#include <span>

#include "kernel/gibbs.hpp"
#include "sknr/coupling.hpp"

namespace sknr {

/// Gets a row's entries, in no order. Both have the input's indices. It must not communicate.
using RowVisitor = std::function<void(Index row, std::span<Entry> entries)>;

/// Visits each of this rank's input rows once, in no order, with its entries above `threshold`. If
/// `visit` throws on any rank, all throw. Collective.
void for_each_sparse_row(const Coupling& coupling, double threshold, const RowVisitor& visit);

/// The same answer, with a copy of all the targets on each rank; see Problem::gather_targets.
/// Collective.
Coupling with_gathered_targets(const Coupling& coupling);

}  // namespace sknr
