#include "solver/mode_space.hpp"

#include <algorithm>

namespace sknr {

ModeSpace::ModeSpace(const Modes& modes, const SemiDual& dual)
    : dual_(dual), basis_(modes.vectors) {
  if (!dual.level().rho.balanced()) basis_.emplace_back(dual.layout().owned().size(), 1.0);
}

void ModeSpace::prepare(const Hessian& hessian) {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  const Index size = std::ssize(basis_);
  const auto add_outer = [&](Rows& matrix, double weight, std::span<const double> v) {
    for (Index k = 0; k < size; ++k) {
      const double factor = weight * v[k];
      for (Index l = k; l < size; ++l) matrix.values[k * size + l] += factor * v[l];
    }
  };

  Rows diagonal = Rows::zeros(size, size);
  const std::span<const double> weights = dual_.layout().own(hessian.diagonal);
  std::vector<double> row(size);
  for (std::size_t j = 0; j < weights.size(); ++j) {
    for (Index k = 0; k < size; ++k) row[k] = basis_[k][j];
    add_outer(diagonal, weights[j], row);
  }
  Rows whole = diagonal;
  const Rows means = hessian.plan.row_means(dual_.kernel(), basis_);
  for (Index i = 0; i < means.rows; ++i) {
    add_outer(whole, -dual_.tau() * hessian.plan.row_marginal[i], means.row(i));
  }

  const Communicator& comm = dual_.layout().comm();
  comm.sum_to_root(diagonal.values);
  comm.sum_to_root(whole.values);
  if (!comm.is_root()) return;
  hessian_.factor(std::move(whole));
  diagonal_.factor(std::move(diagonal));
}

template <class Solve>
std::vector<double> ModeSpace::through_root(std::span<const double> x, Solve solve) const {
  const ColumnLayout& layout = dual_.layout();
  const std::span<const double> own = layout.own(x);
  std::vector<double> along;
  for (const std::vector<double>& mode : basis_) {
    along.push_back(std::transform_reduce(own.begin(), own.end(), mode.begin(), 0.0));
  }
  layout.comm().sum_to_root(along);
  if (layout.comm().is_root()) solve(along);
  layout.comm().broadcast(along);

  std::vector<double> result(own.size());
  for (std::size_t k = 0; k < along.size(); ++k) {
    for (std::size_t j = 0; j < result.size(); ++j) result[j] += along[k] * basis_[k][j];
  }
  return layout.hold(result);
}

std::vector<double> ModeSpace::newton_direction(std::span<const double> gradient) const {
  return through_root(gradient, [&](std::vector<double>& along) { hessian_.solve(along); });
}

void ModeSpace::add_correction(std::span<const double> residual, std::span<double> result) {
  const std::vector<double> correction = through_root(residual, [&](std::vector<double>& along) {
    std::vector<double> done = along;
    hessian_.solve(along);
    diagonal_.solve(done);
    if (hessian_.valid()) std::ranges::transform(along, done, along.begin(), std::minus());
  });
  std::ranges::transform(result, correction, result.begin(), std::plus());
}

}  // namespace sknr
