#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "problems/gromov/instance.hpp"
#include "problems/gromov/terms.hpp"

namespace sknr {

/// The cost of a step: |source[i] - target[j]|², or else matrix[i, j], plus the two offsets and the
/// constant. Once it is ready to be solved, the points or the matrix include the offsets.
struct StepCost {
  Rows source{};
  Rows target{};
  std::shared_ptr<Rows> matrix{};
  std::vector<double> source_offsets{};
  std::vector<double> target_offsets{};
  double constant = 0;

  /// Of the points or the matrix. Collective.
  [[nodiscard]] Cost on(const Layout& sources, const Layout& targets) const;
};

/// Q(P) = Σ (Cx[i, k] - Cy[j, l])² P[i, j] P[k, l], in coordinates of its own. Its gradient is
/// linear in P, so Q(P) = ⟨∇Q(P), P⟩ / 2. Arrays are this rank's rows, and everything is
/// collective.
class QuadraticTerm {
 public:
  virtual ~QuadraticTerm() = default;

  /// Y, for which P Y is all that it needs of a plan beside the marginals. None if that is P
  /// itself.
  [[nodiscard]] virtual std::optional<RowsView> target_basis() const = 0;
  /// The Terms of a plan, from that product. The marginals may be more exact than the product is.
  [[nodiscard]] virtual Terms describe(Rows product, std::vector<double> source_marginal,
                                       std::vector<double> target_marginal) const = 0;

  [[nodiscard]] virtual Terms gradient(const Terms& plan) const = 0;
  [[nodiscard]] virtual StepCost as_cost(const Terms& cost) const = 0;
  /// This rank's part of the mean, under a⊗b, of the product of two costs' interactions.
  [[nodiscard]] virtual double local_mean(const Rows& first, const Rows& second) const = 0;
};

/// The one of the next two that suits. They borrow the instance.
std::unique_ptr<QuadraticTerm> make_term(const Instance& instance);
std::unique_ptr<QuadraticTerm> term_of_points(const Instance& instance, RowsView x, RowsView y);
std::unique_ptr<QuadraticTerm> term_of_matrices(const Instance& instance);

}  // namespace sknr
