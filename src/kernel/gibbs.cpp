#include "kernel/gibbs.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

}  // namespace

Gibbs::Gibbs(const GibbsSpec& spec)
    : cost_(spec.cost),
      epsilon_(spec.epsilon),
      accuracy_(spec.accuracy),
      weights_(simd::padded(cost_.columns()), lightest),
      potential_(weights_.size(), -infinity),
      scores_(weights_.size(), -infinity) {
  const auto& [cost, epsilon, target_potential, b, accuracy, rho] = spec;
  const std::span<const double> log_b = b.logs();
  Shares wanted = b.wanted(target_potential, rho);
  wanted_ = std::move(wanted.values);
  log_total_ = wanted.log_total;

  const double log_lightest = log_total_ + std::log(lightest);
  for (Index j = 0; j < cost.columns(); ++j) {
    weights_[j] = std::max(wanted_[j], lightest);
    const double g = target_potential[j];
    const double lift = epsilon * std::min(g / rho, log_b[j] - log_lightest);
    potential_[j] = g + lift;
    // The weight makes up for the rounding of that sum.
    const double gained = (potential_[j] - g - lift) / epsilon;
    if (accuracy.precise && std::abs(gained) > 0x1p-53 && std::abs(gained) < 1) {
      weights_[j] *= std::exp(-gained);
    }
    scores_[j] = std::min(g + epsilon * (log_b[j] - log_total_), potential_[j]);
  }
  screen_ = cost.screen({potential_, scores_, accuracy.cutoff * epsilon});
}

const GibbsPanel& Gibbs::evaluate(const Panel& panel) {
  const simd::Routines& routines = simd::tuned();
  screen_->select(panel, blocks_);
  if (tiles_.size() < blocks_.size() * tile_entries) {
    tiles_ =
        AlignedVector(std::min(2 * blocks_.size() * tile_entries, weights_.size() * tile_width));
  }
  cost_.fill(panel, blocks_, {accuracy_.slack * epsilon_, accuracy_.precise}, tiles_.data());

  panel_.peak = routines.peaks(tiles_.data(), blocks_, scores_.data());
  std::replace(panel_.peak.begin(), panel_.peak.end(), -infinity, 0.0);
  // The entries that count have potential - C near the peak, so it tells how that rounds.
  const auto [lowest, highest] = std::ranges::minmax(panel_.peak);
  const bool compensated =
      accuracy_.precise && 0x1p-52 * std::max(-lowest, highest) > accuracy_.slack * epsilon_;
  const Index kept =
      routines.exponentiate({potential_.data(), weights_.data(), panel_.peak, epsilon_,
                             accuracy_.cutoff, accuracy_.precise, compensated},
                            tiles_.data(), blocks_, panel_.totals);
  panel_.tiles = tiles_.data();
  panel_.blocks = Blocks(blocks_).first(kept);
  panel_.computed = std::ssize(blocks_);
  return panel_;
}

double Gibbs::softmin(Index row) const {
  const double sum = panel_.totals.sum[row];
  return sum > 0 ? -panel_.peak[row] - epsilon_ * (std::log(sum) + log_total_) : 0;
}

double Gibbs::log_row_factor(Index row, double f) const {
  return (f + panel_.peak[row]) / epsilon_ + std::log(panel_.totals.sum[row]) + log_total_;
}

std::unique_ptr<Gibbs> make_gibbs(const GibbsSpec& spec) {
  std::unique_ptr<Gibbs> gibbs;
  spec.cost.comm().together([&] { gibbs = std::make_unique<Gibbs>(spec); });
  return gibbs;
}

}  // namespace sknr
