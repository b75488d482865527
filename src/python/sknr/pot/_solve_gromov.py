"""POT's solve_gromov, for the squared loss, an entropic regularisation and KL penalties."""

from dataclasses import replace
from typing import Any

from .._pot import choice
from ._balanced_gromov import Matched, check_solver, fraction, matched
from ._problem import penalties, regularisation
from ._result import OTResult
from ._solve import solve
from ._spaces import Spaces
from ._unbalanced_gromov import Relaxed, relaxed


def with_plan(plan: Any, **members: Any) -> OTResult:
    return OTResult(plan=plan, marginals=(plan.sum(1), plan.sum(0)), potentials=None, **members)


def balanced_result(found: Matched, reg: float) -> OTResult:
    coupling, result = found.coupling, found.spaces.result
    _, log = found.loss(log=True)
    return with_plan(
        log["T"],
        _value=result("value", coupling.transport_cost - reg * coupling.values.entropy),
        value_linear=log.get("lin_loss", result("value_linear", 0)),
        value_quad=log.get("quad_loss", log.get("gw_dist")),
        log=log,
    )


def unbalanced_result(answer: Relaxed, alpha: float) -> OTResult:
    log = answer.log()
    return with_plan(
        answer.spaces.plan(answer.found.coupling),
        _value=alpha * log["fugw_cost"],
        value_linear=alpha * log["linear_cost"],
        log=log,
    )


def solve_gromov(
    Ca: Any,
    Cb: Any,
    M: Any = None,
    a: Any = None,
    b: Any = None,
    loss: str = "L2",
    symmetric: bool | None = None,
    alpha: Any = 0.5,
    reg: Any = None,
    reg_type: str = "entropy",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    n_threads: int = 1,
    method: str | None = None,
    max_iter: int | None = None,
    plan_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
) -> OTResult:
    """A local minimum of alpha G(P) + (1 − alpha) ⟨M, P⟩ + reg Σ P log P.

    G is the Gromov-Wasserstein term. With alpha = 0 this is `solve`.

    Args:
        M: Without it, alpha is 1 in a balanced problem.
        reg: Required, and positive.
        unbalanced: ρ, or (ρ₁, ρ₂). The KL terms are then those of
            `gromov.fused_unbalanced_gromov_wasserstein`, with the weights ρ / 2 and reg / 2.
        max_iter, tol: As in `gromov.entropic_gromov_wasserstein`.
        plan_init: The plan to start from.
        symmetric, n_threads: They have no effect.
    """
    choice("loss", loss, ("l2",))
    choice("reg_type", reg_type, ("entropy",) if unbalanced is None else ("entropy", "kl"))
    choice("unbalanced_type", unbalanced_type, ("kl",))
    epsilon, weight = regularisation(reg), fraction(alpha)
    if weight == 0 and (M is not None or unbalanced is not None):
        if M is None:
            raise ValueError("alpha: 0 leaves only the term of M, which is not given")
        options: dict[str, Any] = {"max_iter": max_iter, "tol": tol, "verbose": verbose}
        linear = solve(M, a, b, reg, reg_type=reg_type, unbalanced=unbalanced, **options)
        return linear if unbalanced is None else replace(linear, value_quad=0)
    spaces = Spaces.of(Ca=Ca, Cb=Cb, a=a, b=b, M=M, plan_init=plan_init)
    max_iter = 1000 if max_iter is None else max_iter
    if unbalanced is None:
        check_solver("method", method or "PGD")
        spaces = replace(spaces, cost=None) if weight == 1 else spaces
        tol = 1e-9 if tol is None else tol
        found = matched(spaces, "square_loss", epsilon, weight, max_iter, tol, "PGD", verbose)
        return balanced_result(found, epsilon)
    rho_a, rho_b = (rho / (2 * weight) for rho in penalties("unbalanced", unbalanced))
    options = spaces.arguments(max_iter, 1e-7 if tol is None else tol, 1e-7)
    scaled = epsilon / (2 * weight), (1 - weight) / weight
    return unbalanced_result(relaxed(spaces, (rho_a, rho_b), *scaled, options, verbose), weight)
