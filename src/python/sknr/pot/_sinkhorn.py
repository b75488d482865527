"""POT's Sinkhorn functions, balanced and not. Each name of a method runs the default solver."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs import real_array, warn_caller
from .._pot import METHODS, check_labels, check_tuning, choice
from ._arrays import Arrays, arrays_of, promoting
from ._problem import (
    PotProblem,
    guess_of_log_v,
    matrix_shape,
    penalties,
    regularisation,
    weights_or_uniform,
    with_reference,
)
from ._solution import Solution, solved, warn_of_total

LOG_KEYS = {
    "sinkhorn": ("err", "niter", "u", "v"),
    "sinkhorn_log": ("err", "niter", "log_u", "log_v", "u", "v"),
    "sinkhorn_stabilized": ("err", "n_iter", "logu", "logv", "alpha", "beta", "warmstart"),
    "sinkhorn_epsilon_scaling": ("err", "alpha", "beta", "warmstart", "niter"),
    "greenkhorn": ("u", "v", "n_iter"),
}
UNBALANCED_METHODS = (
    "sinkhorn",
    "sinkhorn_stabilized",
    "sinkhorn_translation_invariant",
    "sinkhorn_reg_scaling",
)


def histogram_count(b: Any, arrays: Arrays) -> int:
    """0 for a vector."""
    shape = () if b is None else real_array("b", arrays.plain(b)).shape
    return shape[1] if len(shape) == 2 else 0


class Solutions:
    """One for a vector b, or one for each column of a matrix of histograms."""

    def __init__(self, given: PotProblem, guess: Any, verbose: bool, warn: bool) -> None:
        """The weights of `given` are the caller's. `guess` is log v, or has a column for each."""
        arrays, M, b = given.arrays, given.geometry["cost"], given.b
        n, m = given.shape
        check_labels(given.a, b, M)
        a = weights_or_uniform("a", given.a, n, arrays)
        self.arrays, self.count = arrays, histogram_count(b, arrays)
        columns, guesses = [b], [guess] * max(self.count, 1)
        if self.count:
            columns = list((b if arrays.tracks(b) else real_array("b", arrays.plain(b))).T)
            if np.ndim(guess) == 2:
                guesses = list(guess.T)
        if len(guesses) != len(columns):
            raise ValueError(f"warmstart: {len(guesses)} guesses for {len(columns)} histograms")
        self.all: Sequence[Solution] = [
            solved(replace(given, a=a, b=weights_or_uniform("b", b, m, arrays)), one, verbose, warn)
            for b, one in zip(columns, guesses, strict=True)
        ]

    def answer(self, plan: bool) -> Any:
        """Several histograms always give their costs."""
        if self.count:
            return self.arrays.xp.stack([one.linear() for one in self.all])
        return self.all[0].plan() if plan else self.all[0].linear()

    def log(self, keys: Sequence[str]) -> dict[str, Any]:
        """The scalings have a column for each histogram. The iterations are the slowest one's."""
        sides = zip(*(one.log_scalings for one in self.all), strict=True)
        log_u, log_v = (np.column_stack(side) if self.count else side[0] for side in sides)
        slowest = max(self.all, key=lambda one: one.coupling.summary.iterations)
        reg, iterations = slowest.problem.reg, slowest.coupling.summary.iterations
        with np.errstate(over="ignore"):
            found = {"u": np.exp(log_u), "v": np.exp(log_v)}
        found |= {"log_u": log_u, "log_v": log_v, "logu": log_u, "logv": log_v}
        found |= {"alpha": reg * log_u, "beta": reg * log_v}
        log = {key: slowest.constant(f"log[{key!r}]", found[key]) for key in keys if key in found}
        log |= {"err": slowest.errors(), "niter": iterations, "n_iter": iterations}
        log["warmstart"] = log.get("alpha"), log.get("beta")
        return {key: log[key] for key in keys}


def matrix_problem(a: Any, b: Any, M: Any, reg: Any, c: Any, limit: int, tol: float) -> PotProblem:
    options = {"max_iterations": limit, "tol": tol}
    arrays = arrays_of(M, a, b, c, promoting(reg))
    shape = matrix_shape(M, arrays)
    return PotProblem(arrays, {"cost": M}, shape, a, b, regularisation(reg), c=c, options=options)


def balanced(
    problem: PotProblem,
    method: str,
    warmstart: Any,
    verbose: bool,
    log: bool,
    warn: bool,
    plan: bool,
) -> Any:
    method = choice("method", method, METHODS)
    keys = LOG_KEYS[method]
    if method == "sinkhorn_log" and histogram_count(problem.b, problem.arrays):
        # POT solves these one by one, each from its own pair, and keeps only the scalings.
        keys = "log_u", "log_v", "u", "v"
        guesses = [guess_of_log_v("warmstart", pair, problem) for pair in warmstart or [None]]
        guess = None if any(one is None for one in guesses) else np.column_stack(guesses)
    else:
        guess = guess_of_log_v("warmstart", warmstart, problem)
    if guess is not None and "warmstart" in keys:
        guess = guess / problem.reg  # These methods start from alpha and beta.
    solutions = Solutions(problem, guess, verbose, warn)
    return (solutions.answer(plan), solutions.log(keys)) if log else solutions.answer(plan)


def sinkhorn(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: object,
) -> Any:
    """The plan P with the marginals a and b that minimises ⟨M, P⟩ + reg Σ P log P.

    Args:
        a, b: The weights; empty ones are uniform. If `b` is a matrix with a histogram in each
            column, the result is their transport costs.
        method: Chooses the keys of the log and the meaning of `warmstart`, and not the solver.
        numItermax: The most iterations at one epsilon.
        stopThr: Bounds the L1 errors of both marginals, summed, over the plan's mass.
        log: The result is (plan, log).
        warn: Whether to warn of a solve above its tolerance, or of totals that differ by rounding.
        warmstart: (log u, log v), or the log's own "warmstart" where the method has one.
        kwargs: The tuning of POT's methods, such as tau, which has no effect.
    """
    check_tuning(kwargs)
    problem = matrix_problem(a, b, M, reg, None, numItermax, stopThr)
    return balanced(problem, method, warmstart, verbose, log, warn, plan=True)


def sinkhorn2(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: Any = None,
    **kwargs: object,
) -> Any:
    """⟨M, P⟩ for the plan of `sinkhorn`. As in POT, it warns only with `warn=True`."""
    check_tuning(kwargs)
    problem = matrix_problem(a, b, M, reg, None, numItermax, stopThr)
    return balanced(problem, method, warmstart, verbose, log, warn, plan=False)


def unbalanced(
    problem: PotProblem, reg_m: Any, method: str, reg_type: str, warmstart: Any, verbose: bool
) -> Solutions:
    choice("method", method, UNBALANCED_METHODS)
    entropy = choice("reg_type", reg_type, ("kl", "entropy")) == "entropy"
    if not entropy and histogram_count(problem.b, problem.arrays):
        warn_caller("reg_type: as in POT, it is 'entropy' for several histograms", UserWarning)
        entropy = True
    problem = with_reference(replace(problem, rho=penalties("reg_m", reg_m)), entropy)
    return Solutions(problem, guess_of_log_v("warmstart", warmstart, problem), verbose, warn=True)


def total_cost(solution: Solution) -> Any:
    return solution.constant("the total cost", solution.unbalanced_value(with_masses=False))


def unbalanced_log(solutions: Solutions) -> dict[str, Any]:
    log, first = solutions.log(("err", "logu", "logv")), solutions.all[0]
    if solutions.count:
        return log
    return log | {"cost": first.linear(), "total_cost": total_cost(first)}


def sinkhorn_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: object,
) -> Any:
    """The plan that minimises ⟨M, P⟩ + reg KL(P | c) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b).

    Args:
        reg_m: (ρ₁, ρ₂), or one number for both. inf keeps a marginal exact.
        reg_type: "kl", or "entropy" for c = 1, which several histograms always have.
        c: An n × m measure, by default a⊗b. A 0 forbids its pair.

    The other arguments are those of `sinkhorn`.
    """
    check_tuning(kwargs)
    problem = matrix_problem(a, b, M, reg, c, numItermax, stopThr)
    solutions = unbalanced(problem, reg_m, method, reg_type, warmstart, verbose)
    answer = solutions.answer(plan=True)
    return (answer, unbalanced_log(solutions)) if log else answer


def sinkhorn_unbalanced2(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    returnCost: str = "linear",
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: object,
) -> Any:
    """⟨M, P⟩ for the plan of `sinkhorn_unbalanced`.

    `returnCost="total"` adds POT's KL terms, which are Σ p log(p / q), without the masses.
    """
    check_tuning(kwargs)
    problem = matrix_problem(a, b, M, reg, c, numItermax, stopThr)
    is_total = choice("returnCost", returnCost, ("linear", "total")) == "total"
    if is_total and histogram_count(b, problem.arrays):
        raise ValueError("returnCost: several histograms have only the 'linear' one, as in POT")
    solutions = unbalanced(problem, reg_m, method, reg_type, warmstart, verbose)
    if is_total:
        warn_of_total("returnCost='total'")
    answer = total_cost(solutions.all[0]) if is_total else solutions.answer(plan=False)
    return (answer, unbalanced_log(solutions)) if log else answer
