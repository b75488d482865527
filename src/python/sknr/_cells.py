"""A table of cells becomes coordinates, times and growth rates, by the command's rules."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from . import _core
from ._index import index_columns, without
from ._inputs import (
    as_columns,
    as_items,
    as_vector,
    counts_as_number,
    holds_text,
    is_anndata,
    is_frame,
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
    columns = frame.columns if is_frame(frame) else ()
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


def kinds_of_items(column: Any) -> set[str]:
    """Which of "number" and "word" a column holds. A damaged number, such as "2.8%", is one."""
    if column.dtype.kind != "O":
        return {"number"} if column.notna().any() else set()
    items = set(as_items("table", column).tolist()) - {None}
    return {
        "number" if counts_as_number(item) or _core.resembles_number(item) else "word"
        for item in items
        if not (isinstance(item, str) and _core.marks_missing(item.strip()))
    }


def label_columns(table: Any, comm: Comm | None) -> set[Any]:
    """Numbers among the text, on any rank, are more likely a damaged coordinate."""
    with together(comm):
        dtypes = table.dtypes.items() if is_frame(table) else ()
        own = {name for name, dtype in dtypes if dtype.kind == "O"}
    names = own.union(*from_each(comm, own))
    with together(comm):
        columns = table.items() if names and is_frame(table) else ()
        kinds = {
            (name, kind) for name, one in columns if name in names for kind in kinds_of_items(one)
        }
    kinds = kinds.union(*from_each(comm, kinds))
    return {name for name, kind in kinds if kind == "word" and (name, "number") not in kinds}


def columns_given_as(value: Any, frame: Any) -> set[Any]:
    """The column that an annotation names, or that it is: frame["t"], or its array."""
    if isinstance(value, str):
        return {_core.find_column(column_names(frame), value)} - {None}
    if is_frame(value) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if getattr(value, "ndim", 0) != 1 or not 0 < len(value) == len(frame):
        return set()
    label, array = getattr(value, "name", None), np.asarray(value)

    def is_given(name: Any, column: Any) -> bool:
        own = column.to_numpy()
        if name == label:
            return np.array_equal(own.astype(str), array.astype(str)) or bool(
                column.astype(object).eq(array).all()
            )
        return value is column.array or np.shares_memory(own, array)

    return {name for name, column in frame.items() if is_given(name, column)}


def coordinates(table: Any, annotations: Iterable[Any], comm: Comm | None) -> Any:
    """Of a frame, the columns that hold neither an annotation, nor labels, nor an index."""
    with together(comm):
        given = annotations if is_frame(table) else ()
        own = {name for value in given for name in columns_given_as(value, table)}
    others = own.union(*from_each(comm, own), index_columns(table, comm))
    return without(table, others | label_columns(without(table, others), comm))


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
