"""Couplings of the consecutive times of a population of cells."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _inputs
from ._coupling import Coupling, Side
from ._inputs import Names, check_order, row_names, together
from ._options import keywords
from ._progress import Display
from ._solve import Given, warn_unless_converged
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
    _names: Names = field(repr=False)
    _comm: Comm | None = field(repr=False)

    def trajectories(self, sets: ArrayLike, time: float) -> Array:
        """For every cell, its share of a set's ancestors before `time`, or descendants after it.

        `sets` has a row for every cell, of which only those of `time` count: True or a weight for a
        member, in a column for each set. The result has its shape, and sums to 1 at each time.
        """
        shares = self._follow(_core.trajectories, sets, time)
        return shares[:, 0] if np.ndim(sets) == 1 else shares

    def fates(self, sets: ArrayLike, time: float) -> Array:
        """For every cell, the part of its descendants at `time` that is in each of `sets`.

        A last column holds the part that is in none. Cells later than `time` get NaN.
        """
        return self._follow(_core.fates, sets, time)

    def _follow(
        self,
        follow: Callable[[list[_core.Coupling], int, Array], list[Array]],
        sets: ArrayLike,
        time: float,
    ) -> Array:
        count = sum(map(len, self.cells))
        with together(self._comm):
            members = per_cell("sets", sets, count, self._names, _inputs.as_columns)
            if time not in self.times:
                raise ValueError(f"time: expected one of {self.times.tolist()}, not {time!r}")
        at = self.times.tolist().index(time)
        chain = [coupling._solved.coupling for coupling in self.couplings]
        by_time = follow(chain, at, members[self.cells[at]])
        table = np.full((count, by_time[0].shape[1]), np.nan)
        for rows, values in zip(self.cells, by_time, strict=False):
            table[rows] = values
        return table


def per_cell(
    name: str, values: Any, count: int, names: Names, convert: Callable[[str, Any], Array]
) -> Array:
    array = convert(name, values)
    if len(array) != count:
        raise ValueError(f"{name}: {len(array)} rows for {count} cells")
    check_order(f"{name} and the cells", row_names(values), names)
    return array


def annotation(name: str, value: Any, table: Any) -> Any:
    """A string names a column. Times are often categories, and those are often text."""
    if isinstance(value, str):
        frame = table.obs if _inputs.is_anndata(table) else table
        columns = list(getattr(frame, "columns", ()))
        if value not in columns:
            raise ValueError(f"{name}: there is no column {value!r}; there are {columns[:20]}")
        value = frame[value]
    if not _inputs.is_pandas(value):
        return value
    try:
        return value.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: expected numbers; {error}") from None


def timecourse(
    table: Table,
    time: str | ArrayLike,
    *,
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
        table: A row for each cell: an array, a frame or an AnnData object.
        time: Each cell's time, or the name of that column of the frame or of obs.
        growth_rates: Likewise, each cell's descendants after one unit of time. By default 1.
        growth_iterations: The solves of each pair. Each takes its growth from the one before.
        embedding: The key in obsm of the cells' coordinates, instead of X.
        components: Each pair is reduced to this many principal components; 0 keeps the
            coordinates. By default 30, or 0 for an embedding.
    """
    with together(comm):
        texts, names = keywords(options), row_names(table)
        times, rates = (
            annotation("time", time, table),
            annotation("growth_rates", growth_rates, table),
        )
        named = [column for column in (time, growth_rates) if isinstance(column, str)]
        coordinates: Any = table
        if _inputs.is_pandas(coordinates):
            coordinates = coordinates.drop(columns=named)
        points = _inputs.as_points("table", coordinates, embedding)
        times = per_cell("time", times, len(points), names, _inputs.as_vector)
        if rates is not None:
            rates = per_cell("growth_rates", rates, len(points), names, _inputs.as_vector)
        if components is None and embedding is not None:
            components = 0
        counts = (
            None if components is None else operator.index(components),
            operator.index(growth_iterations),
        )
    task = Given({}, Side(), Side()).describe(metric, texts, comm)
    with Display(quiet, comm) as display:
        growth = np.empty(0) if rates is None else rates
        distinct, pairs = _core.couple_course(task, points, times, growth, texts, *counts, display)

    cells = [np.flatnonzero(times == one) for one in distinct]
    sides = [
        Side(names=None if names is None else [names[i] for i in rows.tolist()]) for rows in cells
    ]
    couplings = []
    for (answer, _), (source, target), start in zip(pairs, pairwise(sides), distinct, strict=False):
        couplings.append(Given({}, source, target).attach(task, answer, comm))
        warn_unless_converged(couplings[-1], f"from time {start:g}: ")
    return TimeCourse(distinct, cells, couplings, [found for _, found in pairs], names, comm)
