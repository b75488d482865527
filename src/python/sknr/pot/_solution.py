"""What POT reports of a solved problem, in the caller's kind of array.

Every number comes from one solve in NumPy. Where a gradient is being recorded, the plan and the
objective get theirs by the rules of sknr.torch or sknr.jax, from that same answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from .._coupling import Coupling
from .._inputs import real_array, warn_caller
from .._pot import guess_of_g, log_scalings, run, with_total_of
from .._types import Array
from ._arrays import Arrays, arrays_of
from ._problem import HARD, PotProblem

TINY = 1e-30  # Makes 0 log 0 = 0 in single precision too.


def solved(problem: PotProblem, log_v: Any, verbose: bool, warn: bool = True) -> "Solution":
    """`log_v` is a guess of POT's, or None."""
    plain = {name: problem.arrays.plain(one) for name, one in problem.inputs.items()}
    if problem.c is not None:
        plain |= {"cost": real_array("M", plain["cost"]), "c": real_array("c", plain["c"])}
    if problem.rho == HARD:
        plain["b"] = with_total_of(plain["a"], plain["b"], warn)
    arguments = problem.translated(plain, np)
    if log_v is not None:
        within = arguments["b"] if problem.counting else None
        arguments["warm_start"] = guess_of_g(arrays_of(log_v).plain(log_v), within, problem.reg)
    return Solution(problem, plain, run(verbose, warn, **arguments, **problem.keywords))


def warn_of_total(name: str) -> None:
    warn_caller(
        f"{name}: as in POT, it omits the masses from its KL terms, so it is not the objective, "
        "and is 0 at the optimum if both penalties are finite; use sknr.solve(...).objective",
        UserWarning,
    )


@dataclass(frozen=True, eq=False)
class Solution:
    """`plain` holds the problem's inputs as NumPy has them."""

    problem: PotProblem
    plain: dict[str, Any]
    coupling: Coupling

    @property
    def arrays(self) -> Arrays:
        return self.problem.arrays

    def constant(self, name: str, value: Any) -> Any:
        """A result whose gradient is refused."""
        result, tracked = self.arrays.result(value), self.problem.tracked
        message = f"{name}: sknr.pot has no gradient of it, so detach it"
        return self.arrays.refusing(result, tracked, message) if tracked else result

    @cached_property
    def _operands(self) -> dict[str, Any]:
        """POT's last half step is on the rows, so only the proportions of b reach its plan."""
        own = {name: self.arrays.operand(name, one) for name, one in self.problem.inputs.items()}
        if self.problem.rho == HARD:
            own["b"] = own["b"] * (own["a"].sum() / own["b"].sum())
        return own

    def _with_gradient(self, rule: Callable[..., Any], *outputs: str) -> Any:
        from ._gradients import known_step

        inputs = self.problem.translated(self._operands, self.arrays.xp)
        step = known_step(self.coupling, self.problem.keywords, tuple(inputs), outputs)
        return rule(step, *inputs.values())

    @cached_property
    def _plan(self) -> Any:
        if self.problem.tracked:
            return self._with_gradient(self.arrays.rules.plan, "plan", "solution")
        return self.coupling.plan()

    def plan(self) -> Any:
        return self.arrays.result(self._plan)

    def linear(self) -> Any:
        """⟨M, P⟩. A forbidden pair adds 0."""
        if self.problem.tracked:
            xp, M = self.arrays.xp, self._operands["cost"]
        elif self.problem.c is not None:
            xp, M = np, self.plain["cost"]
        else:
            return self.arrays.result(self.coupling.transport_cost)
        return self.arrays.result((xp.where(inf > M, M, 0) * self._plan).sum())

    def balanced_value(self, entropy: bool) -> Any:
        """⟨M, P⟩ + ε Σ P log(P / a⊗b), or with `entropy` ⟨M, P⟩ + ε Σ P log P."""
        if self.problem.tracked:
            xp, objective = self.arrays.xp, self._with_gradient(self.arrays.rules.value, "value")
            a, b = self._operands["a"], self._operands["b"]
            given_total = self.arrays.operand("b", self.problem.b).sum()
        else:
            xp, objective = np, self.coupling.objective
            a, b = self.coupling.a, self.coupling.b
            given_total = self.arrays.plain(self.problem.b).sum()
        mass = a.sum()
        if entropy:
            change = (a * xp.log(a + TINY)).sum() + (b * xp.log(b + TINY)).sum()
        else:
            change = mass * xp.log(mass / given_total)  # POT's a⊗b has b before it was scaled.
        # The library's KL has the terms Σ a⊗b − Σ P as well.
        return self.arrays.result(objective + self.problem.reg * (change - mass**2 + mass))

    def unbalanced_value(self, with_masses: bool) -> float:
        """POT's objective, whose KL terms are Σ p log(p / q). `with_masses` adds Σ q − p to the
        penalties and −Σ P to the entropy, as its L-BFGS solver does.
        """
        reg, total = self.problem.reg, 0.0
        marginals = self.coupling.source_marginal, self.coupling.target_marginal
        sides = zip("ab", marginals, self.log_scalings, self.problem.rho, strict=True)
        for name, marginal, log_scaling, rho in sides:
            # ⟨M, P⟩ + ε Σ P log(P / c) = ε ⟨P1, log u⟩ + ε ⟨Pᵀ1, log v⟩
            held, given = marginal > 0, self.plain[name]
            total += reg * float(marginal[held] @ log_scaling[held])
            if rho < inf:
                total += rho * marginal[held] @ np.log(marginal[held] / given[held])
                total += rho * (given.sum() - marginal.sum()) if with_masses else 0
        return float(total - reg * marginals[0].sum() if with_masses else total)

    @cached_property
    def log_scalings(self) -> tuple[Array, Array]:
        """log u and log v, with P = diag(u) (c exp(−M / ε)) diag(v)."""
        if self.problem.counting:
            return log_scalings(self.coupling)
        return self.coupling.f / self.problem.reg, self.coupling.g / self.problem.reg

    def errors(self) -> list[Any]:
        """The marginal error after each iteration."""
        history = self.coupling.summary.history
        return [self.arrays.result(progress.marginal_error) for progress in history]
