// A cloud against itself has f = g, a fixed point of the soft c-transform T. The damped iteration
// g += ω (T g - g), which Feydy et al. (2019) use with ω = ½, multiplies the error by 1 - ω (1 +
// M), where M is the plan's transition matrix. Every metric here has a positive definite Gibbs
// kernel, so M's eigenvalues lie in [0, 1] at any epsilon, and no ladder or Newton step is needed.
#include "problems/symmetric.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>

#include "kernel/kernel.hpp"
#include "solver/dual/certificate.hpp"
#include "solver/dual/near_product.hpp"
#include "solver/input/setup.hpp"
#include "solver/solution.hpp"
#include "support/memory.hpp"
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
      : problem_(problem),
        options_(options),
        monitor_(monitor),
        setup_(set_up(problem, meter_)),
        kernel_(kernel_budget(level(), options, 0), meter_),
        g_(level().cost->columns()) {}

  Coupling run() {
    double before = std::numeric_limits<double>::infinity();
    while (true) {
      if (!iterate_on_new_kernel()) continue;
      Certificate checked =
          certify(level(), setup_.epsilon, g_, kernel_.rows(), options_.tolerance, meter_);
      if (checked.error <= options_.tolerance) return finish(std::move(checked), Reason::converged);
      if (stopped_) return finish(std::move(checked), Reason::interrupted);
      if (out_of_iterations()) return finish(std::move(checked), Reason::max_iterations);
      if (!(checked.error < before / 2)) return finish(std::move(checked), Reason::precision_limit);
      before = checked.error;
    }
  }

 private:
  [[nodiscard]] const Level& level() const { return setup_.level; }
  [[nodiscard]] bool out_of_iterations() const { return iterations_ >= options_.max_iterations; }

  /// Returns false if it stopped because g has drifted too far for the kernel.
  bool iterate_on_new_kernel() {
    const double skipped = std::clamp(1e-3 * options_.tolerance, 1e-16, 1e-6);
    const Accuracy accuracy{.cutoff = 5 - std::log(skipped),
                            .slack = skipped,
                            .precise = options_.tolerance < 1e-5,
                            .storage = options_.storage};
    kernel_.build(level().gibbs(setup_.epsilon, g_, accuracy));
    const std::vector<double> anchor = g_;
    double cycle_error = std::numeric_limits<double>::infinity();
    for (std::size_t step = 0; !out_of_iterations(); ++step) {
      const std::vector<double> image = transform(anchor);
      const double error = marginal_error(image);
      stopped_ = is_told_to_stop(error);
      if (stopped_ || error <= options_.tolerance / 4) break;
      if (step % dampings.size() == 0) {
        if (error < 1e-6 && error >= cycle_error / 2) break;  // Only rounding is left.
        cycle_error = error;
      }
      ++iterations_;
      if (move(image, dampings[step % dampings.size()], anchor) > largest_drift) return false;
    }
    return true;
  }

  [[nodiscard]] bool is_told_to_stop(double error) const {
    const Level& self = level();
    const double value = self.source_weights.dual_term({0, std::ssize(g_)}, g_, self.rho.source);
    const double total = self.source_weights.total();
    const double mass = total - value / self.rho.source;
    const Progress progress{.epsilon = setup_.epsilon,
                            .iteration = iterations_,
                            .passes = meter_.passes(),
                            .seconds = meter_.seconds(),
                            .marginal_error = error,
                            .objective = 2 * value - setup_.epsilon * (mass - total * total)};
    return kernel_.comm().any(monitor_ && monitor_(progress) == Request::stop);
  }

  /// T g, whole. One pass.
  std::vector<double> transform(std::span<const double> anchor) {
    const Range held = kernel_.layout().held();
    std::vector<std::vector<double>> scaling(1);
    for (Index j = held.begin; j < held.end; ++j) {
      const double drift = std::min((g_[j] - anchor[j]) / setup_.epsilon, largest_drift);
      scaling[0].push_back(kernel_.gibbs().weights()[j] * std::exp(drift));
    }
    std::vector<double> image = kernel_.multiply(scaling).values;
    const double tau = response(level().rho.source, setup_.epsilon);
    for (std::size_t i = 0; i < image.size(); ++i) {
      image[i] = tau * (kernel_.softmins()[i] -
                        setup_.epsilon * std::log(image[i] / kernel_.row_sums()[i]));
    }
    return kernel_.comm().concatenate(image);
  }

  /// Of one marginal, over the mass.
  [[nodiscard]] double marginal_error(std::span<const double> image) const {
    const double rho = level().rho.source;
    const double unit = response(rho, setup_.epsilon) * setup_.epsilon;
    double error = 0;
    double mass = 0;
    for (std::size_t i = 0; i < g_.size(); ++i) {
      const double wanted = std::exp(level().source_weights.logs()[i] - g_[i] / rho);
      error += wanted * std::abs(std::expm1(std::min((g_[i] - image[i]) / unit, 100.0)));
      mass += wanted;
    }
    return kernel_.comm().agreed(error / mass);
  }

  /// Returns the largest drift of a point with weight.
  double move(std::span<const double> image, double damping, std::span<const double> anchor) {
    double drift = 0;
    for (std::size_t i = 0; i < g_.size(); ++i) {
      g_[i] += damping * (image[i] - g_[i]);
      if (level().source_weights.values()[i] == 0) continue;
      drift = std::max(drift, std::abs(g_[i] - anchor[i]) / setup_.epsilon);
    }
    return drift;
  }

  Coupling finish(Certificate checked, Reason reason) {
    const std::optional<double> cost_term =
        stopped_
            ? std::nullopt
            : refine_near_product(level(), setup_.epsilon, options_.tolerance, checked, meter_);
    for (const Index j : checked.weightless) {
      checked.target_potential[j] = checked.source_potential[j];
    }
    const Index size = level().cost->rows();
    auto solution = std::make_shared<Solution>(problem_.cost, level(), setup_.epsilon,
                                               std::move(checked.source_potential),
                                               std::move(checked.target_potential));
    solution->cost_term = cost_term;
    solution->summary = {
        .reason = reason,
        .message = message("the symmetric iteration reached a marginal error of ", checked.error,
                           ", against a tolerance of ", options_.tolerance),
        .sources = size,
        .targets = size,
        .epsilon = setup_.epsilon,
        .ranks = kernel_.comm().size(),
        .method = Method::sk,
        .storage = kernel_.census().storage,
        .marginal_error = checked.error,
        .transport_cost = checked.transport_cost,
        .objective = checked.objective,
        .iterations = iterations_,
        .passes = meter_.passes(),
        .seconds = kernel_.comm().max(meter_.seconds()),
        .peak_memory_bytes = kernel_.comm().max(peak_resident_bytes())};
    return Coupling(std::move(solution));
  }

  const Problem& problem_;
  const Options& options_;
  const Monitor& monitor_;
  Meter meter_;
  Setup setup_;
  Kernel kernel_;
  std::vector<double> g_;
  Index iterations_ = 0;
  bool stopped_ = false;
};

}  // namespace

Coupling solve_symmetric(const Problem& problem, const Options& options, const Monitor& monitor) {
  return SymmetricSolve(problem, options, monitor).run();
}

}  // namespace sknr
