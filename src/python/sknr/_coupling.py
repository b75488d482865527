"""The answer of a solve, in memory or from a result folder."""

from __future__ import annotations

import math
import operator
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._inputs import Names, as_columns, as_points, check_order, handle, row_names, together
from ._summary import ConvergenceWarning, Summary, to_summary
from ._types import Array, Comm, SparseRows, StrPath, Table
from ._values import Gradient, PlanValues, PlanVjp, dense_range, row_range

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

DEFAULT_MODES = 30


@dataclass(frozen=True)
class Side:
    """What is known of the sources or of the targets."""

    points: Array | None = None
    names: Names = None


@dataclass(frozen=True)
class Solved:
    """A coupling in the library, with its problem."""

    task: _core.Task
    coupling: _core.Coupling
    source: Side
    target: Side


def frozen(array: Array) -> Array:
    """Changing it would not change the coupling."""
    array.flags.writeable = False
    return array


def to_csr(rows: SparseRows) -> csr_array:
    from scipy.sparse import csr_array

    values, indices, starts, columns = rows
    return csr_array((values, indices, starts), shape=(len(starts) - 1, columns))


class Coupling:
    """The plan P[i, j] = a[i] b[j] exp((f[i] + g[j] − C[i, j]) / ε), never formed unless asked for.

    `solve` and `load` make it. With a communicator, arrays hold this rank's rows, and every rank
    must call each method but `plan` and `largest_entries`.
    """

    def __init__(self, origin: Solved | Path, comm: Comm | None) -> None:
        self._origin = origin
        self._comm = comm
        self._answer: _core.Coupling | _core.StoredResult = (
            origin.coupling
            if isinstance(origin, Solved)
            else _core.read_result(handle(comm), origin)
        )

    @cached_property
    def _solved(self) -> Solved:
        """A folder's inputs are read when they are first needed."""
        if isinstance(self._origin, Solved):
            return self._origin
        comm = handle(self._comm)
        task, coupling = _core.open_result(comm, self._origin)
        if (coupling.g() != self.g).any():
            raise ValueError(f"{self._origin} holds another result now; load it again")
        sources, targets = task.names()
        x, y = task.read_points()
        return Solved(task, coupling, Side(x, sources or None), Side(y, targets or None))

    def __repr__(self) -> str:
        s = self.summary
        return (
            f"<Coupling {s.n} × {s.m}, epsilon {s.epsilon:.6g}, {s.reason}, marginal error "
            f"{s.marginal_error:.2g}, transport cost {s.transport_cost:.9g}>"
        )

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Coupling cannot be pickled; pass its arrays, or save() and sknr.load it")

    @cached_property
    def summary(self) -> Summary:
        """How the solve went, with its stages and history."""
        return to_summary(self._answer.summary())

    @cached_property
    def f(self) -> Array:
        """The source potential."""
        return frozen(self._answer.f())

    @cached_property
    def g(self) -> Array:
        """The target potential."""
        return frozen(self._answer.g())

    @cached_property
    def a(self) -> Array:
        """The source weights, as they were used."""
        return frozen(self._solved.coupling.a())

    @cached_property
    def b(self) -> Array:
        """The target weights, as they were used."""
        return frozen(self._solved.coupling.b())

    @property
    def x(self) -> Array | None:
        """The source points; None if the cost is a matrix."""
        return self._solved.source.points

    @property
    def y(self) -> Array | None:
        """The target points; None if the cost is a matrix."""
        return self._solved.target.points

    @property
    def shape(self) -> tuple[int, int]:
        """(n, m), over all ranks."""
        return self.summary.n, self.summary.m

    @property
    def epsilon(self) -> float:
        """In the cost's own units."""
        return self.summary.epsilon

    @property
    def rho(self) -> tuple[float, float]:
        """The penalties on the two marginals, in the cost's own units; inf is a hard constraint."""
        return self._answer.rho()

    @property
    def converged(self) -> bool:
        """Whether `marginal_error` met the tolerance. `summary.message` says why not."""
        return self._answer.converged()

    @property
    def marginal_error(self) -> float:
        """The L1 errors of both marginals, summed, over the plan's mass."""
        return self.summary.marginal_error

    @property
    def transport_cost(self) -> float:
        """⟨C, P⟩"""
        return self.summary.transport_cost

    @property
    def objective(self) -> float:
        """⟨C, P⟩ + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b)"""
        return self.summary.objective

    @cached_property
    def values(self) -> PlanValues:
        """Sums over the plan: its mass, its entropy, and the primal and dual values."""
        return PlanValues(*self._solved.coupling.values())

    @cached_property
    def source_marginal(self) -> Array:
        """P1"""
        return frozen(self._solved.coupling.source_marginal())

    @cached_property
    def target_marginal(self) -> Array:
        """Pᵀ1"""
        return frozen(self._solved.coupling.target_marginal())

    def _range(self, rows: slice | None) -> tuple[int, int]:
        return row_range(self._solved.coupling, rows)

    def plan(self, rows: slice | None = None) -> Array:
        """P as an array, or a slice of its rows. Raises MemoryError if that would not fit."""
        coupling = self._solved.coupling
        return coupling.plan(dense_range(coupling, rows))

    def sparse_plan(self, threshold: float | None = None, rows: slice | None = None) -> csr_array:
        """The entries of P above `threshold`. The default drops at most 1e-9 of the mass."""
        if threshold is None:
            threshold = 1e-9 * self.values.mass / math.prod(self.shape)
        if not threshold >= 0:
            raise ValueError(f"threshold: expected a number that is not negative, not {threshold}")
        return to_csr(self._solved.coupling.sparse_plan(self._range(rows), threshold))

    def largest_entries(self, count: int, rows: slice | None = None) -> csr_array:
        """P with only the `count` largest entries of each row."""
        coupling = self._solved.coupling
        return to_csr(coupling.largest_entries(self._range(rows), operator.index(count)))

    def as_operator(self) -> LinearOperator:
        """P as a SciPy LinearOperator. Under MPI its shape is this rank's sources and targets."""
        from scipy.sparse.linalg import LinearOperator

        forward = partial(self._carry, self._solved.coupling.apply, False)
        backward = partial(self._carry, self._solved.coupling.apply_transpose, True)
        shape = len(self.f), len(self.g)
        return LinearOperator(shape, forward, backward, forward, float, backward)

    def _columns(self, name: str, values: Any, on_source: bool) -> Array:
        """Checks values that have a row for each source, or for each target."""
        side = self._solved.source if on_source else self._solved.target
        kind, count = ("sources", len(self.f)) if on_source else ("targets", len(self.g))
        with together(self._comm):
            columns = as_columns(name, values)
            if len(columns) != count:
                raise ValueError(f"{name}: {len(columns)} rows for {count} {kind}")
            check_order(f"{name} and the {kind}", row_names(values), side.names)
        return columns

    def _carry(self, carry: Callable[[Array], Array], from_source: bool, values: Any) -> Array:
        carried = carry(self._columns("values", values, from_source))
        return carried[:, 0] if np.ndim(values) == 1 else carried

    def push(self, masses: ArrayLike) -> Array:
        """Carries masses from the sources to the targets, keeping totals: Pᵀ diag(1 / P1) masses.

        `masses` is a vector, or a matrix with a distribution in each column.
        """
        return self._carry(self._solved.coupling.push, True, masses)

    def pull(self, masses: ArrayLike) -> Array:
        """Carries masses from the targets back to the sources: P diag(1 / Pᵀ1) masses."""
        return self._carry(self._solved.coupling.pull, False, masses)

    def _at(self, evaluate: Callable[[Array], Array], points: Table) -> Array:
        """The library takes new points for sources or targets, so its errors would name x or y."""
        with together(self._comm):
            array = as_points("points", points)
        try:
            return evaluate(array)
        except ValueError as error:
            raise ValueError("points: " + re.sub("^[xy]: ", "", str(error))) from None

    def barycentric_map(self, points: Table | None = None) -> Array:
        """The mean target Σ_j P[i, j] y[j] / Σ_j P[i, j] of each source, or of new `points`."""
        if points is None:
            return self._solved.coupling.barycentric_map()
        return self._at(self._solved.coupling.barycentric_map_at, points)

    def source_potential_at(self, points: Table) -> Array:
        """f at new points, one a row."""
        return self._at(self._solved.coupling.source_potential_at, points)

    def target_potential_at(self, points: Table) -> Array:
        """g at new points, one a row."""
        return self._at(self._solved.coupling.target_potential_at, points)

    def gradient(self) -> Gradient:
        """The gradient of `objective`. That with respect to the cost is the plan itself."""
        return Gradient(*self._solved.coupling.gradient())

    def vjp(
        self, cotangent: Table | None = None, *, factors: tuple[Table, Table] | None = None
    ) -> PlanVjp:
        """The gradient of a loss whose derivative by P is the n × m matrix `cotangent`.

        With `factors=(left, right)` instead, that matrix is left @ right.T, and is never formed.
        """
        task, coupling = self._solved.task, self._solved.coupling
        if cotangent is not None and factors is None:
            matrix = self._columns("cotangent", cotangent, True)
            found = _core.PlanVjp.from_matrix(task, coupling, matrix)
            kept: tuple[Array, ...] = (matrix,)
        elif cotangent is None and factors is not None:
            left, right = factors
            kept = self._columns("left", left, True), self._columns("right", right, False)
            found = _core.PlanVjp.from_factors(task, coupling, *kept)
        else:
            raise ValueError("give either the cotangent or its factors")
        if not found.converged():
            message = f"the Hessian solve stopped at a residual of {found.residual():.1e}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return PlanVjp(*found.gradient(), found, coupling, kept)

    def spectrum(self, modes: int | None = None) -> Spectrum:
        """The lowest-frequency modes: by default those stored with a loaded result, or else 30."""
        stored = self._answer.spectrum() if isinstance(self._answer, _core.StoredResult) else None
        if modes is not None or stored is None:
            count = DEFAULT_MODES if modes is None else operator.index(modes)
            stored = self._solved.task.spectrum(self._solved.coupling, count)
        return Spectrum(*stored.arrays(), self)

    def save(self, folder: StrPath, *, inputs: bool = True) -> None:
        """Writes a result folder, as `sknr solve --out` does, replacing any result there.

        With `inputs`, the points or dense cost and the weights are stored too, so that `load` and
        `sknr push` can use the plan. A sparse cost is never stored.
        """
        self._save(folder, None, inputs)

    def _save(self, folder: StrPath, spectrum: _core.Spectrum | None, inputs: bool) -> None:
        for note in self._solved.task.save(folder, self._solved.coupling, spectrum, inputs):
            warnings.warn(note, stacklevel=3)

    def save_plan(self, file: StrPath, threshold: float | None = None) -> None:
        """Streams P to a file, with any row names, as `sknr solve --plan` does.

        The extension picks the format: .npy, .csv, .h5ad, or the sparse .npz, .mtx and .petsc.
        """
        solved = self._solved
        sources, targets = (
            [] if side.names is None else [str(name) for name in side.names]
            for side in (solved.source, solved.target)
        )
        solved.coupling.write_plan(file, threshold, sources, targets)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The singular triplets of diag(r)^-½ P diag(c)^-½ after the first, for r = P1 and c = Pᵀ1.

    Attributes:
        rho: ρ₁ ≥ ρ₂ ≥ …, without ρ₀ = 1. Sinkhorn's error falls by ρ₁² an iteration.
        source_modes: One mode a column, orthonormal under r / mass.
        target_modes: Likewise under c / mass.
        coupling: The coupling that they belong to.
    """

    rho: Array
    source_modes: Array = field(repr=False)
    target_modes: Array = field(repr=False)
    coupling: Coupling

    def save(self, folder: StrPath, *, inputs: bool = True) -> None:
        """Writes a result folder, as `sknr spectrum --out` does. See `Coupling.save`."""
        arrays = _core.Spectrum(self.rho, self.source_modes, self.target_modes)
        self.coupling._save(folder, arrays, inputs)


def load(folder: StrPath, *, comm: Comm | None = None) -> Coupling:
    """The coupling in a result folder, whether the command or `Coupling.save` wrote it.

    The potentials, the summary and any spectrum need only the folder. The rest reads the inputs
    again when it is first used, and raises ValueError if they are missing or have changed.
    """
    return Coupling(Path(folder).absolute(), comm)


def read(file: StrPath, *, comm: Comm | None = None) -> Array:
    """A table of numbers from any file that the command reads, such as "cells.h5ad:obsm/X_pca".

    With a communicator, each rank gets its even share of the rows.
    """
    return _core.read_table(handle(comm), file)
