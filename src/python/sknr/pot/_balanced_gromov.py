"""POT's entropic Gromov-Wasserstein, fused or not. It is `sknr.gromov`'s, with the same ε and α."""

from dataclasses import dataclass
from typing import Any

from .._coupling import Coupling
from .._gromov import gromov
from .._pot import check_tuning, choice, run, with_total_of
from .._summary import gromov_part
from ._problem import numbers, regularisation
from ._spaces import Spaces


@dataclass(frozen=True)
class Matched:
    spaces: Spaces
    coupling: Coupling

    def log(self) -> dict[str, Any]:
        summary, result = self.coupling.summary, self.spaces.result
        name = "gw_dist" if self.spaces.cost is None else "fgw_dist"
        errors = [self.spaces.arrays.result(step.marginal_error) for step in summary.history]
        return {"err": errors, name: result(name, summary.transport_cost)}

    def plan(self, log: bool) -> Any:
        plan = self.spaces.plan(self.coupling)
        return (plan, self.log()) if log else plan

    def loss(self, log: bool) -> Any:
        found, terms = self.log(), gromov_part(self.coupling.summary)
        loss = found["gw_dist" if self.spaces.cost is None else "fgw_dist"]
        if not log:
            return loss
        found["T"] = self.spaces.plan(self.coupling)
        if self.spaces.cost is not None:
            linear = (1 - terms.alpha) * terms.linear_cost
            found["quad_loss"] = self.spaces.result("quad_loss", terms.alpha * terms.cost)
            found["lin_loss"] = self.spaces.result("lin_loss", linear)
        return loss, found


def one_number(name: str, given: Any) -> float:
    if len(found := numbers(name, given)) != 1:
        raise ValueError(f"{name}: expected a number, not {given}")
    return float(found[0])


def fraction(alpha: Any) -> float:
    if not 0 <= (found := one_number("alpha", alpha)) <= 1:
        raise ValueError(f"alpha: expected a number from 0 to 1, not {alpha}")
    return found


def check_solver(name: str, solver: str) -> None:
    if choice(name, solver, ("pgd", "ppa")) == "ppa":
        raise ValueError(f"{name}: 'PPA' tends to the plan without entropy; use 'PGD'")


def matched(
    spaces: Spaces,
    loss_fun: str,
    epsilon: Any,
    alpha: Any,
    max_iter: int,
    tol: float,
    solver: str,
    verbose: bool,
    *,
    numItermax: int | None = None,
    stopThr: float = 1e-9,
    warn: bool = True,
    **tuning: object,
) -> Matched:
    """The keywords are those that POT passes on to `sinkhorn`."""
    choice("loss_fun", loss_fun, ("square_loss",))
    check_solver("solver", solver)
    check_tuning(tuning.keys() - {"tol_rel", "tol_abs"})
    coupling = run(
        verbose,
        warn,
        gromov,
        a=spaces.a,
        b=with_total_of(spaces.a, spaces.b, warn),
        epsilon=regularisation(epsilon, "epsilon"),
        alpha=fraction(alpha),
        max_iterations=numItermax,
        **spaces.arguments(max_iter, tol, stopThr),
    )
    return Matched(spaces, coupling)


def entropic_gromov_wasserstein(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: Any = 0.1,
    symmetric: bool | None = None,
    G0: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """A plan with the marginals p and q, at a local minimum of G(P) + epsilon Σ P log P.

    G(P) is Σ (C1[i, k] − C2[j, l])² P[i, j] P[k, l]. The matrices need not be symmetric.

    Args:
        G0: The plan to start from, by default p⊗q.
        max_iter: The most steps.
        tol: Bounds the distance from a fixed point, as `sknr.gromov` measures it.
        log: The result is (plan, log).
        symmetric, warmstart: They have no effect.
        kwargs: numItermax, stopThr and warn, as in `sinkhorn`.
    """
    spaces = Spaces.of(C1=C1, C2=C2, p=p, q=q, M=None, G0=G0)
    found = matched(spaces, loss_fun, epsilon, 1, max_iter, tol, solver, verbose, **kwargs)
    return found.plan(log)


def entropic_gromov_wasserstein2(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: Any = 0.1,
    symmetric: bool | None = None,
    G0: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """G(P) for the plan of `entropic_gromov_wasserstein`, which the log holds as T."""
    spaces = Spaces.of(C1=C1, C2=C2, p=p, q=q, M=None, G0=G0)
    found = matched(spaces, loss_fun, epsilon, 1, max_iter, tol, solver, verbose, **kwargs)
    return found.loss(log)


def entropic_fused_gromov_wasserstein(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: Any = 0.1,
    symmetric: bool | None = None,
    alpha: Any = 0.5,
    G0: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """`entropic_gromov_wasserstein` with alpha G(P) + (1 − alpha) ⟨M, P⟩ in place of G(P)."""
    spaces = Spaces.of(C1=C1, C2=C2, p=p, q=q, M=M, G0=G0)
    found = matched(spaces, loss_fun, epsilon, alpha, max_iter, tol, solver, verbose, **kwargs)
    return found.plan(log)


def entropic_fused_gromov_wasserstein2(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: Any = 0.1,
    symmetric: bool | None = None,
    alpha: Any = 0.5,
    G0: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """alpha G(P) + (1 − alpha) ⟨M, P⟩ for the plan of `entropic_fused_gromov_wasserstein`."""
    spaces = Spaces.of(C1=C1, C2=C2, p=p, q=q, M=M, G0=G0)
    found = matched(spaces, loss_fun, epsilon, alpha, max_iter, tol, solver, verbose, **kwargs)
    return found.loss(log)
