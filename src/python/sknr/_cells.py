"""A table of cells becomes coordinates, times and growth rates, by the command's rules."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from . import _core
from ._inputs import (
    as_columns,
    as_items,
    as_vector,
    holds_text,
    is_anndata,
    is_categorical,
    is_pandas,
)
from ._order import Axis, check_ranks_agree, check_rows, rows_of
from ._problem import Side, cloud, embedded_part
from ._ranks import from_each, together
from ._types import Array, Comm


@dataclass(frozen=True)
class Cells:
    """This rank's. `time_labels` are the distinct texts of all ranks, if times were text."""

    side: Side
    points: Array
    times: Array
    time_labels: list[str]
    growth_rates: Array | None


def column_names(table: Any) -> list[str]:
    frame = table.obs if is_anndata(table) else table
    columns = frame.columns if is_pandas(frame) and frame.ndim == 2 else ()
    return [column for column in columns if isinstance(column, str)]


def annotation(name: str, value: Any, table: Any) -> Any:
    """A string names a column."""
    if not isinstance(value, str):
        return value
    columns = column_names(table)
    column = _core.find_column(columns, value)
    if column is None:
        raise ValueError(f"{name}: there is no column {value!r}; there are {columns[:20]}")
    return (table.obs if is_anndata(table) else table)[column]


def is_number(text: str) -> bool:
    try:
        _core.parse_number(text)
    except ValueError:
        return False
    return True


def holds_labels(column: Any) -> bool:
    """Numbers among text are more likely a damaged coordinate, which is refused."""
    if is_categorical(column) or column.dtype.kind != "O":
        return is_categorical(column)
    items = set(as_items("table", column).tolist()) - {None}
    return bool(items) and all(isinstance(item, str) and not is_number(item) for item in items)


def coordinates(table: Any, annotations: Iterable[Any], comm: Comm | None) -> Any:
    """Of a frame, the columns that hold neither an annotation nor labels."""
    with together(comm):
        is_frame = is_pandas(table) and table.ndim == 2
        names = [name for name in annotations if isinstance(name, str)]
        found = {_core.find_column(column_names(table), name) for name in names}
        columns = table.items() if is_frame else ()
        others = {name for name, column in columns if name in found or holds_labels(column)}
    others = others.union(*from_each(comm, others))
    return table.drop(columns=list(others), errors="ignore") if is_frame else table


def read_times(values: Any, comm: Comm | None) -> tuple[Array, list[str]]:
    """Text is read with that of every rank, as what the labels share is no part of a time."""
    with together(comm):
        items = as_items("time", values)
        is_text = holds_text(items)
    if not any(from_each(comm, is_text)):
        with together(comm):
            return as_vector("time", items), []
    with together(comm):
        if sum(size > 1 for size in items.shape) > 1:
            raise ValueError(f"time: expected a vector, not the shape {items.shape}")
        own = ["" if item is None else str(item) for item in items.ravel().tolist()]
        if "" in own:
            raise ValueError(f"time: it is missing for the cell in row {own.index('')}")
    labels = sorted(set(chain.from_iterable(from_each(comm, set(own)))))
    times = dict(zip(labels, _core.read_times(labels), strict=True))
    return np.array([times[label] for label in own], float), labels


def check_per_cell(
    name: str, values: Any, array: Array, count: int, cells: Axis, comm: Comm | None
) -> None:
    """`array` was made from `values`, and must have a row for each of `count` cells."""
    with together(comm):
        if len(array) != count:
            raise ValueError(f"{name}: {len(array)} rows for {count} cells")
    check_rows(f"{name} and the cells", rows_of(values), cells, comm)


def gather_cells(
    table: Any, time: Any, growth_rates: Any, embedding: str | None, comm: Comm | None
) -> Cells:
    named = (_core.usual_time, _core.usual_growth, time, growth_rates)
    numbers = coordinates(table, named, comm)
    with together(comm):
        if growth_rates is None:
            growth_rates = _core.find_column(column_names(table), _core.usual_growth)
        time = annotation("time", time, table)
        growth_rates = annotation("growth_rates", growth_rates, table)
        side = cloud("table", numbers, embedded_part("table", table, embedding))
        points = as_columns("table", side.points)
        rates = None
        if growth_rates is not None:
            rates = as_vector("growth_rates", as_items("growth_rates", growth_rates))
    check_ranks_agree("table", side.columns, comm)
    if len(set(from_each(comm, rates is None))) > 1:
        raise ValueError("growth_rates: only some of the ranks have them")
    times, labels = read_times(time, comm)
    check_per_cell("time", time, times, len(points), side.rows, comm)
    if rates is not None:
        check_per_cell("growth_rates", growth_rates, rates, len(points), side.rows, comm)
    return Cells(side, points, times, labels, rates)


def find_time(name: str, wanted: Any, times: Array, labels: list[str]) -> int:
    """The position among the distinct `times` of a number or a label."""
    try:
        text = wanted if isinstance(wanted, str) else repr(float(wanted))
        return _core.find_time(times, labels, text)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: expected one of {times.tolist()}, not {wanted!r}") from None
