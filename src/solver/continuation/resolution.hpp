// How finely a level's points sample the kernel. Row i spreads its mass over about
// n[i] = r[i] / max_j P[i, j] columns, so the mass in its neighbourhood is
//
//   m[i] = n[i] Σ_j (P[i, j] / r[i]) c[j].
//
// Its resolution is (m[i] - r[i]) / r[i]: how many other points as heavy as itself fit there.
// Column j's is the geometric mean of m[i] - r[i], weighted by P[i, j] / c[j], over c[j]. A plain
// mean would let one row of a dense patch hide that the column's other rows are coarse. It is an
// estimate: n is taken at the potential that the kernel absorbed, and m - r is kept above 0.
#pragma once

#include <span>
#include <vector>

#include "solver/dual/semi_dual.hpp"

namespace sknr {

struct Resolution {
  std::vector<double> sources;  ///< Over the level's sides. A point without mass has ∞.
  std::vector<double> targets;
  double log_mass = 0;  ///< The mean of log m, weighted by r.
};

/// One pass. Collective.
Resolution measure_resolution(EntryKernel& kernel, const Plan& plan);

/// The geometric mean of the support of a few rows, without building a kernel. Collective.
double estimate_support(const Level& level, double epsilon, std::span<const double> g);

}  // namespace sknr
