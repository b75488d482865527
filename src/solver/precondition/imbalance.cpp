#include "solver/precondition/imbalance.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {
namespace {

/// In epsilons. A group with no link in the kernel moves blindly, and those that the kernel has
/// dropped may be no further off than its cutoff.
constexpr double longest_move = 12;
/// Links below this part of an aggregate's mass are lost in the rounding of its gradient.
constexpr double faintest = 1e-14;
/// With more than this part of its mass in links, a group's lack shows in the error.
constexpr double weak = 0.01;

/// The sums over each aggregate of one level.
struct Sums {
  std::vector<double> gradient;
  std::vector<double> masses;
  std::vector<double> damping;  ///< That of the smaller aggregates within it.
};

/// Damps the strained nodes of a level, and returns the damping of each over its mass.
Strain damp_nodes(std::span<const double> degrees, Sums& sums, double negligible) {
  Strain strain{0, std::vector<double>(degrees.size())};
  for (std::size_t i = 0; i < degrees.size(); ++i) {
    if (!(sums.masses[i] > 0)) continue;
    const double lack = std::abs(sums.gradient[i]);
    const double degree = degrees[i] + faintest * sums.masses[i];
    const double s = lack / degree;
    if (lack > negligible && degree < weak * sums.masses[i]) {
      strain.largest = std::max(strain.largest, s);
    }
    if (s <= 1) continue;
    // A lack far below the negligible is mostly the kernel's error, and moves its group less.
    constexpr double noise = 0.01;
    const double move = std::min(1 + std::log(s), longest_move);
    const double wanted = (lack + negligible * noise * (1 - 1 / s)) / move - degree;
    if (wanted <= sums.damping[i]) continue;
    strain.damping[i] = (wanted - sums.damping[i]) / sums.masses[i];
    sums.damping[i] = wanted;
  }
  return strain;
}

/// Adds the strain of the levels below `level`, over the masses, to that of its own nodes.
void add_aggregates(const Multigrid& level, const Sums& sums, double negligible, Strain& strain) {
  const std::optional<Transfer>& transfer = level.transfer();
  if (!transfer) return;
  Sums coarse{transfer->restricted(sums.gradient), transfer->restricted(sums.masses),
              transfer->restricted(sums.damping)};
  Strain below;
  if (const Multigrid* coarser = level.coarser()) {
    below = damp_nodes(coarser->degrees(), coarse, negligible);
    add_aggregates(*coarser, coarse, negligible, below);
  }
  transfer->add_interpolated(std::move(below.damping), strain.damping);
  strain.largest = std::max(strain.largest, below.largest);
}

}  // namespace

Strain measure_strain(const Multigrid& multigrid, std::span<const double> gradient,
                      std::span<const double> masses, double negligible) {
  const std::vector<double> zeros(gradient.size());
  const Sums sums{{gradient.begin(), gradient.end()}, {masses.begin(), masses.end()}, zeros};
  Strain strain{0, zeros};
  add_aggregates(multigrid, sums, negligible, strain);
  std::ranges::transform(strain.damping, masses, strain.damping.begin(), std::multiplies());
  strain.largest = multigrid.comm().max(strain.largest);
  return strain;
}

}  // namespace sknr
