"""The answer of a solve, in memory or from a result folder."""

from __future__ import annotations

import copy
import operator
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._grid import as_cell_rows, in_grid_shape
from ._index import index_columns, without
from ._inputs import as_columns, frozen, is_anndata
from ._order import check_order, check_ranks_agree, check_rows, columns_of, rows_of, whole
from ._origin import Origin, Solved, Unpickled, open_folder
from ._pattern import to_csr
from ._problem import Problem, Shape, Side, cloud
from ._ranks import from_each, handle, is_split, together
from ._sets import as_sets
from ._summary import ConvergenceWarning, Summary, gromov_part, in_brief, to_summary
from ._types import Array, Comm, StrPath, Table
from ._values import Gradient, PlanValues, PlanVjp, dense_range, row_range

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator


class Coupling:
    """The plan P[i, j] = a[i] b[j] exp((f[i] + g[j] − C[i, j]) / ε), never formed unless asked for.

    `solve`, `gromov` and `load` make it. With a communicator, arrays hold this rank's rows, and
    every rank must call each method but `plan` and `largest_entries`.
    """

    def __init__(
        self, answer: _core.Coupling | _core.StoredResult, origin: Origin, comm: Comm | None
    ) -> None:
        self._answer = answer
        self._origin = origin
        self._comm = comm
        self._is_split = is_split(comm)

    @cached_property
    def _solved(self) -> Solved:
        """A folder's inputs are read when they are first needed."""
        if isinstance(self._origin, Solved):
            return self._origin
        if isinstance(self._origin, Unpickled):
            return self._origin.restore(self._answer)
        solved = open_folder(self._origin, self._comm)
        with together(self._comm):
            if not np.array_equal(solved.coupling.g(), self.g):
                raise ValueError(f"{self._origin} holds another result now; load it again")
        return solved

    def _side(self, of_sources: bool) -> Side:
        problem = self._solved.problem
        return problem.source if of_sources else problem.target

    def _stored_spectrum(self) -> _core.Spectrum | None:
        return self._answer.spectrum() if isinstance(self._answer, _core.StoredResult) else None

    def __repr__(self) -> str:
        return f"<Coupling {in_brief(self.summary)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """With the inputs. A folder that lacks its own is pickled as it is, with its potentials."""
        if self._is_split:
            raise TypeError(
                "a Coupling that is split over ranks cannot be pickled, as each rank has only its "
                "own rows; save() it on all ranks, and sknr.load it where it is needed"
            )
        origin = self._origin
        if isinstance(origin, Path):
            with suppress(ValueError):
                origin = self._solved
        if isinstance(origin, Solved):
            origin = origin.for_pickle(self.summary.gromov is not None)
        spectrum = self._stored_spectrum()
        arrays = None if spectrum is None else spectrum.arrays()
        return unpickle, (self._answer.summary(), self.rho, self.f, self.g, arrays, origin)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Coupling:
        """Ranks cannot copy their parts alone, so they share them. No method changes a coupling."""
        if self._is_split:
            return copy.copy(self)
        return unpickle(*copy.deepcopy(self.__reduce__()[1], memo))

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
        return self._side(True).points

    @property
    def y(self) -> Array | None:
        """The target points; None if the cost is a matrix."""
        return self._side(False).points

    @property
    def shape(self) -> tuple[int, int]:
        """(n, m), over all ranks."""
        return self.summary.n, self.summary.m

    @property
    def source_shape(self) -> Shape:
        """That of the source grid, over all ranks; (n,) without a grid."""
        return self._side(True).shape or (self.summary.n,)

    @property
    def target_shape(self) -> Shape:
        """That of the target grid, over all ranks; (m,) without a grid."""
        return self._side(False).shape or (self.summary.m,)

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
        """⟨C, P⟩. After `gromov`, α `gromov_cost` + (1 − α) ⟨M, P⟩."""
        return self.summary.transport_cost

    @property
    def gromov_cost(self) -> float:
        """Σ (Cx[i, k] − Cy[j, l])² P[i, j] P[k, l], for a coupling from `gromov`."""
        return gromov_part(self.summary).cost

    @property
    def residual(self) -> float:
        """How far a coupling from `gromov` is from a fixed point. See GromovSummary."""
        return gromov_part(self.summary).residual

    @property
    def objective(self) -> float:
        """The dual value at f and g: a lower bound on the optimum, which it meets at convergence.

        The optimum is the least ⟨C, P⟩ + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b). After
        `gromov`, it is instead that problem's objective at the plan.
        """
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
            threshold = _core.usual_plan_threshold(self.values.mass, *self.shape)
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

        forward, backward = partial(self._apply, False), partial(self._apply, True)
        shape = len(self.f), len(self.g)
        return LinearOperator(shape, forward, backward, forward, float, backward)

    def _check_rows(self, name: str, values: Any, columns: Array, on_source: bool) -> None:
        """`columns` were made from `values`, and need a row for each source, or each target."""
        labels = self._side(on_source).rows
        kind, count = ("sources", len(self.f)) if on_source else ("targets", len(self.g))
        with together(self._comm):
            if len(columns) != count:
                raise ValueError(f"{name}: {len(columns)} rows for {count} {kind}")
        check_rows(f"{name} and the {kind}", rows_of(values), labels, self._comm)
        check_ranks_agree(name, columns_of(values), self._comm)

    def _columns(self, name: str, values: Any, on_source: bool) -> Array:
        with together(self._comm):
            columns = as_columns(name, values)
        self._check_rows(name, values, columns, on_source)
        return columns

    def _apply(self, transposed: bool, values: Any) -> Array:
        coupling = self._solved.coupling
        apply = coupling.apply_transpose if transposed else coupling.apply
        product = apply(self._columns("values", values, transposed))
        return product[:, 0] if np.ndim(values) == 1 else product

    def _carry(self, carry: Callable[[Array], Array], from_source: bool, masses: Any) -> Array:
        start, end = self._side(from_source).shape, self._side(not from_source).shape
        with together(self._comm):
            cells = as_cell_rows("masses", masses, start, len(self.f if from_source else self.g))
        if all(from_each(self._comm, cells is not None)) and cells is not None:
            carried = carry(cells)
            with together(self._comm):
                return in_grid_shape(carried, end, np.shape(masses)[len(start) :])
        sets = as_sets("masses", masses, self._comm)
        self._check_rows("masses", masses, sets.columns, from_source)
        return sets.shaped(carry(sets.columns))

    def push(self, masses: ArrayLike) -> Array:
        """Carries masses from the sources to the targets, keeping totals: Pᵀ diag(1 / P1) masses.

        `masses` is a vector, or a matrix with a distribution in each column. Categories or strings
        give a column for each label, as pandas.get_dummies orders them, with 1 for each member.
        Between grids, an array in the source's shape arrives in the target's; one more axis holds
        several distributions.
        """
        return self._carry(self._solved.coupling.push, True, masses)

    def pull(self, masses: ArrayLike) -> Array:
        """Carries masses from the targets back to the sources: P diag(1 / Pᵀ1) masses."""
        return self._carry(self._solved.coupling.pull, False, masses)

    def _at(self, evaluate: Callable[[Array], Array], points: Table, as_sources: bool) -> Array:
        """New points are taken as the solve's were, from the same part and in the same order."""
        own, other = self._side(as_sources), self._side(not as_sources)
        points = without(points, index_columns(points, self._comm) - set(own.columns.names))
        with together(self._comm):
            if own.reduced and (is_anndata(points) or columns_of(points).ids()):
                raise ValueError(
                    "points: this coupling is between the principal components of its cells; pass "
                    "an array of those, like its x, or couple the cells with components=0"
                )
            new = cloud("points", points, own.part)
            for side in (own, other):
                check_order("the columns of points and of the solve", new.columns, side.columns)
        check_ranks_agree("points", new.columns, self._comm)
        try:
            return evaluate(as_columns("points", new.points))
        except ValueError as error:
            # The library takes new points for sources or targets, so it names x or y.
            raise ValueError("points: " + re.sub("^[xy]: ", "", str(error))) from None

    def barycentric_map(self, points: Table | None = None) -> Array:
        """The mean target Σ_j P[i, j] y[j] / Σ_j P[i, j] of each source, or of new `points`."""
        if points is None:
            return self._solved.coupling.barycentric_map()
        return self._at(self._solved.coupling.barycentric_map_at, points, True)

    def source_potential_at(self, points: Table) -> Array:
        """f at new points, one a row."""
        return self._at(self._solved.coupling.source_potential_at, points, True)

    def target_potential_at(self, points: Table) -> Array:
        """g at new points, one a row."""
        return self._at(self._solved.coupling.target_potential_at, points, False)

    def gradient(self) -> Gradient:
        """The gradient of `objective`. That with respect to the cost is the plan itself."""
        return Gradient(*self._solved.coupling.gradient())

    def vjp(
        self, cotangent: Table | None = None, *, factors: tuple[Table, Table] | None = None
    ) -> PlanVjp:
        """The gradient of a loss whose derivative by P is the n × m matrix `cotangent`.

        With `factors=(left, right)` instead, that matrix is left @ right.T, and is never formed.
        """
        if cotangent is not None and factors is None:
            arrays: tuple[Array, ...] = (self._columns("cotangent", cotangent, True),)
            targets = whole(self._side(False).rows, self._comm)
            with together(self._comm):
                what = "the columns of cotangent and the targets"
                check_order(what, columns_of(cotangent), targets)
        elif cotangent is None and factors is not None:
            left, right = factors
            arrays = self._columns("left", left, True), self._columns("right", right, False)
            with together(self._comm):
                check_order("the columns of the factors", columns_of(left), columns_of(right))
        else:
            raise ValueError("give either the cotangent or its factors")
        by_cost = CostGradient(self, arrays)
        found = by_cost.found
        if not found.converged():
            message = f"the Hessian solve stopped at a residual of {found.residual():.1e}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return PlanVjp(*found.gradient(), by_cost)

    def spectrum(self, modes: int | None = None) -> Spectrum:
        """The lowest-frequency modes: by default those stored with a loaded result, or else 30."""
        stored = self._stored_spectrum()
        if modes is not None or stored is None:
            count = _core.usual_spectrum_modes if modes is None else operator.index(modes)
            stored = self._solved.task.spectrum(self._solved.coupling, count)
        return Spectrum(*stored.arrays(), self)

    def save(self, folder: StrPath, *, inputs: bool = True) -> None:
        """Writes a result folder, as `sknr solve --out` does, replacing any result there.

        With `inputs`, the points or the cost, the weights and their labels are stored too, so that
        `load` and `sknr push` can use the plan. A cost matrix that is a file elsewhere stays there.
        """
        self._save(folder, None, inputs)

    def _save(self, folder: StrPath, spectrum: _core.Spectrum | None, inputs: bool) -> None:
        for note in self._solved.save(folder, spectrum, inputs, self._origin):
            warnings.warn(note, stacklevel=3)

    def save_plan(self, file: StrPath, threshold: float | None = None) -> None:
        """Streams P to a file, with any row names, as `sknr solve --plan` does.

        The extension picks the format: .npy, .csv, .h5ad, or the sparse .npz, .mtx and .petsc.
        """
        sources, targets = self._side(True).rows.ids(), self._side(False).rows.ids()
        self._solved.coupling.write_plan(file, threshold, sources, targets)


def attach(
    problem: Problem, task: _core.Task, answer: _core.Coupling, comm: Comm | None
) -> Coupling:
    return Coupling(answer, Solved(problem, task, answer), comm)


def unpickle(
    summary: dict[str, Any],
    rho: tuple[float, float],
    f: Array,
    g: Array,
    spectrum: tuple[Array, Array, Array] | None,
    origin: Origin,
) -> Coupling:
    modes = None if spectrum is None else _core.Spectrum(*spectrum)
    return Coupling(_core.StoredResult.from_parts(summary, rho, f, g, modes), origin, None)


@dataclass(eq=False)
class CostGradient:
    """A loss's derivatives by the cost, for a cotangent or its two factors, which are borrowed."""

    coupling: Coupling
    arrays: tuple[Array, ...]

    @cached_property
    def found(self) -> _core.PlanVjp:
        """The solve with the Hessian, which a pickle leaves out."""
        solved = self.coupling._solved
        if len(self.arrays) == 1:
            return _core.PlanVjp.from_matrix(solved.task, solved.coupling, *self.arrays)
        return _core.PlanVjp.from_factors(solved.task, solved.coupling, *self.arrays)

    def __call__(self, rows: slice | None) -> Array:
        return self.found.cost_gradient(dense_range(self.coupling._solved.coupling, rows))

    def __reduce__(self) -> tuple[Any, ...]:
        return CostGradient, (self.coupling, self.arrays)

    def __deepcopy__(self, memo: dict[int, Any]) -> CostGradient:
        if self.coupling._is_split:
            return self
        return CostGradient(*copy.deepcopy((self.coupling, self.arrays), memo))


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
    path = Path(folder).absolute()
    return Coupling(_core.read_result(handle(comm), path), path, comm)
