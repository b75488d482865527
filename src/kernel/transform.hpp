#pragma once

#include <span>
#include <vector>

#include "kernel/factors/factors.hpp"
#include "kernel/gibbs.hpp"
#include "support/meter.hpp"

namespace sknr {

inline constexpr Accuracy exact_transform{.cutoff = 30, .slack = 1e-12};

/// Absorbed::softmin of the listed ones of this rank's rows, which must be free to move.
/// Collective.
std::vector<double> row_softmin(const GibbsSpec& spec, std::span<const Index> rows,
                                const KernelKind& like = {});

/// -ε log Σ_i a[i] exp((f[i] - C[i, j]) / ε) for each listed column j, in the log domain; 0 for a
/// column that no source with mass may reach. Each rank lists positions among its own targets, and
/// gives f over its sources. One pass. Collective.
std::vector<double> column_softmin(const CostData& cost, double epsilon,
                                   std::span<const double> source_potential,
                                   const Weights& source_weights, std::span<const Index> columns,
                                   Meter& meter, const Accuracy& accuracy = exact_transform,
                                   const KernelKind& like = {});

}  // namespace sknr
