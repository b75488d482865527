"""From arrays to a coupling."""

import inspect
import math
import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import _core, _inputs
from ._coupling import DEFAULT_MODES, Coupling, Side, Solved, Spectrum, frozen
from ._inputs import check_order, column_names, row_names, together
from ._options import describe_options, keywords
from ._progress import Display
from ._summary import ConvergenceWarning
from ._types import Array, Comm, Metric, Options, SparseRows, StrPath, Table

CHECKPOINT_SECONDS = 30.0


@dataclass
class Given:
    """A problem's arrays as the library takes them, by the names of their arguments."""

    arrays: dict[str, Array]
    source: Side
    target: Side
    sparse_cost: SparseRows | None = None

    def add_weights(self, name: str, weights: Any, side: Side) -> None:
        if weights is None:
            return
        check_order(f"{name} and its points", row_names(weights), side.names)
        self.arrays[name] = _inputs.as_vector(name, weights)[:, None].copy()

    def describe(self, metric: str | None, texts: dict[str, str], comm: Comm | None) -> _core.Task:
        """Without a cost, which is enough to go with a coupling that was made elsewhere."""
        name = "sqeuclidean" if metric is None else str(metric)
        return _core.Task.describe(_inputs.handle(comm), self.arrays, name, texts)

    def to_task(self, metric: str | None, texts: dict[str, str], comm: Comm | None) -> _core.Task:
        task = self.describe(metric, texts, comm)
        task.make_cost(self.sparse_cost)
        return task

    def attach(self, task: _core.Task, answer: _core.Coupling, comm: Comm | None) -> Coupling:
        return Coupling(Solved(task, answer, self.source, self.target), comm)


def given_points(x: Any, y: Any, embedding: str | None) -> Given:
    """Copies, so that a saved result has the points that were solved."""
    source, target = (
        frozen(_inputs.as_points(name, points, embedding).copy())
        for name, points in (("x", x), ("y", y))
    )
    if embedding is None:
        check_order("the columns of x and y", column_names(x), column_names(y))
    return Given({"x": source, "y": target}, Side(source, row_names(x)), Side(target, row_names(y)))


def given_cost(cost: Any, comm: Comm | None) -> Given:
    # Under MPI a rank has every column's name, but only some of the targets.
    sides = Side(names=row_names(cost)), Side(names=None if comm else column_names(cost))
    matrix = cost.X if _inputs.is_anndata(cost) else cost
    if _inputs.is_sparse(matrix):
        return Given({}, *sides, _inputs.as_sparse_rows("cost", matrix))
    return Given({"cost": _inputs.as_matrix("cost", matrix)}, *sides)


def gather_inputs(
    x: Any, y: Any, a: Any, b: Any, cost: Any, embedding: str | None, comm: Comm | None
) -> Given:
    if cost is None and x is not None and y is not None:
        given = given_points(x, y, embedding)
    elif cost is not None and x is None and y is None and embedding is None:
        given = given_cost(cost, comm)
    else:
        raise ValueError("give either the points x and y, or a matrix as cost=")
    given.add_weights("a", a, given.source)
    given.add_weights("b", b, given.target)
    return given


def to_start(warm_start: Any, task: _core.Task, comm: Comm | None) -> _core.Start | None:
    if warm_start is None:
        return None
    if isinstance(warm_start, Coupling):
        origin = warm_start._origin
        return origin.coupling.as_start() if isinstance(origin, Solved) else task.read_start(origin)
    if isinstance(warm_start, str | PathLike):
        return task.read_start(warm_start)
    with together(comm):
        return _core.Start(0.0, _inputs.as_vector("warm_start", warm_start))


def checkpoint_seconds(out: StrPath | None, resume: bool, interval: float | None) -> float:
    if out is None and (resume or interval is not None):
        name = "resume" if resume else "checkpoint_interval"
        raise ValueError(f"{name} needs the folder of the checkpoint, as out=")
    if interval is None:
        return math.inf if out is None else CHECKPOINT_SECONDS
    if not interval >= 0:
        raise ValueError(f"checkpoint_interval: expected 0 or more seconds, not {interval}")
    return interval


def warn_unless_converged(coupling: Coupling, what: str = "") -> None:
    """The warning points at the first caller outside this package."""
    if coupling.converged:
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(what + coupling.summary.message, ConvergenceWarning, stacklevel=level)


def solve(
    x: Table | None = None,
    y: Table | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    cost: Table | None = None,
    metric: Metric | None = None,
    embedding: str | None = None,
    warm_start: Coupling | StrPath | ArrayLike | None = None,
    out: StrPath | None = None,
    resume: bool = False,
    checkpoint_interval: float | None = None,
    quiet: bool = False,
    comm: Comm | None = None,
    **options: Unpack[Options],
) -> Coupling:
    """Minimises ⟨C, P⟩ + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b) over plans P ≥ 0.

    Raises ValueError for bad input. If it stops above the tolerance, it gives a
    ConvergenceWarning and returns its best iterate.

    Args:
        x, y: The source and target points, one a row: arrays, lists, frames or AnnData objects.
        a, b: Their weights, used as given. By default they are uniform, with total 1, or in a
            balanced problem the other side's total.
        cost: An n × m matrix, instead of points. inf forbids a pair, and so does an entry that a
            sparse matrix lacks. A row-major float64 array is not copied, and must stay unchanged
            while the coupling lives.
        metric: "sqeuclidean" (the default), "euclidean", "cityblock" or "cosine".
        embedding: The key in obsm of the AnnData objects' points, instead of X.
        warm_start: An earlier coupling, its result folder, or a guess of the potential g.
        out: A folder for the result. A checkpoint goes there at intervals, on Ctrl-C, and when
            `max_iterations` runs out.
        resume: Continues from the checkpoint in `out`, if there is one.
        checkpoint_interval: In seconds, by default 30; inf is never.
        quiet: Shows no progress. Otherwise it appears on standard error after two seconds.
        comm: An mpi4py communicator. Every rank then calls with its own rows of each array.
    """
    with together(comm):
        texts = keywords(options)
        interval = checkpoint_seconds(out, resume, checkpoint_interval)
        if metric is not None and cost is not None:
            raise ValueError("metric is for points, not for a cost matrix")
        given = gather_inputs(x, y, a, b, cost, embedding, comm)
    task = given.to_task(metric, texts, comm)
    start = to_start(warm_start, task, comm)
    with Display(quiet, comm, interval) as display:
        answer = task.solve(start, display, out, bool(resume))
    coupling = given.attach(task, answer, comm)
    if out is not None:
        coupling.save(out)
    warn_unless_converged(coupling)
    return coupling


solve.__doc__ = inspect.cleandoc(solve.__doc__ or "") + "\n" + describe_options()


def spectrum(
    x: Table | None = None,
    y: Table | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    modes: int = DEFAULT_MODES,
    out: StrPath | None = None,
    **arguments: Any,
) -> Spectrum:
    """Solves as `solve` does, with any of its arguments, and returns the slowest `modes` modes."""
    if arguments.get("method") == "sknr":
        arguments["modes"] = modes
    found = solve(x, y, a, b, out=out, **arguments).spectrum(modes)
    if out is not None:
        found.save(out)
    return found
