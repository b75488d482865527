// The gradient and the Hessian against finite differences of Q, computed from its definition.
#include "solver/dual/semi_dual.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"
#include "solver/dual/hessian.hpp"
#include "solver/input/setup.hpp"

namespace sknr::dense {
namespace {

class SemiDualDerivatives : public testing::TestWithParam<Penalties> {
 protected:
  static constexpr double epsilon = 0.7;

  /// Q(g + ε step × direction)
  double value(const Vector& g, double step) const {
    const auto term = [](double potential, double rho) {
      return std::isinf(rho) ? potential : -rho * std::expm1(-potential / rho);
    };
    const auto [rho_1, rho_2] = GetParam();
    double total = epsilon;
    for (Index j = 0; j < 13; ++j)
      total += b_[j] * term(g[j] + epsilon * step * direction_[j], rho_2);
    for (Index i = 0; i < 10; ++i) {
      double sum = 0;
      for (Index j = 0; j < 13; ++j) {
        sum += b_[j] * std::exp((g[j] - costs_.row(i)[j]) / epsilon + step * direction_[j]);
      }
      const double f = -epsilon * std::log(sum) / (1 + epsilon / rho_1);
      total += a_[i] * (term(f, rho_1) - epsilon * std::exp(f / epsilon) * sum);
    }
    return total;
  }

  const Rows costs_ = normal_points(10, 13, 1, 2);
  const Vector a_ = random_weights(10, 2);
  const Vector b_ = random_weights(13, 3);
  const Vector direction_ = normal_points(13, 1, 4).values;
};

INSTANTIATE_TEST_SUITE_P(Penalties, SemiDualDerivatives,
                         testing::Values(Penalties{}, Penalties{2, 5}, Penalties{.source = 1},
                                         Penalties{.target = 1}));

TEST_P(SemiDualDerivatives, MatchFiniteDifferences) {
  Meter meter;
  const sknr::Setup setup = set_up(
      {matrix_cost(costs_), my_part(a_), my_part(b_), false, epsilon, Scale::none, GetParam()},
      meter);
  const Layout& layout = setup.level.cost->targets().layout;
  KernelFactory kernels(1 << 20, meter);
  MonitorRequests requests;
  SemiDual dual(setup.level, epsilon, kernels, requests);
  const Iterate x = dual.absorb(own_part(normal_points(13, 1, 5).values, layout), {});
  const Vector g = world().concatenate(dual.target_potential(x.u));
  EXPECT_NEAR(dual.objective(x), value(g, 0), 1e-12);

  // The solver scales masses to a total of 1.
  double unit = 0;
  for (Index j = 0; j < 13; ++j) unit += epsilon * b_[j] * std::exp(-g[j] / GetParam().target);
  constexpr double h = 1e-4;
  const std::span<const double> own = slice(direction_, layout.own());
  EXPECT_NEAR(dual.dot(x.gradient, own), (value(g, h) - value(g, -h)) / (2 * h * unit), 1e-7);
  EXPECT_NEAR(dual.dot(Hessian(dual, x, 0).times(own), own),
              (2 * value(g, 0) - value(g, h) - value(g, -h)) / (h * h * unit), 1e-6);
}

}  // namespace
}  // namespace sknr::dense
