#include "solver/spectrum/mode_space.hpp"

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

  Rows whole = Rows::zeros(size, size);
  const std::span<const double> weights = dual_.layout().own(hessian.diagonal());
  std::vector<double> row(size);
  for (std::size_t j = 0; j < weights.size(); ++j) {
    for (Index k = 0; k < size; ++k) row[k] = basis_[k][j];
    add_outer(whole, weights[j], row);
  }
  const Rows means = hessian.iterate().plan.row_means(dual_.kernel(), basis_);
  for (Index i = 0; i < means.rows; ++i) {
    add_outer(whole, -dual_.tau() * hessian.iterate().plan.row_marginal[i], means.row(i));
  }

  const Communicator& comm = dual_.layout().comm();
  comm.sum_to_root(whole.values);
  if (comm.is_root()) hessian_.factor(std::move(whole));
}

std::vector<double> ModeSpace::newton_direction(std::span<const double> gradient) const {
  const ColumnLayout& layout = dual_.layout();
  const std::span<const double> own = layout.own(gradient);
  std::vector<double> along;
  for (const std::vector<double>& mode : basis_) {
    along.push_back(std::transform_reduce(own.begin(), own.end(), mode.begin(), 0.0));
  }
  layout.comm().sum_to_root(along);
  if (layout.comm().is_root()) hessian_.solve(along);
  layout.comm().broadcast(along);

  std::vector<double> result(own.size());
  for (std::size_t k = 0; k < along.size(); ++k) {
    for (std::size_t j = 0; j < result.size(); ++j) result[j] += along[k] * basis_[k][j];
  }
  return layout.hold(result);
}

}  // namespace sknr
