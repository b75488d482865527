// A cloud against itself has f = g, a fixed point of the soft c-transform T. The damped iteration
// g += ω (T g - g), which Feydy et al. (2019) use with ω = ½, multiplies the error by 1 - ω - ω M,
// where M is the plan's transition matrix. Every metric here has a positive definite Gibbs kernel,
// so M's eigenvalues lie in [0, 1] at any epsilon, and no ε-scaling or Newton step is needed.
#include "problems/symmetric.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>

#include "solver/result/job.hpp"
#include "solver/result/plan_rows.hpp"
#include "solver/result/threads.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

/// One over the Chebyshev nodes of [1, 2]: the three steps together divide the error by 99.
constexpr std::array dampings{1 / 1.9330127, 1 / 1.5, 1 / 1.0669873};

/// How far g / ε may move from where the kernel was built.
constexpr double largest_drift = 12;

class SymmetricSolve {
 public:
  SymmetricSolve(const Problem& problem, const Options& options, const Monitor& monitor)
      : job_(problem, options, 0), monitor_(monitor), g_(level().cost->own_columns().size()) {}

  std::shared_ptr<Solution> run() {
    double before = std::numeric_limits<double>::infinity();
    while (true) {
      if (!iterate_on_new_kernel()) continue;
      Certificate checked = certify(level(), job_.setup.epsilon, g_, kernel().row_map(),
                                    job_.options.tolerance, job_.meter, job_.kernels.kind());
      if (checked.error <= job_.options.tolerance)
        return finish(std::move(checked), Reason::converged);
      if (stopped_) return finish(std::move(checked), Reason::interrupted);
      if (out_of_iterations()) return finish(std::move(checked), Reason::max_iterations);
      if (!(checked.error < before / 2)) return finish(std::move(checked), Reason::precision_limit);
      before = checked.error;
    }
  }

 private:
  [[nodiscard]] const Level& level() const { return job_.level; }
  [[nodiscard]] Kernel& kernel() const { return job_.kernels.current(); }
  [[nodiscard]] bool out_of_iterations() const {
    return iterations_ >= job_.options.max_iterations;
  }

  /// Returns false if it stopped because g has drifted too far for the kernel.
  bool iterate_on_new_kernel() {
    // The kernel's own error must stay far below the tolerance, even after some drift.
    constexpr double part_skipped = 1e-3;
    constexpr double usual_drift = 5;
    constexpr double float_tolerance = 1e-5;
    constexpr double near_rounding = 1e-6;  // Below it, a cycle that gains little meets rounding.
    const double skipped = std::clamp(part_skipped * job_.options.tolerance, 1e-16, near_rounding);
    const Accuracy accuracy{.cutoff = usual_drift - std::log(skipped),
                            .slack = skipped,
                            .precise = job_.options.tolerance < float_tolerance};
    job_.kernels.build(level().gibbs(job_.setup.epsilon, g_, accuracy));
    const std::vector<double> absorbed = g_;
    double cycle_error = std::numeric_limits<double>::infinity();
    for (std::size_t step = 0; !out_of_iterations(); ++step) {
      const std::vector<double> image = transform(absorbed);
      const double error = marginal_error(image);
      stopped_ = is_told_to_stop(error);
      if (stopped_ || error <= job_.options.tolerance / 4) break;
      if (step % dampings.size() == 0) {
        if (error < near_rounding && error >= cycle_error / 2) break;
        cycle_error = error;
      }
      ++iterations_;
      if (move(image, dampings[step % dampings.size()], absorbed) > largest_drift) return false;
    }
    return true;
  }

  [[nodiscard]] bool is_told_to_stop(double error) const {
    const Level& self = level();
    const double value = self.source_weights.dual_term(g_, self.rho.source);
    const double total = self.source_weights.total();
    const double mass = total - value / self.rho.source;
    const Progress progress{.epsilon = job_.setup.epsilon,
                            .iteration = iterations_,
                            .passes = job_.meter.passes(),
                            .seconds = job_.meter.seconds(),
                            .marginal_error = error,
                            .objective = 2 * value - job_.setup.epsilon * (mass - total * total)};
    return kernel().comm().any(monitor_ && monitor_(progress) == Request::stop);
  }

  /// T g. Both sides have one layout. One pass.
  std::vector<double> transform(std::span<const double> absorbed) {
    std::vector<std::vector<double>> scaling(1);
    for (std::size_t j = 0; j < g_.size(); ++j) {
      const double drift = std::min((g_[j] - absorbed[j]) / job_.setup.epsilon, largest_drift);
      scaling[0].push_back(kernel().absorbed().weights[j] * std::exp(drift));
    }
    std::vector<double> image = kernel().multiply(scaling).values;
    const double tau = response(level().rho.source, job_.setup.epsilon);
    for (std::size_t i = 0; i < image.size(); ++i) {
      image[i] = tau * (kernel().softmins()[i] -
                        job_.setup.epsilon * std::log(image[i] / kernel().row_sums()[i]));
    }
    return kernel().row_map().sums(image);
  }

  /// Of one marginal, over the mass.
  [[nodiscard]] double marginal_error(std::span<const double> image) const {
    const double rho = level().rho.source;
    const double unit = response(rho, job_.setup.epsilon) * job_.setup.epsilon;
    std::array<double, 2> sums{};
    auto& [error, mass] = sums;
    for (std::size_t i = 0; i < g_.size(); ++i) {
      const double wanted = std::exp(level().source_weights.logs()[i] - g_[i] / rho);
      error += wanted * std::abs(std::expm1(std::min((g_[i] - image[i]) / unit, 100.0)));
      mass += wanted;
    }
    kernel().comm().sum_each(sums);
    return error / mass;
  }

  /// Returns the largest drift of a point with weight.
  double move(std::span<const double> image, double damping, std::span<const double> absorbed) {
    double drift = 0;
    for (std::size_t i = 0; i < g_.size(); ++i) {
      g_[i] += damping * (image[i] - g_[i]);
      if (level().source_weights.values()[i] == 0) continue;
      drift = std::max(drift, std::abs(g_[i] - absorbed[i]) / job_.setup.epsilon);
    }
    return kernel().comm().max(drift);
  }

  std::shared_ptr<Solution> finish(Certificate checked, Reason reason) {
    std::shared_ptr<Solution> solution = job_.conclude(
        std::move(checked), {.reason = reason, .method = Method::sk, .iterations = iterations_});
    Summary& summary = solution->summary;
    summary.message =
        message("the symmetric iteration reached a marginal error of ", summary.marginal_error,
                ", against a tolerance of ", job_.options.tolerance);
    return solution;
  }

  Job job_;
  const Monitor& monitor_;
  std::vector<double> g_;
  Index iterations_ = 0;
  bool stopped_ = false;
};

}  // namespace

Coupling solve_symmetric(const Problem& problem, const Options& options, const Monitor& monitor) {
  const std::shared_ptr<Solution> solution =
      solve_on_threads(problem, options, [&](const Problem& part) {
        const bool first = part.cost.data().comm().is_first_thread();
        return SymmetricSolve(part, options, first ? monitor : Monitor()).run();
      });
  if (problem.gather_targets && !solution->has_rows_at_hand()) gather_targets(*solution);
  return Coupling(solution);
}

}  // namespace sknr
