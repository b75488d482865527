"""moscot's linear problem, which is OTT-JAX's, solved as one of sknr's.

OTT-JAX takes the entropy against the counting measure, and states a penalty as τ = ρ / (ρ + ε). Its
plan is exp((F[i] + G[j] − C[i, j]) / ε). That is sknr's plan for the weights a^τ₁ and b^τ₂, with
F = f + ε log a^τ₁, and G likewise.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._coupling import Coupling
from .._inputs import as_vector, frozen
from .._pot import EQUAL_TOTALS
from .._solve import solve
from .._summary import Progress
from .._types import Array
from ._cost import ScaledCost
from ._output import Output
from ._products import row_sums


@dataclass(frozen=True)
class Marginal:
    """One side's weights, as moscot has them, and how firmly the plan is held to them."""

    weights: Array
    tau: float

    @classmethod
    def checked(cls, name: str, weights: ArrayLike, tau: float) -> Self:
        if not 0 < tau <= 1:
            raise ValueError(f"tau_{name} must be above 0 and at most 1, not {tau}")
        return cls(as_vector(name, weights), float(tau))

    @property
    def is_hard(self) -> bool:
        return self.tau == 1

    def rho(self, epsilon: float) -> float:
        return np.inf if self.is_hard else epsilon * self.tau / (1 - self.tau)

    def tempered(self) -> Array:
        """a^τ. A negative weight stays as it is, for the library to name."""
        return np.where(self.weights > 0, np.abs(self.weights) ** self.tau, self.weights)

    def potential(self, f: Array, epsilon: float) -> Array:
        """F, which is −inf for a point without weight."""
        with np.errstate(divide="ignore"):
            return f + epsilon * self.tau * np.log(self.weights)

    def dual_term(self, potential: Array, epsilon: float) -> float:
        """This side's part of `reg_ot_cost`: Σ a ρ (1 − exp(−h / ρ)), for h = F − ε log a."""
        held = self.weights > 0
        a, rho = self.weights[held], self.rho(epsilon)
        h = potential[held] - epsilon * np.log(a)
        return float(a @ (h if self.is_hard else -rho * np.expm1(-h / rho)))


def check_totals(source: Marginal, target: Marginal) -> None:
    totals = source.weights.sum(), target.weights.sum()
    is_balanced = source.is_hard and target.is_hard
    if is_balanced and abs(totals[0] - totals[1]) > EQUAL_TOTALS * max(totals) > 0:
        raise ValueError(
            f"the marginal a sums to {totals[0]:.10g} and b to {totals[1]:.10g}; divide each "
            "by its sum, or let mass change with tau_a or tau_b below 1"
        )


@dataclass(frozen=True)
class LinearProblem:
    """`epsilon` is in the units of moscot's scaled cost."""

    cost: ScaledCost
    source: Marginal
    target: Marginal
    epsilon: float

    def __post_init__(self) -> None:
        check_totals(self.source, self.target)

    @property
    def is_balanced(self) -> bool:
        return self.source.is_hard and self.target.is_hard

    def arguments(self, options: dict[str, Any]) -> dict[str, Any]:
        """For `solve`. A schedule among the options is in the units of `epsilon`."""
        epsilon = self.epsilon * self.cost.divisor
        arguments = options | self.cost.arguments
        if not isinstance(schedule := options.get("schedule", "auto"), str):
            arguments["schedule"] = np.multiply(schedule, self.cost.divisor)
        return arguments | {
            "a": self.source.tempered(),
            "b": self.target.tempered(),
            "epsilon": epsilon,
            "rho": (self.source.rho(epsilon), self.target.rho(epsilon)),
            "scale": self.cost.scale,
        }

    def solve(self, threshold: float, options: dict[str, Any]) -> Output:
        """`threshold` bounds the absolute error, and `tol` the error over the plan's mass.

        A hard marginal fixes that mass. Otherwise it may turn out above 1, and the solve goes on.
        """
        arguments = self.arguments(options)
        masses = [side.weights.sum() for side in (self.source, self.target) if side.is_hard]
        tol = min(arguments.pop("tol", threshold), threshold / max([1, *masses]))
        coupling = solve(**arguments, tol=tol)
        history = coupling.summary.history
        while coupling.converged and coupling.marginal_error * row_sums(coupling).sum() > threshold:
            tol = threshold / row_sums(coupling).sum() / 2
            arguments["schedule"] = "none"
            coupling = solve(**arguments, tol=tol, warm_start=coupling)
            history = history + coupling.summary.history
        return self.output(coupling, history)

    def output(self, coupling: Coupling, history: list[Progress]) -> Output:
        source, target, epsilon = self.source, self.target, self.epsilon
        unit = coupling.epsilon / epsilon
        f = source.potential(coupling.f / unit, epsilon)
        g = target.potential(coupling.g / unit, epsilon)
        if self.is_balanced:  # Only f + g is fixed. This is OTT-JAX's `recenter_potentials`.
            shift = f[np.isfinite(f)].mean()
            f, g = f - shift, g + shift
        lost_mass = source.weights.sum() * target.weights.sum() - row_sums(coupling).sum()
        cost = source.dual_term(f, epsilon) + target.dual_term(g, epsilon) + epsilon * lost_mass
        return Output(
            coupling,
            potentials=(frozen(f), frozen(g)),
            cost=float(cost),
            costs=[progress.objective / unit for progress in history],
            errors=[progress.marginal_error for progress in history],
            converged=coupling.converged,
        )
