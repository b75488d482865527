"""sknr.sinkhorn, a stand-in for POT's ot.sinkhorn, and what sknr.pot shares with it."""

from collections.abc import Callable, Collection
from contextlib import nullcontext
from typing import Any
from warnings import catch_warnings

import numpy as np
from numpy.typing import ArrayLike

from ._coupling import Coupling
from ._inputs import as_vector, real_array, warn_caller
from ._order import check_rows, columns_of, rows_of
from ._solve import solve
from ._summary import ConvergenceWarning
from ._types import Array, Table

# They all name the same plan.
METHODS = (
    "sinkhorn",
    "sinkhorn_log",
    "sinkhorn_stabilized",
    "sinkhorn_epsilon_scaling",
    "greenkhorn",
)
# These steer POT's iterations, and not its answer.
TUNING = {"tau", "epsilon0", "numInnerItermax", "print_period"}

# Relative differences of two totals. The library itself evens out the first. Up to the second,
# half precision explains one; up to the third, weights with few decimals may.
EQUAL_TOTALS, ANY_ROUNDING, COARSEST_ROUNDING = 1e-6, 2e-3, 2.5e-2


def choice(name: str, given: object, choices: Collection[str]) -> str:
    """POT's names are in any case."""
    if not isinstance(given, str) or given.lower() not in choices:
        raise ValueError(f"{name}: expected one of {', '.join(choices)}, not {given!r}")
    return given.lower()


def check_tuning(names: Collection[str]) -> None:
    if unknown := set(names) - TUNING:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")


def check_labels(a: object, b: object, M: object) -> None:
    check_rows("a and the rows of M", rows_of(a), rows_of(M), None)
    check_rows("b and the columns of M", rows_of(b), columns_of(M), None)


def weights(name: str, values: ArrayLike | None) -> Array | None:
    """POT takes an empty list for uniform weights."""
    vector = None if values is None else as_vector(name, values)
    return vector if vector is not None and len(vector) else None


def decimal_rounding(values: Array) -> float:
    """The most that rounding to the values' last decimal place has changed their sum."""
    for decimals in range(9):
        if np.allclose(values, values.round(decimals), rtol=2e-7, atol=0):
            return len(values) * 10.0**-decimals / 2 if decimals else 0  # Counts are exact.
    return 0


def with_total_of(a: Array | None, b: Array | None, warn: bool) -> Array | None:
    """b with the total of a, if only rounding parts them. POT's plan has the row sums a too."""
    if a is None or b is None or not all(w.min() >= 0 and 0 < w.sum() < np.inf for w in (a, b)):
        return b  # The library names what is wrong with them.
    totals = a.sum(), b.sum()
    gap, size = abs(totals[0] - totals[1]), max(totals)
    if gap <= EQUAL_TOTALS * size:
        return b
    sums = f"a sums to {totals[0]:.10g} and b to {totals[1]:.10g}"
    rounding = decimal_rounding(a) + decimal_rounding(b)
    if gap > np.clip(rounding, ANY_ROUNDING * size, COARSEST_ROUNDING * size):
        raise ValueError(
            f"{sums}, which is more than rounding; divide each by its sum, or let mass change with "
            "sknr.solve(rho=...)"
        )
    if warn:
        warn_caller(f"{sums}, so b is scaled to the total of a", UserWarning)
    scaled: Array = b * (totals[0] / totals[1])
    return scaled


def log_scalings(coupling: Coupling) -> tuple[Array, Array]:
    """log u and log v, with P = diag(u) exp(−M / reg) diag(v). −inf where a weight is 0."""
    with np.errstate(divide="ignore", over="ignore"):
        return (
            coupling.f / coupling.epsilon + np.log(coupling.a),
            coupling.g / coupling.epsilon + np.log(coupling.b),
        )


def pot_log(coupling: Coupling) -> dict[str, Any]:
    """At a small reg only the scalings' logarithms are finite."""
    log_u, log_v = log_scalings(coupling)
    with np.errstate(over="ignore"):
        scalings = {"log_u": log_u, "log_v": log_v, "u": np.exp(log_u), "v": np.exp(log_v)}
    errors = [progress.marginal_error for progress in coupling.summary.history]
    return {**scalings, "err": errors, "niter": coupling.summary.iterations, "coupling": coupling}


def joint_log(couplings: list[Coupling]) -> dict[str, Any]:
    """The scalings have a column for each coupling, and the other entries an item."""
    logs = [pot_log(coupling) for coupling in couplings]
    joint = {key: [log[key] for log in logs] for key in logs[0]}
    return joint | {key: np.column_stack(joint[key]) for key in ("u", "v", "log_u", "log_v")}


def guess_of_g(log_v: ArrayLike, b: Array | None, reg: float) -> Array:
    """A point without weight has no scaling to start from."""
    scaled = as_vector("warmstart", log_v)
    with np.errstate(divide="ignore", invalid="ignore"):
        g = reg * (scaled if b is None or b.shape != scaled.shape else scaled - np.log(b))
    return np.where(np.isfinite(g), g, 0.0)


def run(
    verbose: bool, warn: bool, solver: Callable[..., Coupling] = solve, /, **arguments: Any
) -> Coupling:
    """A solve, with POT's switches for what it says."""
    with nullcontext() if warn else catch_warnings(action="ignore", category=ConvergenceWarning):
        coupling = solver(**arguments)
    if verbose:
        print(coupling.summary.message)
    return coupling


def sinkhorn(
    a: ArrayLike | None,
    b: ArrayLike | None,
    M: Table,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int | None = None,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: tuple[ArrayLike, ArrayLike] | None = None,
    **tuning: object,
) -> Any:
    """The plan for the weights a and b, the cost M and epsilon `reg`, as ot.sinkhorn gives it.

    Whichever of POT's methods is named, the default solver runs, and `tuning` such as tau has no
    effect. `stopThr` bounds the L1 errors of both marginals, which is stricter than in POT.

    Totals of a and b that differ by rounding alone give a warning, and b is scaled to that of a.

    With `log` the result is (plan, log), and the log holds err, niter, u, v, log_u, log_v and the
    coupling. `warmstart` is (log_u, log_v).

    If `b` is a matrix with a histogram in each column, the result is their transport costs.
    """
    choice("method", method, METHODS)
    check_tuning(tuning)
    source = weights("a", a)
    check_labels(a, b, M)
    options = {"epsilon": reg, "tol": stopThr, "max_iterations": numItermax}

    def couple(target: Array | None, log_v: ArrayLike | None) -> Coupling:
        target = with_total_of(source, target, warn)
        start = None if log_v is None else guess_of_g(log_v, target, reg)
        return run(verbose, warn, a=source, b=target, cost=M, warm_start=start, **options)

    guess = None if warmstart is None else warmstart[1]
    if b is None or (histograms := real_array("b", b)).ndim != 2:
        coupling = couple(weights("b", b), guess)
        return (coupling.plan(), pot_log(coupling)) if log else coupling.plan()

    guesses = [None] * histograms.shape[1] if guess is None else list(np.transpose(guess))
    couplings = [couple(*pair) for pair in zip(histograms.T, guesses, strict=True)]
    costs = np.array([coupling.transport_cost for coupling in couplings])
    return (costs, joint_log(couplings)) if log else costs
