#include "solver/fine_part.hpp"

#include <algorithm>
#include <cmath>

#include "solver/tuning.hpp"

namespace sknr {
namespace {

/// Sorts edges by their ends, and adds up the repeated ones.
std::vector<Edge> merged(const std::vector<Edge>& edges, Index size) {
  const auto sorted_by = [&](const std::vector<Edge>& items, std::int32_t Edge::*end) {
    std::vector<Index> next(size + 1);
    for (const Edge& edge : items) ++next[edge.*end + 1];
    std::inclusive_scan(next.begin(), next.end(), next.begin());
    std::vector<Edge> result(items.size());
    for (const Edge& edge : items) result[next[edge.*end]++] = edge;
    return result;
  };
  std::vector<Edge> distinct;
  for (const Edge& edge : sorted_by(sorted_by(edges, &Edge::high), &Edge::low)) {
    if (!distinct.empty() && distinct.back().low == edge.low && distinct.back().high == edge.high) {
      distinct.back().weight += edge.weight;
    } else {
      distinct.push_back(edge);
    }
  }
  return distinct;
}

/// Gives each rank the edges between its held columns, numbered from the first of them.
std::vector<Edge> deliver(const ColumnLayout& layout, const std::vector<Edge>& edges) {
  if (layout.replicated()) return layout.comm().concatenate(edges);
  std::vector<std::vector<Edge>> outgoing(layout.comm().size());
  for (const Edge& edge : edges) {
    const int owner = layout.owner(edge.low);
    const Range columns = layout.owned(owner);
    const auto first = static_cast<std::int32_t>(columns.begin);
    if (edge.high < columns.end)
      outgoing[owner].push_back({edge.low - first, edge.high - first, edge.weight});
  }
  return layout.comm().deliver(outgoing);
}

}  // namespace

/// H's diagonal is D - τ Σ_i P[i, j]² / r[i], where only the large entries matter.
void FinePart::set_scales(const Hessian& hessian, const Sketch& sketch) {
  const ColumnLayout& layout = hessian.dual.layout();
  std::vector<double> squares(layout.columns());
  for (Index i = 0; i < sketch.rows(); ++i) {
    const double mass = hessian.dual.tau() * hessian.plan.row_marginal[i];
    for (const auto [column, share] : sketch.row(i)) squares[column] += mass * share * share;
  }
  scales_.resize(hessian.diagonal.size());
  layout.collect(squares, scales_, {});
  for (std::size_t j = 0; j < scales_.size(); ++j) {
    const double whole = hessian.diagonal[j];
    const bool counts = hessian.plan.column_marginal[j] > 0 && whole > Gibbs::lightest;
    scales_[j] = counts ? 1 / std::sqrt(std::max(whole - scales_[j], 1e-14 * whole)) : 0;
  }
}

std::vector<Edge> FinePart::strong_links(const Hessian& hessian, const Sketch& sketch) const {
  const Index hubs =
      static_cast<Index>(tune("HUBS", 3));  // A row's links are those of its largest entries.
  const ColumnLayout& layout = hessian.dual.layout();
  std::vector<double> scales(layout.columns());
  layout.spread(scales_, scales);
  std::vector<Edge> edges;
  for (Index i = 0; i < sketch.rows(); ++i) {
    const std::span<const Entry> row = sketch.row(i);
    const double mass = hessian.dual.tau() * hessian.plan.row_marginal[i];
    for (Index k = 1; k < std::ssize(row) && row[k].value >= sketch.thresholds[i]; ++k) {
      for (const Entry& hub : row.first(std::min(k, hubs))) {
        const auto [low, high] = std::minmax(hub.column, row[k].column);
        const double weight = mass * hub.value * row[k].value;
        const double scale = std::max(scales[low], scales[high]);
        if (weight * scale * scale < strength_) continue;
        edges.push_back({static_cast<std::int32_t>(low), static_cast<std::int32_t>(high), weight});
      }
    }
  }
  return merged(deliver(layout, edges), layout.held().size());
}

void FinePart::prepare(const Hessian& hessian, const Sketch& sketch) {
  set_scales(hessian, sketch);
  std::vector<Edge> edges = strong_links(hessian, sketch);
  for (Edge& edge : edges) edge.weight *= scales_[edge.low] * scales_[edge.high];
  std::erase_if(edges, [](const Edge& edge) { return edge.weight == 0; });
  const auto is_weak = [&](const Edge& edge) {
    const auto [small, large] = std::minmax(scales_[edge.low], scales_[edge.high]);
    return edge.weight * large < strength_ * small;
  };

  // Factoring should cost no more than a few passes, or than the rest of this function does.
  const ColumnLayout& layout = hessian.dual.layout();
  const auto size = static_cast<double>(scales_.size());
  const double work = static_cast<double>(hessian.dual.kernel().census().work) * size /
                      static_cast<double>(layout.columns());
  const SparseCholesky::Size limit{1e5 + 24 * size, 3e6 + tune("FLOPS", 1000) * size + work};
  double fraction = 0;
  layout.comm().together([&] {
    while ((fraction = cholesky_.factor(std::ssize(scales_), edges, limit)) > 1) {
      TRACE(layout.comm(), "      fine: too big %g at %g, %zu edges\n", fraction, strength_,
            edges.size());
      strength_ = std::max(strength_ * std::min(1 + fraction, 3.0), std::pow(strength_, 0.7) / 3);
      std::erase_if(edges, is_weak);
    }
  });
  TRACE(layout.comm(), "      fine: %g at %g, %zu edges\n", fraction, strength_, edges.size());
  if (fraction < 0.2 && !edges.empty())
    strength_ = std::max(1e-12, strength_ * (fraction < 0.05 ? 0.1 : 0.6));
  strength_ = layout.comm().max(std::min(strength_, 0.5));
}

std::vector<double> FinePart::solve(std::span<const double> residual) const {
  std::vector<double> x(residual.size());
  std::ranges::transform(residual, scales_, x.begin(), std::multiplies());
  cholesky_.solve(x);
  std::ranges::transform(x, scales_, x.begin(), std::multiplies());
  return x;
}

}  // namespace sknr
