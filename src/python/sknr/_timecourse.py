"""Couplings of the consecutive times of a population of cells."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cells import Cells, check_per_cell, find_time, gather_cells
from ._coupling import Coupling, attach
from ._inputs import frozen
from ._options import keywords
from ._order import Axis, check_ranks_agree, columns_of
from ._problem import Problem, Side, metric_name
from ._progress import Display
from ._ranks import from_each, together
from ._sets import Sets, as_sets
from ._solve import warn_unless_converged
from ._types import Array, Comm, Indices, Metric, Options, Table


@dataclass(frozen=True, eq=False)
class TimeCourse:
    """What `timecourse` returns. With a communicator, rows are those of this rank's table.

    Attributes:
        times: The distinct times, rising.
        cells: For each time, its rows of the table.
        couplings: Coupling k joins times k and k + 1. Waddington-OT's transport map is n × P.
        growth_rates: For the sources of each coupling: a column of the given rates, and then one of
            the rates that each solve's plan implies.
    """

    times: Array
    cells: list[Indices] = field(repr=False)
    couplings: list[Coupling] = field(repr=False)
    growth_rates: list[Array] = field(repr=False)
    _count: int = field(repr=False)
    _rows: Axis = field(repr=False)
    _time_labels: list[str] = field(repr=False)

    def trajectories(self, sets: ArrayLike, time: float | str | None = None) -> Array:
        """For every cell, its share of a set's ancestors before `time`, or descendants after it.

        `sets` has a row for every cell, of which only those of `time` count: True or a weight for a
        member, in a column for each set. The result has its shape, and sums to 1 at each time.
        Categories or strings give a set for each label, as pandas.get_dummies orders them; one
        without a cell at `time` gets zeros. `time` is by default the last.
        """
        given = as_sets("sets", sets, self._comm)
        return given.shaped(self._follow(_core.trajectories, sets, given, time))

    def fates(self, sets: ArrayLike, time: float | str | None = None) -> Array:
        """For every cell, the part of its descendants at `time` that is in each of `sets`.

        A last column holds the part that is in none. Cells later than `time` get NaN.
        """
        return self._follow(_core.fates, sets, as_sets("sets", sets, self._comm), time)

    @property
    def _comm(self) -> Comm | None:
        return self.couplings[0]._comm

    def _follow(
        self,
        follow: Callable[[list[_core.Coupling], int, Array], list[Array]],
        values: Any,
        sets: Sets,
        time: float | str | None,
    ) -> Array:
        comm = self._comm
        check_per_cell("sets", values, sets.columns, self._count, self._rows, comm)
        check_ranks_agree("sets", columns_of(values), comm)
        with together(comm):
            wanted = self.times[-1] if time is None else time
            at = find_time("time", wanted, self.times, self._time_labels)
        members = sets.columns[self.cells[at]]
        empty = np.empty(0, int)
        if sets.are_labels:
            empty = np.flatnonzero(~np.any(from_each(comm, members.any(axis=0)), axis=0))
            if len(empty) == members.shape[1]:
                raise ValueError(f"sets: no cell of time {self.times[at]:g} has a label")
        chain = [coupling._solved.coupling for coupling in self.couplings]
        by_time = follow(chain, at, np.ascontiguousarray(np.delete(members, empty, axis=1)))
        table = np.full((self._count, by_time[0].shape[1] + len(empty)), np.nan)
        for rows, found in zip(self.cells, by_time, strict=False):
            table[rows] = np.insert(found, empty - np.arange(len(empty)), 0, axis=1)
        return table


def chosen_rows(cells: Cells, times: Iterable[float | str] | None, comm: Comm | None) -> Indices:
    if times is None:
        return np.arange(len(cells.times))
    distinct = distinct_times(cells.times, comm)
    with together(comm):
        if isinstance(times, str) or not isinstance(times, Iterable):
            raise TypeError(f"times: expected a list of times, not {times!r}")
        wanted = {distinct[find_time("times", one, distinct, cells.time_labels)] for one in times}
        if len(wanted) < 2:
            raise ValueError("times: expected at least two")
    # A time that is not finite stays, for the library to refuse.
    return np.flatnonzero(np.isin(cells.times, list(wanted)) | ~np.isfinite(cells.times))


def distinct_times(times: Array, comm: Comm | None) -> Array:
    """Of all ranks, rising. Adding 0 turns −0 into 0."""
    distinct: Array = np.unique(np.concatenate(from_each(comm, np.unique(times)))) + 0.0
    return distinct


def pair_problem(
    course: Problem, rows: tuple[Indices, Indices], answer: _core.Coupling, reduced: bool
) -> Problem:
    """What the library has solved for two times, as a problem of its own."""
    cells = course.source
    kind = Side(reduced=True) if reduced else cells
    source, target = (
        replace(kind, points=frozen(points), weights=weights, rows=cells.rows.take(own.tolist()))
        for points, weights, own in zip(
            answer.points() or (), (answer.a(), answer.b()), rows, strict=True
        )
    )
    return replace(course, source=source, target=target)


def timecourse(
    table: Table,
    time: str | ArrayLike = _core.usual_time,
    *,
    times: Iterable[float | str] | None = None,
    growth_rates: str | ArrayLike | None = None,
    growth_iterations: int = 1,
    embedding: str | None = None,
    components: int | None = None,
    metric: Metric | None = None,
    quiet: bool = False,
    comm: Comm | None = None,
    **options: Unpack[Options],
) -> TimeCourse:
    """Couples each time of a table of cells with the next, as Waddington-OT does.

    The options are those of `solve`, but with Waddington-OT's defaults: epsilon=0.05,
    scale="median" and rho=(1, 50).

    Args:
        table: A row for each cell: an array, a frame or an AnnData object. A frame's columns of
            ids, labels, times or growth rates are no coordinates.
        time: Each cell's time, such as 7.5 or "E7.5", or the name of that column of the frame or
            of obs.
        times: Uses only the cells of these times. The others get NaN in trajectories and fates.
        growth_rates: Like `time`, each cell's descendants after one unit of time. By default the
            column cell_growth_rate if there is one, or else 1.
        growth_iterations: The solves of each pair. Each takes its growth from the one before.
        embedding: The key in obsm of the cells' coordinates, instead of X.
        components: Each pair is reduced to this many principal components; 0 keeps the
            coordinates. By default 30, or 0 for an embedding.
    """
    with together(comm):
        texts = keywords(options)
        if components is None:
            components = _core.usual_components(embedding is not None)
        counts = operator.index(components), operator.index(growth_iterations)
    cells = gather_cells(table, time, growth_rates, embedding, comm)
    used = chosen_rows(cells, times, comm)
    course = Problem(replace(cells.side, points=None), Side(), None, metric_name(metric), texts)
    points = cells.points if times is None else cells.points[used]
    rates = np.empty(0) if cells.growth_rates is None else cells.growth_rates[used]
    with Display(quiet, comm) as display:
        task = course.describe(comm)
        pairs = _core.couple_course(task, points, cells.times[used], rates, texts, *counts, display)

    distinct = distinct_times(cells.times[used], comm)
    rows = [np.flatnonzero(cells.times == one) for one in distinct]
    couplings = []
    for (answer, _, reduced), own, start in zip(pairs, pairwise(rows), distinct, strict=False):
        problem = pair_problem(course, own, answer, reduced)
        couplings.append(attach(problem, problem.describe(comm), answer, comm))
        warn_unless_converged(couplings[-1], f"from time {start:g}: ")
    growth = [found for _, found, _ in pairs]
    return TimeCourse(
        distinct, rows, couplings, growth, len(cells.times), cells.side.rows, cells.time_labels
    )
