#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "kernel/plan.hpp"

namespace sknr {

struct Sample {
  std::int32_t column = 0;
  float chance = 1;  ///< With which it was drawn.
  double share = 0;  ///< P[i, j] / r[i]

  /// Summed over the samples, this estimates any sum of shares without bias.
  [[nodiscard]] double estimate() const { return share / chance; }
};

/// A few entries of each of this rank's rows of a plan, and of each column, drawn with chances in
/// proportion to their part of that row or column. The large ones are certain. A row's threshold
/// adapts to it by priority sampling (Duffield, Lund and Thorup, 2007), so a row that is nearly one
/// entry still shows its weak links.
class Sketch {
 public:
  Sketch() = default;  ///< Of no rows.
  /// One pass. Collective.
  Sketch(Kernel& kernel, const Plan& plan);

  [[nodiscard]] Index rows() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] std::span<const Sample> row(Index i) const {
    return slice(samples_, {starts_[i], starts_[i + 1]});
  }

 private:
  std::vector<Sample> samples_;
  std::vector<Index> starts_{0};
};

/// The sketch as a graph on a rank's held columns, and the rows that reach them. The columns are
/// the first nodes. A row that reaches several owners is a node on each.
struct PlanGraph {
  struct Link {
    std::int32_t column = 0;
    std::int32_t row = 0;  ///< As a node.
    float chance = 1;
    double mass = 0;  ///< P[i, j]
  };

  /// Collective.
  PlanGraph(const Sketch& sketch, const Kernel& kernel, const Plan& plan);

  Index columns = 0;
  std::vector<Link> links;  ///< Row by row.
  std::vector<double> masses;
  /// The part of each node's mass whose links a preconditioner has not accounted for yet.
  std::vector<double> leaks;

  [[nodiscard]] Index nodes() const { return std::ssize(masses); }
};

}  // namespace sknr
