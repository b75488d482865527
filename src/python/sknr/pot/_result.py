"""The results of sknr.pot's solve, solve_sample and solve_gromov."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._pot import log_scalings
from ._dist import dist
from ._solution import Solution, warn_of_total


class LazyTensor:
    """A plan that is never formed. `plan[rows, columns]` computes a block, with both its axes."""

    ndim = 2

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self.shape = solution.coupling.shape

    def __repr__(self) -> str:
        return f"LazyTensor(shape={self.shape})"

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) > 2:
            raise IndexError(f"a plan has 2 axes, not {len(keys)}")
        solution, coupling = self._solution, self._solution.coupling
        rows, columns = (
            np.arange(count)[one].ravel()
            for count, one in zip(self.shape, (*keys, slice(None), slice(None)), strict=False)
        )
        assert coupling.x is not None and coupling.y is not None
        cost = dist(coupling.x[rows], coupling.y[columns], solution.problem.options["metric"])
        log_u, log_v = log_scalings(coupling)
        block = np.exp(log_u[rows, None] + log_v[columns] - cost / coupling.epsilon)
        return solution.constant("lazy_plan", block)


@dataclass(frozen=True, eq=False, kw_only=True)
class OTResult:
    """As POT's class of this name. What a solve does not give is None.

    Attributes:
        value_linear: ⟨M, P⟩
        potentials: log u and log v, with P = diag(u) (c exp(−M / reg)) diag(v). The measure c is 1
            unless the problem is unbalanced and `reg_type` is "KL".
        plan: P, unless the solve was lazy.
        lazy_plan: P of a lazy solve.
        marginals: P1 and Pᵀ1.
    """

    _value: Any
    value_linear: Any
    potentials: tuple[Any, Any] | None
    marginals: tuple[Any, Any]
    plan: Any = None
    lazy_plan: LazyTensor | None = None
    log: dict[str, Any] | None = None
    status: str | None = None
    value_quad: Any = None
    _omits_masses: bool = False

    def __repr__(self) -> str:
        name, plan = ("lazy_plan", self.lazy_plan) if self.plan is None else ("plan", self.plan)
        return (
            f"OTResult(value={self._value},value_linear={self.value_linear},"
            f"{name}={type(plan).__name__}(shape={tuple(getattr(plan, 'shape', ()))}))"
        )

    @property
    def value(self) -> Any:
        """`value_linear` with the regularisation and the penalties, as POT sums them."""
        if self._omits_masses:
            warn_of_total("value")
        return self._value

    @property
    def potential_a(self) -> Any:
        return None if self.potentials is None else self.potentials[0]

    @property
    def potential_b(self) -> Any:
        return None if self.potentials is None else self.potentials[1]

    @property
    def marginal_a(self) -> Any:
        return self.marginals[0]

    @property
    def marginal_b(self) -> Any:
        return self.marginals[1]

    @property
    def sparse_plan(self) -> Any:
        """`plan` as a SciPy CSR matrix. A tensor stays dense, as in POT."""
        if not isinstance(self.plan, np.ndarray):
            return self.plan
        from scipy.sparse import csr_matrix

        return csr_matrix(self.plan)
