#include "problems/barycenter/infeasibility.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "cost/scan.hpp"

namespace sknr::barycenters {

bool proves_infeasible(const Inputs& inputs, const std::vector<std::vector<double>>& values,
                       Meter& meter) {
  constexpr double none = -std::numeric_limits<double>::infinity();
  constexpr double rounding = 1e-10;
  const std::shared_ptr<const LocalCost> local = inputs.cost().local();
  std::vector<double> bounds(inputs.cost().own_columns().size());
  std::array<double, 2> sums{};
  auto& [mean, size] = sums;
  for (Index k = 0; k < inputs.count(); ++k) {
    const std::span<const double> a = inputs.masses[k].values();
    AlignedVector largest(simd::padded(local->columns()), none);
    scan_rows(*local, meter, [&](Index i, std::span<const Index> columns, auto /*costs*/) {
      if (a[i] == 0) return;
      for (const Index j : columns) largest[j] = std::max(largest[j], values[k][i]);
    });
    const std::vector<double> own = local->exchange()->collect(largest, MPI_MAX);
    for (std::size_t j = 0; j < own.size(); ++j) bounds[j] += inputs.weights[k] * own[j];
    for (std::size_t i = 0; i < a.size(); ++i) {
      mean += inputs.weights[k] * a[i] * values[k][i];
      size += inputs.weights[k] * a[i] * std::abs(values[k][i]);
    }
  }
  inputs.comm().sum_each(sums);
  double bound = none;
  for (Index j = 0; j < std::ssize(bounds); ++j) {
    if (inputs.is_open(j)) bound = std::max(bound, bounds[j]);
  }
  return mean > inputs.comm().max(bound) + rounding * size;
}

}  // namespace sknr::barycenters
