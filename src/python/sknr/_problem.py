"""A problem as it was given: its arrays, their labels, and its settings."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._index import index_columns, without
from ._inputs import as_columns, as_vector, frozen, is_anndata, part_of
from ._order import Axis, check_order, check_ranks_agree, check_rows, columns_of, rows_of
from ._pattern import as_cost
from ._ranks import even_share, handle, together
from ._types import Array, Comm, Indices, SideTexts, SparseRows

Shape: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Side:
    """This rank's sources, or its targets.

    Attributes:
        part: Where an AnnData object holds the points, such as "obsm/X_pca"; empty for X.
        reduced: Whether the points are principal components of the cells that were given.
        shape: Of the whole grid whose cells the points are; empty if there is none.
    """

    points: Array | None = None
    weights: Array | None = None
    rows: Axis = field(default_factory=Axis)
    columns: Axis = field(default_factory=Axis)
    part: str = ""
    reduced: bool = False
    shape: Shape = ()

    def texts(self) -> tuple[*SideTexts, Indices]:
        shape = np.array(self.shape, np.int64)
        return self.rows.texts(), self.columns.texts(), self.part, self.reduced, shape


@dataclass(frozen=True)
class Problem:
    """`cost` is None between points. `keywords` are the options, as the library reads them."""

    source: Side
    target: Side
    cost: Array | SparseRows | None = None
    metric: str = "sqeuclidean"
    keywords: dict[str, str] = field(default_factory=dict)

    @property
    def sparse_cost(self) -> SparseRows | None:
        return self.cost if isinstance(self.cost, tuple) else None

    def arrays(self) -> dict[str, Array]:
        """The dense ones, by the names of their arguments, with weights as one column."""
        a, b = self.source.weights, self.target.weights
        arrays = {
            "x": self.source.points,
            "y": self.target.points,
            "a": None if a is None else a.reshape(len(a), 1),
            "b": None if b is None else b.reshape(len(b), 1),
            "cost": None if isinstance(self.cost, tuple) else self.cost,
        }
        return {name: array for name, array in arrays.items() if array is not None}

    def describe(self, comm: Comm | None) -> _core.Task:
        """Without a cost, which is enough to go with a coupling that was made elsewhere."""
        return _core.Task.describe(handle(comm), self.arrays(), self.metric, self.keywords)

    def to_task(self, comm: Comm | None) -> _core.Task:
        task = self.describe(comm)
        task.make_cost(self.sparse_cost)
        return task


def metric_name(metric: str | None) -> str:
    return Problem.metric if metric is None else str(metric)


def embedded_part(name: str, value: Any, embedding: str | None) -> str:
    if embedding is not None and not is_anndata(value):
        raise ValueError(f"embedding is for AnnData objects, but {name} is not one")
    return "" if embedding is None else f"obsm/{embedding}"


def cloud(name: str, value: Any, part: str) -> Side:
    """One point a row. `part` counts only for an AnnData object. The points may be borrowed."""
    if not is_anndata(value):
        return Side(as_columns(name, value), None, rows_of(value), columns_of(value))
    table = part_of(name, value, part)
    owner = table if part.startswith("obsm/") else value
    columns = Axis(list(value.raw.var_names)) if part == "raw/X" else columns_of(owner)
    return Side(as_columns(name, table), None, rows_of(value), columns, part)


def copied_cloud(name: str, value: Any, embedding: str | None, comm: Comm | None) -> Side:
    """With a copy, so that a saved result has the points that were solved."""
    value = without(value, index_columns(value, comm))
    with together(comm):
        side = cloud(name, value, embedded_part(name, value, embedding))
        points = frozen(as_columns(name, side.points).copy())
    check_ranks_agree(name, side.columns, comm)
    return replace(side, points=points)


def between_points(x: Any, y: Any, embedding: str | None, comm: Comm | None) -> Problem:
    source, target = copied_cloud("x", x, embedding, comm), copied_cloud("y", y, embedding, comm)
    with together(comm):
        check_order("the columns of x and y", source.columns, target.columns)
    return Problem(source, target)


def with_matrix(cost: Any, comm: Comm | None) -> Problem:
    with together(comm):
        rows, columns = rows_of(cost), columns_of(cost)
        matrix = as_cost("cost", part_of("cost", cost, "") if is_anndata(cost) else cost)
    check_ranks_agree("cost", columns, comm)
    own = Axis(columns.names[even_share(comm, len(columns.names))], columns.numbered)
    return Problem(Side(rows=rows), Side(rows=own), matrix)


def weighted(side: Side, name: str, weights: Any, comm: Comm | None) -> Side:
    """Weights in one row have their labels on the columns."""
    with together(comm):
        vector = None if weights is None else as_vector(name, weights).copy()
        rows = rows_of(weights)
        labels = rows if vector is None or len(rows.names) == len(vector) else columns_of(weights)
    check_rows(f"{name} and its points", labels, side.rows, comm)
    return replace(side, weights=vector)


def check_cost_arguments(
    x: Any, y: Any, cost: Any, metric: str | None, embedding: str | None = None
) -> None:
    has_points = cost is None and x is not None and y is not None
    if not has_points and (cost is None or any(one is not None for one in (x, y, embedding))):
        raise ValueError("give either the points x and y, or a matrix as cost=")
    if metric is not None and not has_points:
        raise ValueError("metric is for points, not for a cost matrix")


def gather_problem(
    x: Any,
    y: Any,
    a: Any,
    b: Any,
    cost: Any,
    metric: str | None,
    embedding: str | None,
    keywords: dict[str, str],
    comm: Comm | None,
) -> Problem:
    with together(comm):
        check_cost_arguments(x, y, cost, metric, embedding)
    given = between_points(x, y, embedding, comm) if cost is None else with_matrix(cost, comm)
    source, target = weighted(given.source, "a", a, comm), weighted(given.target, "b", b, comm)
    return Problem(source, target, given.cost, metric_name(metric), keywords)
