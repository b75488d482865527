// With p and q for the marginals, and ∘ for the product entry by entry,
//
//   ∇Q(P) = (Cx∘Cx) p 1ᵀ + 1 qᵀ (Cy∘Cy)ᵀ - 2 Cx P Cyᵀ,  plus the same with Cxᵀ and Cyᵀ.
//
// The coordinates of a cost or a plan are its entries, with the rows split as the sources are.
#include <array>

#include "problems/gromov/quadratic_term.hpp"
#include "problems/gromov/square_matrix.hpp"

namespace sknr {
namespace {

/// One side's costs.
class Costs {
 public:
  explicit Costs(const InstanceSide& side)
      : side_(side),
        matrix_(side.sparse ? SquareMatrix::sparse(side.layout, *side.sparse)
                            : SquareMatrix::dense(side.layout, side.matrix.value_or(RowsView()))),
        transposed_(matrix_->transposed()) {}

  [[nodiscard]] bool is_symmetric() const { return !transposed_; }
  [[nodiscard]] const SquareMatrix& matrix() const { return *matrix_; }
  [[nodiscard]] const SquareMatrix& transposed() const {
    return transposed_ ? *transposed_ : *matrix_;
  }

  /// (C∘C + Cᵀ∘Cᵀ) marginal
  [[nodiscard]] std::vector<double> own_terms(const std::vector<double>& marginal) const {
    const std::vector<double> all = side_.layout.comm().concatenate(marginal);
    std::vector<double> terms = matrix_->squares_times(all);
    add_multiple(terms, 1, transposed_ ? transposed_->squares_times(all) : terms);
    multiply_by(terms, 1 / (side_.unit * side_.unit));
    return terms;
  }

 private:
  const InstanceSide& side_;
  std::unique_ptr<SquareMatrix> matrix_;
  std::unique_ptr<SquareMatrix> transposed_;
};

class MatrixTerm : public QuadraticTerm {
 public:
  explicit MatrixTerm(const Instance& instance)
      : instance_(instance),
        x_(instance.source),
        y_(instance.target),
        a_(instance.source.shares()),
        b_(instance.comm().concatenate(instance.target.shares())) {}

  [[nodiscard]] std::optional<RowsView> target_basis() const override { return std::nullopt; }

  /// The columns are given their marginal by a change that no interaction sees.
  [[nodiscard]] Terms describe(Rows product, std::vector<double> source_marginal,
                               std::vector<double> target_marginal) const override {
    std::vector<double> lack = instance_.comm().concatenate(target_marginal);
    add_multiple(lack, -1, column_sums(product, std::vector<double>(product.rows, 1)));
    for (Index i = 0; i < product.rows; ++i) add_multiple(product.row(i), a_[i], lack);
    return {std::move(product), std::move(source_marginal), std::move(target_marginal)};
  }

  [[nodiscard]] Terms gradient(const Terms& plan) const override {
    const Rows& p = plan.interaction;
    Terms result{Rows::zeros(p.rows, p.columns), x_.own_terms(plan.source),
                 y_.own_terms(plan.target)};
    Rows& cross = result.interaction;
    const bool symmetric = x_.is_symmetric() && y_.is_symmetric();
    const double factor = (symmetric ? -4 : -2) / (instance_.source.unit * instance_.target.unit);
    x_.matrix().add_times(factor, y_.transposed().after(p), cross);
    if (!symmetric) x_.transposed().add_times(factor, y_.matrix().after(p), cross);

    const std::vector<double> means = column_sums(cross, a_);
    add_multiple(result.target, 1, slice(means, instance_.target.layout.own()));
    for (Index i = 0; i < cross.rows; ++i) {
      add_multiple(cross.row(i), -1, means);
      const double mean = dot(cross.row(i), b_);
      for (double& value : cross.row(i)) value -= mean;
      result.source[i] += mean;
    }
    return result;
  }

  [[nodiscard]] StepCost as_cost(const Terms& cost) const override {
    return {{}, {}, std::make_shared<Rows>(cost.interaction), cost.source, cost.target};
  }

  [[nodiscard]] double local_mean(const Rows& first, const Rows& second) const override {
    double sum = 0;
    for (Index i = 0; i < first.rows; ++i) {
      const std::span<const double> x = first.row(i);
      const std::span<const double> y = second.row(i);
      // Four sums, so that each need not wait for the last addition.
      std::array<double, 4> parts{};
      std::size_t j = 0;
      for (; j + parts.size() <= x.size(); j += parts.size()) {
        for (std::size_t k = 0; k < parts.size(); ++k) parts[k] += b_[j + k] * x[j + k] * y[j + k];
      }
      for (; j < x.size(); ++j) parts[0] += b_[j] * x[j] * y[j];
      sum += a_[i] * accurate_sum(parts);
    }
    return sum;
  }

 private:
  [[nodiscard]] std::vector<double> column_sums(const Rows& rows,
                                                std::span<const double> weights) const {
    std::vector<double> sums(rows.columns);
    for (Index i = 0; i < rows.rows; ++i) add_multiple(sums, weights[i], rows.row(i));
    instance_.comm().sum_each(sums);
    return sums;
  }

  const Instance& instance_;
  Costs x_;
  Costs y_;
  std::vector<double> a_;  ///< This rank's part, over the total.
  std::vector<double> b_;  ///< All of it, likewise.
};

}  // namespace

std::unique_ptr<QuadraticTerm> term_of_matrices(const Instance& instance) {
  return std::make_unique<MatrixTerm>(instance);
}

}  // namespace sknr
