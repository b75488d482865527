#include "kernel/gibbs.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

}  // namespace

Gibbs::Gibbs(const GibbsSpec& spec, IndexMap rows, bool everything) : accuracy_(spec.accuracy) {
  Data data{std::make_shared<const Absorbed>(spec), std::move(rows)};
  const Absorbed& own = *data.absorbed;
  const Reach reach{own.potential, own.scores, accuracy_.cutoff * spec.epsilon, spec.memory};
  data.local = spec.cost.local(data.rows, everything ? nullptr : &reach);
  const ColumnExchange& exchange = *data.local->exchange();
  data.local_weights = exchange.spread(own.weights, Absorbed::lightest);
  data.potential = exchange.spread(own.potential, -infinity);
  data.scores = exchange.spread(own.scores, -infinity);
  data_ = std::make_shared<const Data>(std::move(data));
}

const GibbsPanel& Gibbs::evaluate(const Panel& panel, Blocks known) {
  const simd::Routines& routines = simd::tuned();
  const Data& data = *data_;
  const double epsilon = absorbed().epsilon;
  blocks_.assign(known.begin(), known.end());
  if (known.empty()) {
    if (!screen_)
      screen_ = local().screen({data.potential, data.scores, accuracy_.cutoff * epsilon});
    screen_->select(panel, blocks_);
  }
  if (tiles_.size() < blocks_.size() * tile_entries) {
    tiles_ = AlignedVector(
        std::min(2 * blocks_.size() * tile_entries, data.local_weights.size() * tile_width));
  }
  local().fill(panel, blocks_, {accuracy_.slack * epsilon, accuracy_.precise}, tiles_.data());

  panel_.peak = routines.peaks(tiles_.data(), blocks_, data.scores.data());
  std::replace(panel_.peak.begin(), panel_.peak.end(), -infinity, 0.0);
  // The entries that count have potential - C near the peak, so it tells how that rounds.
  const auto [lowest, highest] = std::ranges::minmax(panel_.peak);
  const bool compensated =
      accuracy_.precise && 0x1p-52 * std::max(-lowest, highest) > accuracy_.slack * epsilon;
  const Index kept =
      routines.exponentiate({data.potential.data(), data.local_weights.data(), panel_.peak, epsilon,
                             accuracy_.cutoff, accuracy_.precise, compensated},
                            tiles_.data(), blocks_, panel_.totals);
  panel_.tiles = tiles_.data();
  panel_.blocks = Blocks(blocks_).first(kept);
  panel_.columns = local().columns();
  panel_.computed = std::ssize(blocks_);
  return panel_;
}

}  // namespace sknr
