#include "problems/gromov/terms.hpp"

#include <algorithm>

#include "support/dense_algebra.hpp"
#include "support/spans.hpp"

namespace sknr {

void add_multiple(std::span<double> x, double factor, std::span<const double> y) {
  for (std::size_t k = 0; k < x.size(); ++k) x[k] += factor * y[k];
}

void multiply_by(std::span<double> x, double factor) {
  for (double& value : x) value *= factor;
}

Rows scaled_rows(RowsView rows, std::span<const double> factors) {
  Rows scaled = Rows::zeros(rows.rows, rows.columns);
  for (Index i = 0; i < rows.rows; ++i) add_multiple(scaled.row(i), factors[i], rows.row(i));
  return scaled;
}

Rows side_by_side(RowsView left, RowsView right, double factor) {
  Rows both = Rows::zeros(left.rows, left.columns + right.columns);
  for (Index i = 0; i < both.rows; ++i) {
    std::ranges::copy(left.row(i), both.row(i).begin());
    add_multiple(both.row(i).subspan(left.columns), factor, right.row(i));
  }
  return both;
}

Terms& Terms::add(double factor, const Terms& other) {
  add_long_multiple(interaction.values, factor, other.interaction.values);
  add_multiple(source, factor, other.source);
  add_multiple(target, factor, other.target);
  return *this;
}

Terms& Terms::scale(double factor) {
  for (std::vector<double>* values : {&interaction.values, &source, &target})
    multiply_by(*values, factor);
  return *this;
}

Terms Terms::minus(const Terms& other) const {
  Terms difference = *this;
  difference.add(-1, other);
  return difference;
}

double Terms::local_dot(const Terms& other) const {
  return dot(interaction.values, other.interaction.values) + dot(source, other.source) +
         dot(target, other.target);
}

}  // namespace sknr
