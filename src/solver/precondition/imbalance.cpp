#include "solver/precondition/imbalance.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {
namespace {

/// In epsilons: the bound on 1 + log s. A longer move may overshoot an edge that the kernel has
/// dropped, which is the group's nearest if it has none in the kernel.
constexpr double longest_move = 12;
/// w is at least this part of the group's mass. Fainter edges are lost in the rounding of its δ.
constexpr double faintest = 1e-14;
/// A group is weakly linked if w is below this part of its mass. Otherwise its δ shows in the
/// error.
constexpr double weak = 0.01;
/// A δ far below `negligible` is mostly the kernel's error, and must not move its group far. So W
/// is found for δ' = δ + noise × negligible × (1 - 1/s), which cuts the move by the factor δ / δ'.
/// The last factor keeps W at 0 when s = 1.
constexpr double noise = 0.01;

/// The sums over each aggregate of one level.
struct Sums {
  std::vector<double> gradient;
  std::vector<double> masses;
  std::vector<double> damping;  ///< That of the smaller aggregates within it.
};

/// Damps the nodes of a level that have s > 1, and returns what it adds to each, over its mass.
Imbalance damp_nodes(std::span<const double> degrees, Sums& sums, double negligible) {
  Imbalance found{0, std::vector<double>(degrees.size())};
  for (std::size_t i = 0; i < degrees.size(); ++i) {
    if (!(sums.masses[i] > 0)) continue;
    const double delta = std::abs(sums.gradient[i]);
    const double w = degrees[i] + faintest * sums.masses[i];
    const double s = delta / w;
    if (delta > negligible && w < weak * sums.masses[i]) found.largest = std::max(found.largest, s);
    if (s <= 1) continue;
    const double move = std::min(1 + std::log(s), longest_move);
    const double damping = (delta + negligible * noise * (1 - 1 / s)) / move - w;
    if (damping <= sums.damping[i]) continue;
    found.damping[i] = (damping - sums.damping[i]) / sums.masses[i];
    sums.damping[i] = damping;
  }
  return found;
}

/// Adds to each node of a level the damping, over their mass, of all the aggregates that it is in.
void add_aggregates(const std::optional<CoarseSpace>& groups, const Sums& sums, double negligible,
                    Imbalance& imbalance) {
  if (!groups) return;
  const Transfer& transfer = groups->transfer;
  Sums coarse{transfer.restricted(sums.gradient), transfer.restricted(sums.masses),
              transfer.restricted(sums.damping)};
  Imbalance below;
  if (const Multigrid* coarser = groups->level.get()) {
    below = damp_nodes(coarser->degrees(), coarse, negligible);
    add_aggregates(coarser->coarse(), coarse, negligible, below);
  }
  transfer.add_interpolated(std::move(below.damping), imbalance.damping);
  imbalance.largest = std::max(imbalance.largest, below.largest);
}

}  // namespace

Imbalance measure_imbalance(const Communicator& comm, const std::optional<CoarseSpace>& groups,
                            std::span<const double> gradient, std::span<const double> masses,
                            double negligible) {
  const std::vector<double> zeros(gradient.size());
  const Sums sums{{gradient.begin(), gradient.end()}, {masses.begin(), masses.end()}, zeros};
  Imbalance imbalance{0, zeros};
  add_aggregates(groups, sums, negligible, imbalance);
  imbalance.largest = comm.max(imbalance.largest);
  return imbalance;
}

}  // namespace sknr
