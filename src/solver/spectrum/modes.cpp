// Krylov-Schur grows one Krylov space, which holds one copy of each eigenvalue. So the search runs
// again from a new vector, with what it has found projected out, until nothing larger turns up.
#include "solver/spectrum/modes.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "solver/spectrum/eigen_search.hpp"
#include "support/hash.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// A number in [-1, 1) that depends only on its arguments. It fixes the signs of the modes that
/// users see, so it never changes.
double pseudorandom(Index column, Index seed) {
  auto bits = static_cast<std::uint64_t>(column + (seed << 32) + 1) * golden_ratio;
  bits = (bits ^ bits >> 31) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 29) * 0x94d049bb133111eb;
  return static_cast<double>(bits >> 11) * 0x1p-52 - 1;
}

/// The operator on the complement of the eigenvectors found so far, the first of which is √c. It is
/// shifted by 1 there, so that SLEPc tells a true eigenvalue of 0 from the deflated ones.
class DeflatedOperator {
 public:
  DeflatedOperator(Kernel& kernel, const Plan& plan) : kernel_(kernel), plan_(plan) {
    for (const double mass : plan.column_marginal) roots_.push_back(std::sqrt(mass));
    add({1, roots_});
  }

  [[nodiscard]] const std::vector<double>& roots() const { return roots_; }
  [[nodiscard]] std::span<Eigenpair> found() { return std::span(found_).subspan(1); }

  /// Columns without mass lie outside the operator's range.
  [[nodiscard]] Index unexplored() const {
    return kernel_.comm().sum(std::ssize(roots_) - std::ranges::count(roots_, 0.0)) -
           std::ssize(found_);
  }

  void add(Eigenpair pair) {
    project(pair.vector);
    const double norm = std::sqrt(kernel_.comm().sum(dot(pair.vector, pair.vector)));
    for (double& value : pair.vector) value /= norm;
    found_.push_back(std::move(pair));
    std::ranges::stable_sort(found(), std::greater(), &Eigenpair::value);
  }

  /// A random function times √c, so that dividing by √c again magnifies no error.
  [[nodiscard]] std::vector<double> start(Index seed) const {
    std::vector<double> x = roots_;
    Index column = kernel_.cost().own_columns().begin;
    for (double& value : x) value *= pseudorandom(column++, seed);
    project(x);
    return x;
  }

  [[nodiscard]] std::vector<double> apply(std::vector<double> x) const {
    const auto over_root = [](double value, double root) { return root > 0 ? value / root : 0; };
    project(x);
    std::ranges::transform(x, roots_, x.begin(), over_root);
    const std::vector<double> walked = plan_.gram_times(kernel_, x);
    for (std::size_t j = 0; j < x.size(); ++j)
      x[j] = over_root(walked[j], roots_[j]) + roots_[j] * x[j];
    project(x);
    return x;
  }

 private:
  void project(std::vector<double>& x) const {
    std::vector<double> along;
    for (const Eigenpair& pair : found_) along.push_back(dot(pair.vector, x));
    kernel_.comm().sum_each(along);
    for (std::size_t k = 0; k < along.size(); ++k) {
      for (std::size_t j = 0; j < x.size(); ++j) x[j] -= along[k] * found_[k].vector[j];
    }
  }

  Kernel& kernel_;
  const Plan& plan_;
  std::vector<double> roots_;
  std::vector<Eigenpair> found_;
};

/// V = diag(c)^-½ U, with the sign that agrees with a fixed vector.
Modes as_modes(DeflatedOperator& deflated, Index count, const Communicator& comm) {
  Modes modes;
  const std::vector<double>& roots = deflated.roots();
  const Index first = comm.locate(std::ssize(roots)).begin;
  for (Eigenpair& pair : deflated.found().first(std::min(count, std::ssize(deflated.found())))) {
    std::vector<double>& vector = pair.vector;
    double lean = 0;
    for (Index j = 0; j < std::ssize(roots); ++j) lean += vector[j] * pseudorandom(first + j, 0);
    const double sign = comm.sum(lean) < 0 ? -1 : 1;
    for (Index j = 0; j < std::ssize(roots); ++j) vector[j] *= roots[j] > 0 ? sign / roots[j] : 0;
    modes.vectors.push_back(std::move(vector));
  }
  return modes;
}

}  // namespace

EPS Eigensolver::eps() {
  if (eps_.get() == nullptr) {
    check(EPSCreate(comm_.get(), eps_.put()));
    check(EPSSetOptionsPrefix(eps_, prefix_.c_str()));
    check(EPSSetProblemType(eps_, EPS_HEP));
    check(EPSSetWhichEigenpairs(eps_, EPS_LARGEST_REAL));
    check(EPSSetConvergenceTest(eps_, EPS_CONV_ABS));
  }
  return eps_;
}

void Eigensolver::set_options_prefix(const std::string& prefix) {
  prefix_ = prefix + "sknr_";
  if (eps_.get() != nullptr) check(EPSSetOptionsPrefix(eps_, prefix_.c_str()));
}

Modes Eigensolver::find(Kernel& kernel, const Plan& plan, Index count, double tolerance) {
  const auto timer = kernel.meter().time(Phase::eigensolve);
  DeflatedOperator deflated(kernel, plan);
  count = std::min({count, deflated.unexplored(), kernel.cost().rows() - 1});
  if (count <= 0) return {};

  const Communicator& comm = kernel.comm();
  const EigenSearch search(comm, comm.is_first_thread() ? eps() : nullptr, tolerance);
  const auto apply = std::bind_front(&DeflatedOperator::apply, &deflated);
  Index wanted = count;
  for (Index round = 0; deflated.unexplored() > 0; ++round) {
    const std::span<const Eigenpair> known = deflated.found();
    const double bar = std::ssize(known) < count ? -1 : known[count - 1].value + search.tolerance();
    std::vector<Eigenpair> pairs =
        search.run(apply, deflated.start(round), std::min(wanted, deflated.unexplored()));
    std::erase_if(pairs, [&](const Eigenpair& pair) { return pair.value <= bar; });
    if (pairs.empty()) break;
    wanted = round == 0 ? 1 : std::min(count, 2 * std::ssize(pairs));
    for (Eigenpair& pair : pairs) deflated.add(std::move(pair));
  }
  return as_modes(deflated, count, comm);
}

}  // namespace sknr
