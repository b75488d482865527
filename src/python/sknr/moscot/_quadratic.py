"""moscot's quadratic problem, which is OTT-JAX's, solved as one of sknr's.

Each of its steps is a linear problem, with the cost ∇G / 2 + w M for w = (1 − α) / α. So the
weights are a^τ₁ and b^τ₂ here too. With a penalty, its KL terms are tensorised.
"""

from dataclasses import dataclass
from typing import Any

from scipy.special import xlogy

from .._tensorised import Matching, StepProblem
from ._linear import Marginal, check_totals
from ._output import Output


@dataclass(frozen=True)
class QuadraticProblem:
    """`geometry` holds arguments of `gromov`. `corrected` is `gw_unbalanced_correction`."""

    geometry: dict[str, Any]
    source: Marginal
    target: Marginal
    alpha: float
    epsilon: float
    corrected: bool

    def __post_init__(self) -> None:
        check_totals(self.source, self.target)

    @property
    def is_tensorised(self) -> bool:
        return self.corrected and not (self.source.is_hard and self.target.is_hard)

    @property
    def product_mass(self) -> float:
        return float(self.source.weights.sum() * self.target.weights.sum())

    def solve(self, options: dict[str, Any]) -> Output:
        source, target, epsilon = self.source, self.target, self.epsilon
        problem = StepProblem(
            source.tempered(),
            target.tempered(),
            (1 - self.alpha) / self.alpha,
            epsilon,
            (source.rho(epsilon), target.rho(epsilon)),
            self.geometry | options,
        )
        if self.is_tensorised:
            found = problem.solve_tensorised(
                lambda mass: mass,
                self.product_mass,
                options["fixed_point_tol"],
                "raise tau_a, tau_b or epsilon, or set one tau to 1",
            )
        else:
            found = problem.solve()
        return Output(
            found.coupling,
            potentials=None,
            cost=self.cost(found),
            costs=[progress.objective for progress in found.history],
            errors=[progress.marginal_error for progress in found.history],
            converged=found.converged,
        )

    def cost(self, found: Matching) -> float:
        """OTT-JAX's `reg_gw_cost`: the dual value of a step, with the potentials F and G.

        Under a penalty F = −ρ log(P1 / a). The sums of a F over the hard sides then follow from
        ⟨P1, F⟩ + ⟨Pᵀ1, G⟩ = ⟨C, P⟩ + ε Σ P log P, where the step's cost C has the constant m D.
        """
        epsilon, coupling = self.epsilon * found.factor, found.coupling
        copies = 1 + found.mass if self.is_tensorised else 1
        cost = found.transport + copies * found.factor * found.divergence
        cost += epsilon * (self.product_mass - found.mass)
        sides = (self.source, coupling.source_marginal), (self.target, coupling.target_marginal)
        for side, marginal in sides:
            a = side.weights
            if side.is_hard:  # OTT-JAX's D has ε Σ a log a more, and its dual that much less.
                cost += (copies - 1) * epsilon * xlogy(a, a).sum()
            else:
                cost += side.rho(epsilon) * (a - marginal * a ** (1 / side.tau - 1)).sum()
        return float(cost)
