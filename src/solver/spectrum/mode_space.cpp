#include "solver/spectrum/mode_space.hpp"

#include <utility>

namespace sknr {

// VᵀHV = Vᵀ D V - τ Mᵀ diag(r) M, where D is H's diagonal part and M = diag(1/r) P V.
ModeSpace::ModeSpace(const Modes& modes, const Hessian& hessian)
    : comm_(hessian.dual().comm()), basis_(modes.vectors) {
  const SemiDual& dual = hessian.dual();
  const auto timer = dual.kernel().meter().time(Phase::preconditioner);
  const std::span<const double> diagonal = hessian.diagonal();
  if (!dual.level().rho.balanced()) basis_.emplace_back(diagonal.size(), 1.0);

  Rows v = Rows::zeros(std::ssize(diagonal), std::ssize(basis_));
  for (Index j = 0; j < v.rows; ++j) {
    for (Index k = 0; k < v.columns; ++k) v.row(j)[k] = basis_[k][j];
  }
  const Plan& plan = hessian.iterate().plan;
  Rows reduced = Rows::zeros(v.columns, v.columns);
  add_gram(1, std::move(v), diagonal, reduced);
  add_gram(-dual.tau(), plan.row_means(dual.kernel(), basis_), plan.row_marginal, reduced);
  comm_.sum_to_root(reduced.values);
  if (comm_.is_root()) hessian_.factor(std::move(reduced));
}

std::vector<double> ModeSpace::newton_direction(std::span<const double> gradient) const {
  std::vector<double> along;
  for (const std::vector<double>& mode : basis_) along.push_back(dot(mode, gradient));
  comm_.sum_to_root(along);
  if (comm_.is_root()) hessian_.solve(along);
  comm_.broadcast(along);

  std::vector<double> result(gradient.size());
  for (std::size_t k = 0; k < along.size(); ++k) {
    for (std::size_t j = 0; j < result.size(); ++j) result[j] += along[k] * basis_[k][j];
  }
  return result;
}

}  // namespace sknr
