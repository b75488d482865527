"""From arrays to a coupling."""

import inspect
from os import PathLike
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import _core
from ._coupling import Coupling, Spectrum, attach
from ._grid import Spacing, check_grid_arguments, gather_grids, naming_masses
from ._inputs import as_vector, warn_caller
from ._options import describe_options, keywords
from ._origin import Solved, Unpickled
from ._problem import gather_problem
from ._progress import Display
from ._ranks import together
from ._summary import ConvergenceWarning
from ._types import Comm, Metric, Options, StrPath, Table


def to_start(warm_start: Any, task: _core.Task, comm: Comm | None) -> _core.Start | None:
    if warm_start is None:
        return None
    if isinstance(warm_start, Coupling):
        origin = warm_start._origin
        if isinstance(origin, Unpickled):
            return _core.Start(warm_start.epsilon, warm_start.g, origin.modes)
        return origin.coupling.as_start() if isinstance(origin, Solved) else task.read_start(origin)
    if isinstance(warm_start, str | PathLike):
        return task.read_start(warm_start)
    with together(comm):
        return _core.Start(0.0, as_vector("warm_start", warm_start))


def check_checkpoints(out: StrPath | None, resume: bool, interval: float | None) -> None:
    if out is None and (resume or interval is not None):
        name = "resume" if resume else "checkpoint_interval"
        raise ValueError(f"{name} needs the folder of the checkpoint, as out=")
    if interval is not None and not interval >= 0:
        raise ValueError(f"checkpoint_interval: expected 0 or more seconds, not {interval}")


def warn_unless_converged(coupling: Coupling, what: str = "") -> None:
    if not coupling.converged:
        warn_caller(what + coupling.summary.message, ConvergenceWarning)


def solve(
    x: Table | None = None,
    y: Table | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    cost: Table | None = None,
    grid: bool = False,
    spacing: Spacing | None = None,
    metric: Metric | None = None,
    embedding: str | None = None,
    warm_start: Coupling | StrPath | ArrayLike | None = None,
    out: StrPath | None = None,
    resume: bool = False,
    checkpoint_interval: float | None = None,
    quiet: bool = False,
    comm: Comm | None = None,
    gather_targets: bool = True,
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
        grid: x and y are masses on regular grids, as arrays of one to three axes. The cell
            [i, j, k] is the point (i h₀, j h₁, k h₂). Results have a row for each cell, in C order.
        spacing: h, the width of a grid's cells: one number, or one for each axis. By default 1.
        metric: "sqeuclidean" (the default), "euclidean", "cityblock" or "cosine".
        embedding: The key in obsm of the AnnData objects' points, instead of X.
        warm_start: An earlier coupling, its result folder, or a guess of the potential g.
        out: A folder for the result. A checkpoint goes there at intervals, on Ctrl-C, and when
            `max_iterations` runs out.
        resume: Continues from the checkpoint in `out`, if there is one.
        checkpoint_interval: In seconds, by default 30; inf is never.
        quiet: Shows no progress. Otherwise it appears on standard error after two seconds.
        comm: An mpi4py communicator. Every rank then calls with its own rows of each array.
        gather_targets: With `comm`, whether each rank keeps a copy of all the targets, so that it
            can ask for rows of the plan by itself. False saves that memory.
    """
    with together(comm):
        texts = keywords(options)
        check_checkpoints(out, resume, checkpoint_interval)
        check_grid_arguments(grid, spacing, a=a, b=b, cost=cost, embedding=embedding)
    if grid:
        problem = gather_grids(x, y, spacing, metric, texts, comm)
    else:
        problem = gather_problem(x, y, a, b, cost, metric, embedding, texts, comm)
    task = problem.to_task(comm)
    task.gather_targets(bool(gather_targets))
    start = to_start(warm_start, task, comm)
    with Display(quiet, comm) as display, naming_masses(problem):
        answer = task.solve(start, display, out, bool(resume), checkpoint_interval)
    coupling = attach(problem, task, answer, comm)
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
    modes: int = _core.usual_spectrum_modes,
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
