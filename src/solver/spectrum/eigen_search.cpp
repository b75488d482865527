#include "solver/spectrum/eigen_search.hpp"

#include <algorithm>
#include <exception>

#include "parallel/index_map.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// Unless the user sets them. Slow modes crowd together, and a small basis needs many restarts.
constexpr Index least_extra_vectors = 24;
constexpr PetscInt most_restarts = 2000;

struct Shell {
  const EigenSearch::Operator& apply;
  std::exception_ptr failure{};  ///< Of a product, while SLEPc had the control.
};

PetscErrorCode multiply(Mat matrix, Vec in, Vec out) {
  Shell* shell = nullptr;
  PetscCall(MatShellGetContext(matrix, &shell));
  try {
    write_vector(shell->apply(read_vector(in)), out);
  } catch (...) {
    shell->failure = std::current_exception();
    return PETSC_ERR_LIB;
  }
  return PETSC_SUCCESS;
}

}  // namespace

EigenSearch::EigenSearch(const Communicator& comm, EPS eps, double tolerance)
    : comm_(comm), eps_(eps) {
  if (eps != nullptr) {
    check(EPSSetFromOptions(eps));
    check(EPSGetTolerances(eps, &user_tolerance_, &user_restarts_));
    check(EPSGetDimensions(eps, nullptr, &user_basis_, &user_projected_));
  }
  tolerance_ = comm.agreed(user_tolerance_ > 0 ? user_tolerance_ : tolerance);
}

EigenSearch::~EigenSearch() {
  if (eps_ == nullptr) return;
  static_cast<void>(EPSReset(eps_));
  static_cast<void>(EPSSetTolerances(eps_, user_tolerance_, user_restarts_));
  static_cast<void>(EPSSetDimensions(eps_, 1, user_basis_, user_projected_));
}

std::vector<Eigenpair> EigenSearch::run(const Operator& apply, std::span<const double> start,
                                        Index count) const {
  if (comm_.threads() == 1) return solve(apply, start, count);
  const Thread& thread = comm_.thread();
  Index of_process = 0;
  thread.share(std::ssize(start), [&](auto of) {
    for (int k = 0; k < thread.count() && thread.is_first(); ++k) of_process += of(k);
  });
  const IndexMap moved(Layout::of(comm_, of_process), indices(comm_.locate(std::ssize(start))));
  const auto product = [&](std::span<const double> x) { return moved.sums(apply(moved.fetch(x))); };
  const auto another_product = [&](bool wanted) {
    return thread.from_first([=] { return wanted; });
  };

  const std::vector<double> whole_start = moved.sums(start);
  std::vector<Eigenpair> pairs;
  if (thread.is_first()) {
    const auto together = [&](const std::vector<double>& x) {
      another_product(true);
      return product(x);
    };
    pairs = solve(together, whole_start, count);
  }
  while (another_product(false)) product({});
  pairs.resize(comm_.max(std::ssize(pairs)));
  for (Eigenpair& pair : pairs) pair = {comm_.agreed(pair.value), moved.fetch(pair.vector)};
  return pairs;
}

std::vector<Eigenpair> EigenSearch::solve(const Operator& apply, std::span<const double> start,
                                          Index count) const {
  Shell shell{apply};
  Handle<Mat> matrix;
  const PetscInt local = petsc_int(std::ssize(start));
  check(MatCreateShell(comm_.get(), local, local, PETSC_DETERMINE, PETSC_DETERMINE, &shell,
                       matrix.put()));
  check(compat::set_shell_operation(matrix, MATOP_MULT, multiply));
  check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  Handle<Vec> vector;
  PetscInt size = 0;
  check(MatCreateVecs(matrix, vector.put(), nullptr));
  check(VecGetSize(vector, &size));
  write_vector(start, vector);
  Vec initial = vector;
  const Index basis =
      user_basis_ > count ? user_basis_ : std::max(2 * count, count + least_extra_vectors);
  check(EPSReset(eps_));
  check(EPSSetOperators(eps_, matrix, nullptr));
  check(EPSSetDimensions(eps_, petsc_int(count), std::min(petsc_int(basis), size), compat::choose));
  check(EPSSetTolerances(eps_, tolerance_, user_restarts_ > 0 ? user_restarts_ : most_restarts));
  check(EPSSetInitialSpace(eps_, 1, &initial));
  const PetscErrorCode code = EPSSolve(eps_);
  if (shell.failure) std::rethrow_exception(shell.failure);
  check(code);

  PetscInt converged = 0;
  check(EPSGetConverged(eps_, &converged));
  std::vector<Eigenpair> pairs;
  for (PetscInt k = 0; k < converged && k < count; ++k) {
    PetscScalar shifted = 0;
    check(EPSGetEigenpair(eps_, k, &shifted, nullptr, vector, nullptr));
    if (shifted > 0.5) pairs.push_back({std::clamp(shifted - 1, 0.0, 1.0), read_vector(vector)});
  }
  return pairs;
}

}  // namespace sknr
