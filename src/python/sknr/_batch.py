"""Many separate problems in one call."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._coupling import Coupling, attach
from ._inputs import frozen, real_array, warn_caller
from ._options import keywords
from ._progress import Display
from ._stacks import Stacks, gather_stacks
from ._summary import ConvergenceWarning
from ._types import Array, Metric, Options
from ._values import Gradient, PlanVjp, check_dense_size, row_range


def warn_of_members(failed: NDArray[np.bool_], why_first: str) -> None:
    first, *others = np.flatnonzero(failed)
    name = f"member {first}: " if len(failed) > 1 else ""
    more = f"; {len(others)} more members have not converged" if others else ""
    warn_caller(name + why_first + more, ConvergenceWarning)


class Batch(Sequence[Coupling]):
    """The couplings of `solve_batch`. Every array has a leading axis over them.

    Attributes:
        converged, epsilon, marginal_error, transport_cost, objective: One value for each member.
        f, g, a, b, rho: The potentials, the weights and the penalties, one row for each member.
    """

    def __init__(self, stacks: Stacks, members: _core.Members) -> None:
        self._stacks = stacks
        self._members = members
        table = frozen(members.outcomes())
        self.converged: NDArray[np.bool_] = table[:, 0] != 0
        self.epsilon, self.marginal_error, self.transport_cost, self.objective = table.T[1:5]
        self.rho = table[:, 5:]
        self.f, self.g, self.a, self.b = (frozen(self._split(v)) for v in members.vectors())

    def __len__(self) -> int:
        return len(self.converged)

    @overload
    def __getitem__(self, index: int) -> Coupling: ...
    @overload
    def __getitem__(self, index: slice) -> list[Coupling]: ...
    def __getitem__(self, index: int | slice) -> Coupling | list[Coupling]:
        if isinstance(index, slice):
            return [self[member] for member in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no member {index} among {len(self)}")
        member = operator.index(index) % len(self)
        problem = self._stacks.problem(member)
        return attach(problem, problem.describe(None), self._members[member], None)

    def __repr__(self) -> str:
        _, n, m = self.shape
        return f"<Batch of {len(self)} couplings {n} × {m}, {self.converged.sum()} converged>"

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickle, (self._stacks, list(self))

    @property
    def shape(self) -> tuple[int, int, int]:
        """(members, n, m)"""
        return len(self), self.f.shape[1], self.g.shape[1]

    @cached_property
    def _task(self) -> _core.Task:
        return self._stacks.describe()

    def _split(self, rows: Array) -> Array:
        """The library puts each member's rows after those of the one before."""
        return rows.reshape(len(self), len(rows) // len(self), *rows.shape[1:])

    def _warn_unless_converged(self, what: str = "") -> None:
        if not self.converged.all():
            first = self[int(self.converged.argmin())]
            warn_of_members(~self.converged, what + first.summary.message)

    def plan(self) -> Array:
        """Every member's plan. Raises MemoryError if they would not fit."""
        count, n, m = self.shape
        check_dense_size(count * n, m, "ask each member for its own")
        return self._split(self._members.plans(self._task))

    def gradient(self) -> Gradient:
        """That of each member's objective. An array that they share gets one for each."""
        return Gradient(*map(self._split, self._members.gradients(self._task)))

    def vjp(self, cotangent: ArrayLike) -> PlanVjp:
        """The gradient of a loss whose derivative by `plan()` is `cotangent`."""
        array = real_array("cotangent", cotangent)
        if array.shape != self.shape:
            raise ValueError(f"cotangent: expected the shape {self.shape}, not {array.shape}")
        by_cost = CostGradients(self, array)
        if (misses := by_cost.found.misses()).any():
            residual = misses[misses != 0][0]
            why = f"the Hessian solve stopped at a residual of {residual:.1e}"
            warn_of_members(misses != 0, why)
        x, y, a, b = map(self._split, by_cost.found.gradients())
        return PlanVjp(x, y, a, b, by_cost)


def unpickle(stacks: Stacks, couplings: list[Coupling]) -> Batch:
    return Batch(stacks, _core.Members.of([one._solved.coupling for one in couplings]))


@dataclass(eq=False)
class CostGradients:
    """A loss's derivatives by the members' costs, for a cotangent, which is borrowed."""

    batch: Batch
    cotangent: Array

    @cached_property
    def found(self) -> _core.MemberVjps:
        """The solves with the Hessians, which a pickle leaves out."""
        return _core.MemberVjps.solve(self.batch._task, self.batch._members, self.cotangent)

    def __call__(self, rows: slice | None) -> Array:
        first, last = row_range(self.batch._members[0], rows)
        count, _, m = self.batch.shape
        check_dense_size(count * (last - first), m, "ask for a slice of each member's")
        return self.batch._split(self.found.cost_gradients(self.batch._task, (first, last)))

    def __reduce__(self) -> tuple[Any, ...]:
        return CostGradients, (self.batch, self.cotangent)


def solve_batch(
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    cost: ArrayLike | None = None,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> Batch:
    """Solves each member as `solve` would, side by side on the cores.

    Pad smaller members with points of weight 0. Bad input raises ValueError, and a member above
    the tolerance gives a ConvergenceWarning; both name the first such member.

    Args:
        x, y: Points, of the shapes (members, n, d) and (members, m, d).
        a, b: Weights, of the shapes (members, n) and (members, m).
        cost: Matrices of the shape (members, n, m), instead of points. They are not copied.
        options: Those of `solve`. `threads` and `memory` are for all members together.

    An array without the leading axis is shared by all members.
    """
    stacks = gather_stacks(x, y, a, b, cost, metric, keywords(options))
    with Display(quiet, None) as display:
        members = _core.solve_batch(stacks.describe(), stacks.count, stacks.arrays, display)
    batch = Batch(stacks, members)
    batch._warn_unless_converged()
    return batch


@dataclass(frozen=True, eq=False)
class DivergenceBatch:
    """The results of `divergence_batch`; see `Divergence`.

    Attributes:
        value: S, for each member.
        cross, source_self, target_self: The couplings of the three terms.
    """

    value: Array
    cross: Batch = field(repr=False)
    source_self: Batch = field(repr=False)
    target_self: Batch = field(repr=False)

    @property
    def converged(self) -> NDArray[np.bool_]:
        """For each member, whether all three solves have."""
        return self.cross.converged & self.source_self.converged & self.target_self.converged

    def gradient(self) -> Gradient:
        """That of each member's S."""
        terms = (term._members for term in (self.cross, self.source_self, self.target_self))
        found = _core.divergence_gradients(self.cross._task, *terms)
        return Gradient(*map(self.cross._split, found))


def divergence_batch(
    x: ArrayLike,
    y: ArrayLike,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> DivergenceBatch:
    """`divergence` for each member. The arguments are those of `solve_batch`."""
    stacks = gather_stacks(x, y, a, b, None, metric, keywords(options))
    with Display(quiet, None) as display:
        value, *terms = _core.divergence_batch(
            stacks.describe(), stacks.count, stacks.arrays, display
        )
    cross = Batch(stacks, terms[0])
    source = Batch(stacks.against_itself("x", cross.a), terms[1])
    target = Batch(stacks.against_itself("y", cross.b), terms[2])
    cross._warn_unless_converged()
    source._warn_unless_converged("x against itself: ")
    target._warn_unless_converged("y against itself: ")
    return DivergenceBatch(frozen(value), cross, source, target)
