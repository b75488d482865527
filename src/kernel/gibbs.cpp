#include "kernel/gibbs.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

}  // namespace

Gibbs::Gibbs(const GibbsSpec& spec, IndexMap rows, bool everything) : accuracy_(spec.accuracy) {
  const auto& [cost, epsilon, target_potential, b, accuracy, rho] = spec;
  Data data{cost, epsilon, std::move(rows), b.wanted(target_potential, rho)};
  const auto& [wanted, log_total] = data.wanted;
  const std::span<const double> log_b = b.logs();
  const double log_lightest = log_total + std::log(lightest);
  std::vector<double> potential(wanted.size());
  std::vector<double> scores(wanted.size());
  data.weights.resize(wanted.size());
  for (std::size_t j = 0; j < wanted.size(); ++j) {
    data.weights[j] = std::max(wanted[j], lightest);
    const double g = target_potential[j];
    const double lift = epsilon * std::min(g / rho, log_b[j] - log_lightest);
    potential[j] = g + lift;
    // The weight makes up for the rounding of that sum.
    const double gained = (potential[j] - g - lift) / epsilon;
    if (accuracy.precise && std::abs(gained) > 0x1p-53 && std::abs(gained) < 1) {
      data.weights[j] *= std::exp(-gained);
    }
    scores[j] = std::min(g + epsilon * (log_b[j] - log_total), potential[j]);
  }
  const Reach reach{potential, scores, accuracy.cutoff * epsilon};
  data.local = cost.local(data.rows, everything ? nullptr : &reach);
  data.columns = data.local->exchange();
  const ColumnExchange& exchange = *data.columns;
  data.local_weights = exchange.spread(data.weights, lightest);
  data.potential = exchange.spread(potential, -infinity);
  data.scores = exchange.spread(scores, -infinity);
  data_ = std::make_shared<const Data>(std::move(data));
}

const GibbsPanel& Gibbs::evaluate(const Panel& panel) {
  const simd::Routines& routines = simd::tuned();
  const Data& data = *data_;
  if (!screen_)
    screen_ = local().screen({data.potential, data.scores, accuracy_.cutoff * data.epsilon});
  screen_->select(panel, blocks_);
  if (tiles_.size() < blocks_.size() * tile_entries) {
    tiles_ = AlignedVector(
        std::min(2 * blocks_.size() * tile_entries, data.local_weights.size() * tile_width));
  }
  local().fill(panel, blocks_, {accuracy_.slack * data.epsilon, accuracy_.precise}, tiles_.data());

  panel_.peak = routines.peaks(tiles_.data(), blocks_, data.scores.data());
  std::replace(panel_.peak.begin(), panel_.peak.end(), -infinity, 0.0);
  // The entries that count have potential - C near the peak, so it tells how that rounds.
  const auto [lowest, highest] = std::ranges::minmax(panel_.peak);
  const bool compensated =
      accuracy_.precise && 0x1p-52 * std::max(-lowest, highest) > accuracy_.slack * data.epsilon;
  const Index kept =
      routines.exponentiate({data.potential.data(), data.local_weights.data(), panel_.peak,
                             data.epsilon, accuracy_.cutoff, accuracy_.precise, compensated},
                            tiles_.data(), blocks_, panel_.totals);
  panel_.tiles = tiles_.data();
  panel_.blocks = Blocks(blocks_).first(kept);
  panel_.columns = local().columns();
  panel_.computed = std::ssize(blocks_);
  return panel_;
}

void Gibbs::release_cost() {
  screen_.reset();
  tiles_ = AlignedVector();
  const Data& data = *data_;
  data_ =
      std::make_shared<const Data>(Data{data.cost, data.epsilon, data.rows, data.wanted,
                                        data.weights, data.columns, nullptr, data.local_weights});
}

double Gibbs::softmin(Index row) const {
  const double sum = panel_.totals.sum[row];
  return sum > 0 ? -panel_.peak[row] - data_->epsilon * (std::log(sum) + log_total()) : 0;
}

double Gibbs::log_row_factor(Index row, double f) const {
  return (f + panel_.peak[row]) / data_->epsilon + std::log(panel_.totals.sum[row]) + log_total();
}

}  // namespace sknr
