// A squared distance is |x|² + |x'|² - 2 x·x', so Cx = Hx Kx Hxᵀ, where the columns of Hx are a
// basis of the functions 1, x and |x|², and Kx is small. With p and q for the marginals,
//
//   ∇Q(P) = 2 (Cx∘Cx) p 1ᵀ + 2 · 1 qᵀ (Cy∘Cy) - 4 Hx Kx (Hxᵀ P Hy) Ky Hyᵀ.
//
// Let H = [1, F], where F is centred and whitened. The interaction is then Fx B Fyᵀ, and its
// coordinates are the small matrix B, which rank 0 holds. If -B / 2 = U S Vᵀ, the interaction is
// -2 u·v for the points u = Fx U √S and v = Fy V √S. Both have the mean 0 and the covariance S. So
// a plan between them moves mass little, and its potential changes little from one B to the next.
#include <algorithm>
#include <cmath>

#include "problems/gromov/quadratic_term.hpp"
#include "support/dense_algebra.hpp"

namespace sknr {
namespace {

/// A smaller part of the largest variance, or of the largest singular value, is rounding.
constexpr double negligible = 1e-14;

/// Σ_i weights[i] rows[i], over all ranks.
std::vector<double> weighted_sum(const Communicator& comm, RowsView rows,
                                 std::span<const double> weights) {
  Rows sum = matrix_product(as_column(weights), rows, Transposed::left);
  comm.sum_each(sum.values);
  return std::move(sum.values);
}

/// rowsᵀ diag(weights) rows, over all ranks.
Rows weighted_gram(const Communicator& comm, RowsView rows, std::span<const double> weights) {
  Rows gram = matrix_product(scaled_rows(rows, weights), rows, Transposed::left);
  comm.sum_each(gram.values);
  return gram;
}

std::vector<double> centre(const Communicator& comm, Rows& rows, std::span<const double> weights) {
  std::vector<double> mean = weighted_sum(comm, rows, weights);
  for (Index i = 0; i < rows.rows; ++i) add_multiple(rows.row(i), -1, mean);
  return mean;
}

std::vector<double> squared_norms(RowsView rows) {
  std::vector<double> norms(rows.rows);
  for (Index i = 0; i < rows.rows; ++i) norms[i] = dot(rows.row(i), rows.row(i));
  return norms;
}

/// The two matrices that `work` gives on rank 0, since unlike processors might choose other signs.
template <class Work>
std::pair<Rows, Rows> from_root(const Communicator& comm, Index rows, Index other_rows, Work work) {
  std::pair<Rows, Rows> both;
  comm.together([&] {
    if (comm.is_root()) both = work();
  });
  for (const auto& [matrix, count] : {std::pair(&both.first, rows), {&both.second, other_rows}}) {
    comm.broadcast(matrix->values);
    matrix->rows = count;
    matrix->columns = std::ssize(matrix->values) / count;
  }
  return both;
}

/// The first columns of the vectors, each times a power of its value.
Rows scaled_vectors(const Rows& vectors, std::span<const double> values, double power) {
  const auto kept =
      std::ranges::count_if(values, [&](double s) { return s > negligible * values[0]; });
  Rows scaled = Rows::zeros(vectors.rows, std::max<Index>(kept, 1));
  for (Index i = 0; i < vectors.rows; ++i) {
    for (Index k = 0; k < kept; ++k)
      scaled.row(i)[k] = vectors.row(i)[k] * std::pow(values[k], power);
  }
  return scaled;
}

/// One side's H and K.
struct Basis {
  explicit Basis(const InstanceSide& side, RowsView points) {
    const Communicator& comm = side.layout.comm();
    // With a little weight on every point, F also spans those that have none.
    constexpr double even_part = 1e-3;
    std::vector<double> weights = side.shares();
    for (double& weight : weights)
      weight += even_part * (1 / static_cast<double>(side.layout.size()) - weight);

    Rows x = side_by_side(points, {});
    centre(comm, x, weights);
    const double variance = comm.sum(dot(weights, squared_norms(x)));
    if (variance > 0) multiply_by(x.values, 1 / std::sqrt(variance));
    Rows raw = side_by_side(x, as_column(squared_norms(x)));
    const std::vector<double> mean = centre(comm, raw, weights);

    // The symmetric root of the covariance, and its inverse, depend on no choice of signs.
    const Index size = raw.columns;
    const Rows covariance = weighted_gram(comm, raw, weights);
    const auto [root, inverse] = from_root(comm, size, size, [&] {
      const SingularTriplets axes = singular_triplets(covariance);
      const auto power = [&](double exponent) {
        const Rows half = scaled_vectors(axes.left, axes.values, exponent / 2);
        return matrix_product(half, half, Transposed::right);
      };
      return std::pair(power(0.5), power(-0.5));
    });
    centred = matrix_product(raw, inverse);
    whole = side_by_side(as_column(std::vector<double>(points.rows, 1)), centred);

    // Row k of `parts` has the coefficients in H of x[k], and the last row those of |x|².
    const Rows parts = side_by_side(as_column(mean), root);
    const RowsView of_x{size - 1, size + 1, parts.values.data()};
    middle = matrix_product(of_x, of_x, Transposed::left);
    multiply_by(middle.values, -2);
    for (Index k = 0; k <= size; ++k) {
      middle.row(0)[k] += parts.row(size - 1)[k];
      middle.row(k)[0] += parts.row(size - 1)[k];
    }
    multiply_by(middle.values, variance / side.unit);
  }

  /// 2 (C∘C) marginal + H linear
  [[nodiscard]] std::vector<double> own_terms(const Rows& moments,
                                              std::span<const double> linear) const {
    const Rows mapped =
        matrix_product(whole, matrix_product(middle, matrix_product(moments, middle)));
    std::vector<double> terms(whole.rows);
    for (Index i = 0; i < whole.rows; ++i)
      terms[i] = 2 * dot(mapped.row(i), whole.row(i)) + dot(whole.row(i), linear);
    return terms;
  }

  Rows centred;  ///< F
  Rows whole;    ///< H
  Rows middle;   ///< K
};

class PointTerm : public QuadraticTerm {
 public:
  PointTerm(const Instance& instance, RowsView x, RowsView y)
      : comm_(instance.comm()), x_(instance.source, x), y_(instance.target, y) {}

  [[nodiscard]] std::optional<RowsView> target_basis() const override { return y_.centred; }

  [[nodiscard]] Terms describe(Rows product, std::vector<double> source_marginal,
                               std::vector<double> target_marginal) const override {
    Rows moments = matrix_product(x_.centred, product, Transposed::left);
    comm_.sum_each(moments.values);
    return {on_root(std::move(moments)), std::move(source_marginal), std::move(target_marginal)};
  }

  [[nodiscard]] Terms gradient(const Terms& plan) const override {
    const Rows of_x = weighted_gram(comm_, x_.whole, plan.source);
    const Rows of_y = weighted_gram(comm_, y_.whole, plan.target);
    std::vector<double> inner = plan.interaction.values;
    comm_.broadcast(inner);
    const Index rows = x_.centred.columns;
    const Index columns = y_.centred.columns;

    Rows moments = Rows::zeros(rows + 1, columns + 1);  // Hxᵀ P Hy
    std::ranges::copy(of_y.row(0), moments.row(0).begin());
    for (Index k = 0; k < rows; ++k) {
      moments.row(k + 1)[0] = of_x.row(0)[k + 1];
      std::copy_n(&inner[k * columns], columns, &moments.row(k + 1)[1]);
    }
    Rows cross = matrix_product(x_.middle, matrix_product(moments, y_.middle));
    multiply_by(cross.values, -4);

    Rows interaction = Rows::zeros(rows, columns);
    std::vector<double> of_rows{std::exchange(cross.row(0)[0], 0)};
    for (Index k = 0; k < rows; ++k) {
      of_rows.push_back(cross.row(k + 1)[0]);
      std::ranges::copy(cross.row(k + 1).subspan(1), interaction.row(k).begin());
    }
    return {on_root(std::move(interaction)), x_.own_terms(of_x, of_rows),
            y_.own_terms(of_y, cross.row(0))};
  }

  [[nodiscard]] StepCost as_cost(const Terms& cost) const override {
    const auto [left, right] = from_root(comm_, x_.centred.columns, y_.centred.columns, [&] {
      Rows half = cost.interaction;
      multiply_by(half.values, -0.5);
      const SingularTriplets parts = singular_triplets(std::move(half));
      return std::pair(scaled_vectors(parts.left, parts.values, 0.5),
                       scaled_vectors(parts.right, parts.values, 0.5));
    });
    StepCost step{matrix_product(x_.centred, left), matrix_product(y_.centred, right), nullptr,
                  cost.source, cost.target};
    add_multiple(step.source_offsets, -1, squared_norms(step.source));
    add_multiple(step.target_offsets, -1, squared_norms(step.target));
    return step;
  }

  [[nodiscard]] double local_mean(const Rows& first, const Rows& second) const override {
    return dot(first.values, second.values);
  }

 private:
  [[nodiscard]] Rows on_root(Rows matrix) const {
    return comm_.is_root() ? std::move(matrix) : Rows::zeros(0, matrix.columns);
  }

  Communicator comm_;
  Basis x_;
  Basis y_;
};

}  // namespace

std::unique_ptr<QuadraticTerm> term_of_points(const Instance& instance, RowsView x, RowsView y) {
  return std::make_unique<PointTerm>(instance, x, y);
}

}  // namespace sknr
