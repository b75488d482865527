// Gromov-Wasserstein problems held whole, with their objective and iteration by the definition.
#pragma once

#include "harness/case.hpp"
#include "sknr/gromov.hpp"

namespace sknr::dense {

enum class Form { points, dense, sparse };

struct GromovCase {
  std::string name{};
  Rows x{};  ///< The points, or the matrix, as is y.
  Rows y{};
  Vector a{};
  Vector b{};
  double epsilon = 0.05;
  Penalties rho{};
  Form form = Form::points;
  double alpha = 1;
  Rows u{};  ///< The features, as is v.
  Rows v{};
  Rows cost{};
  std::optional<double> mass{};
  Scale scale = Scale::none;

  [[nodiscard]] GromovCase as(Form matrices) const;
  [[nodiscard]] GromovCase named(std::string other) const;

  /// Calls `use` with the problem, split as own() says.
  void with_problem(const std::function<void(const GromovProblem&)>& use) const;
  [[nodiscard]] Coupling solve(const GromovOptions& outer = {}, const Options& inner = {}) const;

  [[nodiscard]] Rows linear_cost() const;
  /// The gradient of Σ (Cx[i, k] - Cy[j, l])² P[i, j] P[k, l].
  [[nodiscard]] Rows gradient(const Rows& plan) const;
  /// The problem that is linearised at a plan.
  [[nodiscard]] Case linearised(const Rows& plan) const;
  [[nodiscard]] double objective(const Rows& plan) const;
  /// The end of the plain iteration from a⊗b.
  [[nodiscard]] Rows plain_iteration() const;

  friend void PrintTo(const GromovCase& of, std::ostream* out) { *out << of.name; }
};

/// Two skewed clouds in three and two dimensions, with uneven weights.
GromovCase skewed_clouds(Index n, Index m, double epsilon, Penalties rho = {}, unsigned seed = 1);

Rows whole_plan(const Coupling& coupling);

}  // namespace sknr::dense
