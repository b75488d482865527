"""Gromov-Wasserstein as POT and OTT-JAX iterate it, in terms of `gromov`.

Let G be the Gromov-Wasserstein term, K(p | q) = Σ p log(p / q), and

    D(P) = ε K(P | a⊗b) + ρ₁ K(P1 | a) + ρ₂ K(Pᵀ1 | b).

With plain KL terms, their plan solves ∇G / 2 + w M + ∇D = 0. That is `gromov`'s, for
α = 1 / (1 + 2w) and with ε and ρ multiplied by 2α.

With the tensorised KL of Séjourné, Vialard and Peyré (2021), a plan of mass m solves

    ∇G / 2 + w M + m ∇D + κ D = 0,

where ∇D omits its constant, and κ is 1 in POT and m in OTT-JAX. Given m, that is `gromov`'s plan
of that mass, with ε and ρ multiplied by m as well. Its product with P gives the equation for m:

    G + w ⟨M, P⟩ + (1 + κ) m D = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp, inf, log
from typing import Any
from warnings import catch_warnings

import numpy as np

from ._coupling import Coupling
from ._gromov import gromov
from ._inputs import warn_caller
from ._summary import ConvergenceWarning, Progress, gromov_part
from ._types import Array

# Below this mass, D would be lost in the rounding of the objective.
LEAST_MASS = 1e-9
MOST_MASSES = 50
# A secant step goes so many times as far as the plain one, at least and at most.
SECANT_RANGE = 0.5, 10.0
# Of the largest entry. It allows for matrices that were made in single precision.
NEGLIGIBLE_ASYMMETRY = 1e-5


def is_symmetric(matrix: Array) -> bool:
    """Their steps descend the objective only then. `gromov` names a wrong shape, or a NaN."""
    if matrix.shape != matrix.T.shape or not matrix.size:
        return True
    with np.errstate(invalid="ignore"):
        return not np.abs(matrix - matrix.T).max() > NEGLIGIBLE_ASYMMETRY * np.abs(matrix).max()


@dataclass(frozen=True)
class Matching:
    """A plan, with its values in the other tool's units.

    Attributes:
        transport: G + w ⟨M, P⟩
        divergence: D
        factor: On ε and ρ: the mass if the KL terms are tensorised, and else 1.
        history: The steps at every mass that was tried.
    """

    coupling: Coupling
    mass: float
    transport: float
    divergence: float
    factor: float
    history: list[Progress]
    converged: bool


@dataclass(frozen=True)
class StepProblem:
    """`arguments` are the rest of `gromov`'s: the geometry, the start and the options."""

    a: Array
    b: Array
    weight: float  # w
    epsilon: float
    rho: tuple[float, float]
    arguments: dict[str, Any]

    @property
    def penalised(self) -> list[tuple[float, float]]:
        """ρ and the total weight, of each side that has a penalty."""
        sides = zip(self.rho, (self.a, self.b), strict=True)
        return [(rho, float(weights.sum())) for rho, weights in sides if rho < inf]

    def solve(self, factor: float = 1.0, **changes: Any) -> Matching:
        """With plain KL terms, multiplied by `factor`."""
        alpha = 1 / (1 + 2 * self.weight)
        unit = 2 * alpha * factor
        coupling = gromov(
            a=self.a,
            b=self.b,
            alpha=alpha,
            epsilon=unit * self.epsilon,
            rho=(unit * self.rho[0], unit * self.rho[1]),
            **self.arguments | changes,
        )
        summary, mass = coupling.summary, float(coupling.source_marginal.sum())
        transport = coupling.gromov_cost + self.weight * gromov_part(summary).linear_cost
        # KL(p | q) = K(p | q) − Σp + Σq
        terms = [(self.epsilon, float(self.a.sum() * self.b.sum())), *self.penalised]
        divergence = (summary.objective - summary.transport_cost) / unit
        divergence -= sum(strength * (total - mass) for strength, total in terms)
        return Matching(
            coupling, mass, transport, divergence, factor, summary.history, coupling.converged
        )

    def solve_tensorised(
        self, kappa: Callable[[float], float], mass: float, tolerance: float, advice: str
    ) -> Matching:
        """By secant steps on log m, from `mass`. `advice` says how to keep m from vanishing.

        The plain step keeps the plan's shape, κ and M's weight. For POT without M, it is exact.
        """
        if not 0 < mass < inf:
            return self.solve()  # The library names what is wrong with the weights.
        if len(self.penalised) < 2:
            return self.solve(float((self.a if self.rho[0] == inf else self.b).sum()))
        strength = self.epsilon + sum(self.rho)
        least = log(LEAST_MASS * min(mass, 1))
        start: dict[str, Any] = {}
        history: list[Progress] = []
        move, last_step = 0.0, 0.0
        for _ in range(MOST_MASSES):
            with catch_warnings(record=True, action="always") as notes:
                found = self.solve(mass, mass=mass, **start)
            history = history + found.history
            pressure = found.transport / (mass**2 * (1 + kappa(mass)) * strength)
            step = -pressure - found.divergence / (mass * strength)
            # A plan that stalled just above its tolerance still tells the way to the mass.
            noise = max(tolerance, found.coupling.residual) * max(abs(pressure), 1)
            if abs(step) <= noise or found.coupling.summary.reason == "max_iterations":
                for note in notes:  # Only those of the last trial are about the answer.
                    warn_caller(str(note.message), note.category)
                return replace(found, history=history)
            is_contracting = (last_step - step) * move > 0
            stretch = np.clip(move / (last_step - step), *SECANT_RANGE) if is_contracting else 1
            move, last_step = float(stretch * step), step
            if log(mass) + move < least:
                raise ValueError(
                    f"the plan loses its mass, which falls below {exp(least):.0e}, as the "
                    f"penalties are too weak for these costs; {advice}"
                )
            mass *= exp(move)
            start = {"warm_start": found.coupling, "restarts": 0}
        message = (
            f"after {MOST_MASSES} trials, the log of the plan's mass still moves by {step:.1e}"
        )
        warn_caller(message, ConvergenceWarning)
        return replace(found, history=history, converged=False)
