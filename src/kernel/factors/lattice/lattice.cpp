// K = A Bᵀ, where A joins the sources to a lattice of nodes, and B the targets: quadrature.hpp on
// every axis. A point needs only the nodes near the midpoints between it and its partners, and
// those are as many at any ε.
#include <algorithm>
#include <cmath>
#include <utility>

#include "kernel/factors/factors.hpp"
#include "kernel/factors/lattice/side_factor.hpp"
#include "kernel/factors/lattice/windows.hpp"

namespace sknr {
namespace {

/// A level, a field's value, and up to two copies on their way to other ranks.
constexpr Index bytes_per_node = 32;
/// Of the powers of the ratios, and of the exponents that have cancelled.
constexpr double rounding = 1e-13;
/// Of those that have yet to cancel.
constexpr double long_rounding = 8 * std::numeric_limits<long double>::epsilon();

class Lattice : public Factors {
 public:
  Lattice(const FactorRequest& request, const Quadrature& quadrature, Windows windows)
      : bricks_(request.cost.dimension()),
        sources_(*request.cost.source(), std::move(windows.sources), request.epsilon, quadrature,
                 bricks_),
        targets_(*request.cost.target(), std::move(windows.targets), request.epsilon, quadrature,
                 bricks_) {}

  [[nodiscard]] Index nodes() const { return bricks_.nodes(); }

  /// Collective.
  void absorb(const Absorbed& absorbed) {
    bricks_.share(absorbed.cost.comm());
    levels_.assign(nodes(), -Extent::far);
    field_.resize(nodes());
    targets_.absorb(absorbed.potential, levels_);
    bricks_.combine(levels_, MPI_MAX);
    rows = sources_.normalise(levels_.data(), spread(targets_, absorbed.weights));
  }

  std::vector<double> times(std::span<const double> x) override {
    return sources_.gather(levels_.data(), spread(targets_, x));
  }
  std::vector<double> transposed_times(std::span<const double> y) override {
    return targets_.gather(levels_.data(), spread(sources_, y));
  }

 private:
  const double* spread(SideFactor& side, std::span<const double> values) {
    std::ranges::fill(field_, 0);
    side.spread(values, levels_.data(), field_.data());
    bricks_.combine(field_, MPI_SUM);
    return field_.data();
  }

  Bricks bricks_;
  SideFactor sources_;
  SideFactor targets_;
  AlignedVector levels_;
  AlignedVector field_;
};

double pass_work(const Patches& side) {
  double work = 0;
  for (Index k = 0; k < side.windows.size(); ++k) {
    for (const NodeBox& nodes : side.windows[k])
      work += window_work(side.patches[k].points.size(), static_cast<double>(nodes.volume()));
  }
  return work;
}

std::unique_ptr<Factors> build(const FactorRequest& request, const Quadrature& quadrature,
                               Windows windows, const Absorbed& absorbed, Index most_bytes) {
  const Communicator& comm = request.cost.comm();
  const double work = pass_work(windows.sources) + pass_work(windows.targets);
  Index bytes = SideFactor::bytes(windows.sources) + SideFactor::bytes(windows.targets);
  const double worth = request.worth(comm.sum(windows.entries));
  constexpr double build_passes = 2;
  if (comm.any(comm.sum(work) * (request.passes + build_passes) > worth || bytes > most_bytes))
    return nullptr;

  auto lattice = std::make_unique<Lattice>(request, quadrature, std::move(windows));
  bytes += bytes_per_node * lattice->nodes();
  if (comm.any(bytes > most_bytes)) return nullptr;
  lattice->absorb(absorbed);
  const double dropped =
      2 * static_cast<double>(request.cost.dimension()) * std::exp(-request.accuracy.cutoff);
  lattice->error = quadrature.error + dropped + rounding;
  lattice->cost_rounding = lattice->potential_rounding = long_rounding;
  lattice->work = work;
  lattice->bytes = bytes;
  return lattice;
}

}  // namespace

FactorOffer offer_lattice(const FactorRequest& request) {
  const PointCost& cost = request.cost;
  const double epsilon = request.epsilon;
  const Quadrature quadrature(cost.comm(), epsilon, request.accuracy.slack, cost.dimension());
  const PatchModel model{
      quadrature.spacing / std::sqrt(epsilon), request.accuracy.cutoff, request.passes,
      request.entries /
          std::sqrt(static_cast<double>(cost.rows()) * static_cast<double>(cost.columns()))};
  double work = 0;
  auto sources = split_into_patches(OwnPoints(*cost.source(), std::sqrt(epsilon)), model, work);
  auto targets = split_into_patches(OwnPoints(*cost.target(), std::sqrt(epsilon)), model, work);
  return {cost.comm().sum(work), [=, x = std::move(sources), y = std::move(targets)](
                                     const Absorbed& absorbed, Index bytes) {
            return build(request, quadrature, find_windows(absorbed, x, y, model), absorbed, bytes);
          }};
}

}  // namespace sknr
