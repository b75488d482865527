#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "solver/continuation/continuation.hpp"

namespace sknr {

/// Solves problems that each differ a little from the last, in their cost and weights. It keeps the
/// kernel, its preconditioner and the modes from one to the next. The problems must be on their
/// threads already. Arrays are this rank's rows of the input, and everything is collective.
class Series {
 public:
  struct Goal {
    double tolerance = 0;    ///< Of the marginal error. At ∞, the guess is only measured.
    bool certified = false;  ///< Whether a check must show the error, where an estimate would do.
  };

  struct Answer {
    std::vector<double> source_potential{};
    std::vector<double> target_potential{};
    Rows row_means{};  ///< diag(1 / P1) P averaged
    double error = 0;
    double mean_cost = 0;  ///< ⟨C, P⟩ / ΣP, if it is certified.
    Reason reason = Reason::converged;
    std::string message{};  ///< Why it has not converged.
  };

  /// It borrows the eigensolver.
  Series(const Options& options, const Thresholds& thresholds, Eigensolver& eigensolver);
  Series(const Series&) = delete;
  Series& operator=(const Series&) = delete;
  ~Series();

  /// `guess` is of g. `change` is about how far the cost is from the last one, in epsilons.
  /// `averaged` has a row for each target, and stays the same until forget().
  [[nodiscard]] Answer solve(const Problem& problem,
                             const std::optional<std::vector<double>>& guess, double change,
                             RowsView averaged, Goal goal);

  /// Before a problem between other points.
  void forget();

  [[nodiscard]] Index passes() const;
  /// Of the last kernel.
  [[nodiscard]] KernelKind kernel() const { return kind_; }

 private:
  class Checker;
  class KeptKernel;
  enum class Origin { guess, larger_epsilon };

  void drop_kernel();
  bool build_kernel(const Problem& problem, const Start& start, double tolerance, Origin origin);

  SolverSettings settings_;
  Eigensolver& eigensolver_;
  std::unique_ptr<KeptKernel> kept_;
  Rows modes_;
  KernelKind kind_;
  Meter checks_;
  Index passes_ = 0;  ///< Of kernels that are gone.
};

}  // namespace sknr
