"""POT's fused unbalanced Gromov-Wasserstein, whose KL terms are tensorised."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from .._inputs import warn_caller
from .._pot import check_tuning, choice, with_total_of
from .._tensorised import Matching, StepProblem, is_symmetric
from ._balanced_gromov import one_number
from ._problem import HARD, penalties, regularisation
from ._solve import METHODS
from ._spaces import Spaces


@dataclass(frozen=True)
class Relaxed:
    spaces: Spaces
    problem: StepProblem
    found: Matching

    def objective(self) -> float:
        """Each tensorised term is KL(p⊗p | q⊗q) = 2 m K(p | q) − m² + (Σq)², for m = Σp."""
        problem, found = self.problem, self.found
        terms = [(problem.epsilon, problem.a.sum() * problem.b.sum()), *problem.penalised]
        masses = sum(strength * (total**2 - found.mass**2) for strength, total in terms)
        transport = 2 * found.transport - found.coupling.gromov_cost  # POT counts w M twice.
        return float(transport + 2 * found.mass * found.divergence + masses)

    def duals(self) -> tuple[Any, ...]:
        """log u = −(ρ₁ / ε) log(P1 / a), and log v likewise. None for an exact marginal."""
        problem, coupling = self.problem, self.found.coupling
        ratios = (coupling.source_marginal, problem.a), (coupling.target_marginal, problem.b)
        duals = []
        for rho, (marginal, weights) in zip(problem.rho, ratios, strict=True):
            ratio = np.divide(marginal, weights, out=np.ones(len(weights)), where=weights > 0)
            with np.errstate(divide="ignore"):
                log_ratio = np.log(ratio)
            is_exact = rho == inf
            duals.append(
                None
                if is_exact
                else self.spaces.result("duals", -rho / problem.epsilon * log_ratio)
            )
        return tuple(duals)

    def log(self) -> dict[str, Any]:
        """POT's `linear_cost` is the Gromov-Wasserstein term."""
        result = self.spaces.result
        return {
            "error": [self.spaces.arrays.result(one.marginal_error) for one in self.found.history],
            "duals": self.duals(),
            "linear_cost": result("linear_cost", self.found.coupling.gromov_cost),
            "fugw_cost": result("fugw_cost", self.objective()),
        }


def relaxed(
    spaces: Spaces,
    rho: tuple[float, float],
    epsilon: float,
    alpha: float,
    options: dict[str, Any],
    verbose: bool,
) -> Relaxed:
    """`options` are those of `gromov`."""
    if not 0 <= alpha < inf:
        raise ValueError(f"alpha: expected a finite number that is not negative, not {alpha}")
    if not all(map(is_symmetric, spaces.costs)):
        raise ValueError(
            "the matrices of an unbalanced problem must be symmetric, or else POT's two plans "
            "differ; average each with its transpose, or use sknr.gromov(rho=...)"
        )
    a, b = spaces.a, spaces.b
    if rho == HARD:
        b = np.asarray(with_total_of(a, b, warn=True))
    problem = StepProblem(a, b, 0 if spaces.cost is None else alpha / 2, epsilon, rho, options)
    found = problem.solve_tensorised(
        lambda _: 1, float(a.sum() * b.sum()), options["fixed_point_tol"], "raise the penalties"
    )
    if verbose:
        print(found.coupling.summary.message)
    return Relaxed(spaces, problem, found)


def fused_unbalanced_gromov_wasserstein(
    Cx: Any,
    Cy: Any,
    wx: Any = None,
    wy: Any = None,
    reg_marginals: Any = 10,
    epsilon: Any = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "mm",
    alpha: Any = 0,
    M: Any = None,
    init_duals: Any = None,
    init_pi: Any = None,
    max_iter: int = 100,
    tol: float = 1e-7,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    **kwargs_solve: object,
) -> Any:
    """A local minimum of G(P) + alpha ⟨M, P⟩ + ρ₁ T(P1 | wx) + ρ₂ T(Pᵀ1 | wy) + ε T(P | wx⊗wy).

    G is the Gromov-Wasserstein term, and T(p | q) = KL(p⊗p | q⊗q). POT relaxes this to two plans.
    Here both are the same, and the result is (P, P), or (P, P, log).

    Args:
        reg_marginals: (ρ₁, ρ₂), or one number for both. inf keeps a marginal exact.
        epsilon: Required, and positive.
        init_pi: The plan to start from.
        max_iter, tol: As in `entropic_gromov_wasserstein`, at each mass that is tried.
        max_iter_ot, tol_ot: As numItermax and stopThr in `sinkhorn`.
        unbalanced_solver, init_duals: They have no effect.
    """
    check_tuning(kwargs_solve)
    choice("divergence", divergence, ("kl",))
    choice("unbalanced_solver", unbalanced_solver, METHODS)
    rho, reg = penalties("reg_marginals", reg_marginals), regularisation(epsilon, "epsilon")
    if (weight := one_number("alpha", alpha)) > 0 and M is None:
        warn_caller("alpha: as in POT, it has no effect without M", UserWarning)
    spaces = Spaces.of(Cx=Cx, Cy=Cy, wx=wx, wy=wy, M=M, init_pi=init_pi)
    options = spaces.arguments(max_iter, tol, tol_ot) | {"max_iterations": max_iter_ot}
    answer = relaxed(spaces, rho, reg, weight, options, verbose)
    plans = spaces.plan(answer.found.coupling), spaces.plan(answer.found.coupling)
    return (*plans, answer.log()) if log else plans


def fused_unbalanced_gromov_wasserstein2(
    Cx: Any,
    Cy: Any,
    wx: Any = None,
    wy: Any = None,
    reg_marginals: Any = 10,
    epsilon: Any = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "mm",
    alpha: Any = 0,
    M: Any = None,
    init_duals: Any = None,
    init_pi: Any = None,
    max_iter: int = 100,
    tol: float = 1e-7,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    **kwargs_solve: object,
) -> Any:
    """The objective at the plan of `fused_unbalanced_gromov_wasserstein`."""
    *_, found = fused_unbalanced_gromov_wasserstein(
        Cx, Cy, wx, wy, reg_marginals, epsilon, divergence, unbalanced_solver, alpha, M, init_duals,
        init_pi, max_iter, tol, max_iter_ot, tol_ot, True, verbose, **kwargs_solve,
    )  # fmt: skip
    return (found["fugw_cost"], found) if log else found["fugw_cost"]
