#include "coupling/point_gradient.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

namespace sknr {
namespace {

/// From the gradient at x / (√2 |x|), where the cosine is a squared distance, to that at x.
void undo_cosine_scaling(RowsView points, Rows& gradient) {
  for (Index i = 0; i < points.rows; ++i) {
    const std::span<const double> x = points.row(i);
    const std::span<double> slope = gradient.row(i);
    double norm = 0;
    for (const double value : x) norm = std::hypot(norm, value);
    double radial = 0;
    for (Index axis = 0; axis < points.columns; ++axis) radial += slope[axis] * (x[axis] / norm);
    for (Index axis = 0; axis < points.columns; ++axis) {
      slope[axis] = (slope[axis] - radial * (x[axis] / norm)) / (std::numbers::sqrt2 * norm);
    }
  }
}

/// Whether single pairs take less time than products with whole tiles, as they do in high
/// dimension, where a row's partners are spread over many tiles.
bool are_scattered(std::span<const double> tiles, Index dimension) {
  constexpr Index per_coordinate = 3;  // In a tile's coordinates, as are the next two.
  constexpr Index per_pair = 60;
  constexpr Index per_look = 12;
  constexpr Index stride = 37;  // It visits every place of a tile in turn.
  Index pairs = 0;
  for (Index at = 0; at < std::ssize(tiles) && dimension > per_look; at += stride)
    pairs += tiles[at] != 0 ? stride : 0;
  return pairs * (per_pair + per_coordinate * dimension) <
         std::ssize(tiles) * (dimension - per_look);
}

/// 2 Σ_j G[i, j] (x[i] - y[j]), axis by axis.
SideVectors pulls(const PointCloud& x, const PointCloud& y, std::span<const double> sums,
                  const std::function<std::vector<double>(std::span<const double>)>& times) {
  std::vector<double> values(y.size());
  SideVectors pulls;
  for (Index axis = 0; axis < x.dimension(); ++axis) {
    for (Index j = 0; j < y.size(); ++j) values[j] = y.coordinate(j, axis);
    std::vector<double>& pull = pulls.emplace_back(times(values));
    for (Index i = 0; i < x.size(); ++i) pull[i] = 2 * (x.coordinate(i, axis) * sums[i] - pull[i]);
  }
  return pulls;
}

}  // namespace

void undo_cosine_scaling(const PointCost& cost, Gradient& gradient) {
  if (cost.metric() != Metric::cosine) return;
  undo_cosine_scaling(cost.source_input(), gradient.source_points);
  undo_cosine_scaling(cost.target_input(), gradient.target_points);
}

void set_point_gradient(const PointCost& cost, const Products& matrix, Gradient& gradient) {
  const PointCloud& x = *cost.source()->own;
  const PointCloud& y = *cost.target()->own;
  gradient.source_points = to_input(cost.sources(), pulls(x, y, matrix.row_sums, matrix.times));
  gradient.target_points =
      to_input(cost.targets(), pulls(y, x, matrix.column_sums, matrix.transposed_times));
  undo_cosine_scaling(cost, gradient);
}

PointGradient::PointGradient(const PlanRows& plan)
    : plan_(plan),
      cost_(*plan.local().points()),
      metric_(plan.gibbs().cost().points()->metric()),
      dimension_(cost_.source().dimension()),
      targets_(zero_vectors(dimension_ + 1, plan)),
      source_sums_(dimension_, std::vector<double>(cost_.rows())),
      target_sums_(targets_) {
  for (Index j = 0; j < cost_.columns(); ++j) {
    for (Index axis = 0; axis < dimension_; ++axis) {
      targets_[axis][j] = cost_.target().coordinate(j, axis);
    }
    targets_.back()[j] = 1;
  }
}

void PointGradient::add(const Panel& panel, Blocks blocks, std::span<double> tiles) {
  if (metric_ == Metric::cityblock) {
    add_signs(panel, blocks, tiles.data());
  } else if (metric_ == Metric::euclidean) {
    divide_by_distances(panel, blocks, tiles);
    add_differences(panel, blocks, tiles.data(), 1);
  } else {
    add_differences(panel, blocks, tiles.data(), 2);
  }
}

/// Σ_j G[i, j] (x[i] - y[j]) = x[i] (G 1)[i] - (G y)[i], and likewise for the targets.
void PointGradient::add_differences(const Panel& panel, Blocks blocks, const double* tiles,
                                    double factor) {
  if (are_scattered({tiles, blocks.size() * tile_entries}, dimension_))
    return add_entries(panel, blocks, tiles, factor);
  const std::vector<PerRow> sums = multiply_each(tiles, blocks, targets_);
  std::vector<PerRow> weights(dimension_ + 1);
  for (Index i = 0; i < panel.count; ++i) {
    for (Index axis = 0; axis < dimension_; ++axis) {
      const double x = cost_.source().coordinate(panel.rows[i], axis);
      source_sums_[axis][panel.rows[i]] += factor * (x * sums.back()[i] - sums[axis][i]);
      weights[axis][i] = -factor * x;
    }
    weights.back()[i] = factor;
  }
  add_transposed_each(tiles, blocks, weights, target_sums_);
}

void PointGradient::add_entries(const Panel& panel, Blocks blocks, const double* tiles,
                                double factor) {
  for_each_tile_row(blocks, [&](Index at, Index i, Index j) {
    for (Index c = 0; c < tile_width; ++c) {
      if (tiles[at + c] != 0) add_difference(panel.rows[i], j + c, factor * tiles[at + c]);
    }
  });
}

void PointGradient::add_signs(const Panel& panel, Blocks blocks, const double* tiles) {
  for (Index axis = 0; axis < dimension_; ++axis) {
    for (Index i = 0; i < panel.count; ++i) {
      const double x = cost_.source().coordinate(panel.rows[i], axis);
      double sum = 0;
      for_each_in_row(tiles, blocks, i, cost_.columns(), [&](Index j, double value) {
        const double difference = x - targets_[axis][j];
        const double term = difference == 0 ? 0 : value * std::copysign(1.0, difference);
        sum += term;
        target_sums_[axis][j] -= term;
      });
      source_sums_[axis][panel.rows[i]] += sum;
    }
  }
}

/// The products in add_differences() would cancel for very close pairs, so those are added here.
void PointGradient::divide_by_distances(const Panel& panel, Blocks blocks,
                                        std::span<double> tiles) {
  distances_.resize(std::max(distances_.size(), blocks.size() * tile_entries));
  cost_.fill(panel, blocks, 0, distances_.data());
  for (Index i = 0; i < panel.count; ++i) {
    const double close = 1e-4 * std::sqrt(cost_.source().coordinate(panel.rows[i], dimension_));
    for (Index k = 0; k < std::ssize(blocks); ++k) {
      for (Index c = 0; c < tile_width; ++c) {
        const Index at = k * tile_entries + i * tile_width + c;
        const double distance = distances_[at];
        tiles[at] = distance > 0 ? tiles[at] / distance : 0;
        if (distance < close && tiles[at] != 0) {
          add_difference(panel.rows[i], blocks[k] * tile_width + c, std::exchange(tiles[at], 0));
        }
      }
    }
  }
}

void PointGradient::add_difference(Index source, Index target, double weight) {
  if (!by_point_) {
    by_point_ = {cost_.source().unpacked(), cost_.target().unpacked(),
                 Rows::zeros(cost_.rows(), dimension_), Rows::zeros(cost_.columns(), dimension_)};
  }
  const double* x = by_point_->sources.row(source).data();
  const double* y = by_point_->targets.row(target).data();
  double* to_x = by_point_->source_sums.row(source).data();
  double* to_y = by_point_->target_sums.row(target).data();
  // Loops of a fixed length over a local array are the ones that compilers vectorise at -O2.
  const auto add = [&]<Index width>(Index first) {
    std::array<double, width> terms{};
    for (Index k = 0; k < width; ++k) terms[k] = weight * (x[first + k] - y[first + k]);
    for (Index k = 0; k < width; ++k) to_x[first + k] += terms[k];
    for (Index k = 0; k < width; ++k) to_y[first + k] -= terms[k];
  };
  Index axis = 0;
  for (; axis + 4 <= dimension_; axis += 4) add.operator()<4>(axis);
  for (; axis < dimension_; ++axis) add.operator()<1>(axis);
}

void PointGradient::finish(Gradient& gradient) {
  for (Index axis = 0; axis < dimension_; ++axis) {
    for (Index j = 0; j < cost_.columns(); ++j) {
      target_sums_[axis][j] += target_sums_.back()[j] * targets_[axis][j];
    }
  }
  target_sums_.pop_back();
  for (Index axis = 0; by_point_ && axis < dimension_; ++axis) {
    for (Index i = 0; i < cost_.rows(); ++i)
      source_sums_[axis][i] += by_point_->source_sums.row(i)[axis];
    for (Index j = 0; j < cost_.columns(); ++j)
      target_sums_[axis][j] += by_point_->target_sums.row(j)[axis];
  }
  const PointCost& cost = *plan_.gibbs().cost().points();
  gradient.source_points = to_input(cost.sources(), from_rows(plan_, std::move(source_sums_)));
  gradient.target_points = to_input(cost.targets(), from_columns(plan_, std::move(target_sums_)));
  undo_cosine_scaling(cost, gradient);
}

}  // namespace sknr
