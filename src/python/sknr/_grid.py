"""Masses on regular grids. Under MPI, each rank has its own part of an array's first axis."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import prod
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._inputs import frozen, real_array
from ._problem import Problem, Shape, Side, metric_name
from ._ranks import from_each, handle, together
from ._types import Array, Comm

Spacing: TypeAlias = float | Sequence[float] | Array


def check_grid_arguments(grid: bool, spacing: Any, **for_points: Any) -> None:
    if not grid and spacing is not None:
        raise ValueError("spacing needs grid=True")
    for name, value in for_points.items():
        if grid and value is not None:
            raise ValueError(f"{name} is not for grid=True, where x and y are the masses")


def as_spacing(spacing: Any) -> Array:
    if spacing is None:
        return np.empty(0)
    widths = np.empty(0) if isinstance(spacing, str) else real_array("spacing", spacing)
    if widths.ndim > 1 or widths.size == 0:
        raise ValueError(f"spacing: expected a number, or one for each axis, not {spacing!r}")
    return widths.ravel()


def whole_shape(name: str, masses: Array, comm: Comm | None) -> Shape:
    shapes = from_each(comm, masses.shape)
    if any(shape[1:] != shapes[0][1:] or not shape for shape in shapes):
        found = ", ".join(map(str, shapes))
        raise ValueError(f"{name}: expected a grid, split only along its first axis, not {found}")
    return sum(shape[0] for shape in shapes), *masses.shape[1:]


def gather_grids(
    x: Any, y: Any, spacing: Any, metric: str | None, keywords: dict[str, str], comm: Comm | None
) -> Problem:
    """Each cell becomes a point, with a copy of its mass as its weight."""
    with together(comm):
        if x is None or y is None:
            raise ValueError("grid=True needs the masses x and y")
        a, b, widths = real_array("x", x), real_array("y", y), as_spacing(spacing)
    shapes = whole_shape("x", a, comm), whole_shape("y", b, comm)
    weights = a.flatten(), b.flatten()
    sizes = [np.array(shape, np.int64) for shape in shapes]
    name = metric_name(metric)
    points = _core.grid_points(
        handle(comm), sizes[0], weights[0], sizes[1], weights[1], widths, name
    )
    source, target = (Side(frozen(points[k]), weights[k], shape=shapes[k]) for k in (0, 1))
    return Problem(source, target, None, name, keywords)


@contextmanager
def naming_masses(problem: Problem) -> Iterator[None]:
    """The library calls the weights a and b, but those of grids were given as x and y."""
    try:
        yield
    except ValueError as error:
        name = {"a: ": "x: ", "b: ": "y: "}.get(str(error)[:3])
        if name is None or not problem.source.shape:
            raise
        raise ValueError(name + str(error)[3:]) from None


def as_cell_rows(name: str, values: Any, shape: Shape, cells: int) -> Array | None:
    """A row for each of this rank's `cells`, from an array in the grid's shape; None for any other.

    One more axis holds several distributions. A grid of one axis is a vector already.
    """
    if len(shape) < 2:
        return None
    try:
        given = np.shape(values)
    except ValueError:
        return None  # The caller's reader says what is wrong.
    own, more = given[: len(shape)], given[len(shape) :]
    if own[1:] == shape[1:] and prod(own) == cells and len(more) <= 1:
        return real_array(name, values).reshape(cells, prod(more))
    if len(given) >= 2 and given[0] != cells:
        raise ValueError(
            f"{name}: expected the grid's shape {shape}, or a row for each of {cells} cells, "
            f"not the shape {given}"
        )
    return None


def in_grid_shape(rows: Array, shape: Shape, more: Shape) -> Array:
    """The reverse of `as_cell_rows`, with `more` for the axis of several distributions."""
    slabs, rest = divmod(len(rows), prod(shape[1:]))
    if rest:
        raise ValueError(
            "masses: the ranks split the other grid within its first axis, so the result cannot "
            "have its shape; pass a row for each cell"
        )
    return rows.reshape(slabs, *shape[1:], *more)
