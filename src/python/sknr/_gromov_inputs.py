"""The arguments of `gromov` become arrays, whose labels must agree."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._inputs import is_anndata, part_of, warn_caller
from ._order import check_order, check_ranks_agree, check_rows, columns_of, rows_of, whole
from ._pattern import as_cost
from ._problem import Side, copied_cloud
from ._ranks import from_each, together
from ._types import Array, Comm, SparseRows


def looks_like_distances(points: Array | None) -> bool:
    """POT's functions take the matrices first. A few points may be symmetric by chance."""
    if points is None or not 3 < len(points) == points.shape[1]:
        return False
    return bool(
        points.any() and np.allclose(points.diagonal(), 0) and np.allclose(points, points.T)
    )


def check_pair(name: str, pair: Any) -> None:
    if pair is None:
        return
    if not isinstance(pair, tuple | list) or len(pair) != 2 or any(one is None for one in pair):
        raise ValueError(f"{name}: expected a pair, of the sources' and the targets'")


def check_sides(x: Any, y: Any, costs: Any, features: Any, embedding: str | None) -> None:
    check_pair("costs", costs)
    check_pair("features", features)
    has_points = costs is None and x is not None and y is not None
    if not has_points and (costs is None or any(one is not None for one in (x, y, embedding))):
        raise ValueError("give either the points x and y, or two matrices as costs=(Cx, Cy)")


def check_same_arguments(comm: Comm | None, **arguments: Any) -> None:
    """Ranks that took different branches would wait for each other forever."""
    given = from_each(comm, {name for name, value in arguments.items() if value is not None})
    if differing := set.union(*given) - set.intersection(*given):
        raise ValueError(f"{min(differing)} is given on some ranks, and not on others")


@dataclass
class Inputs:
    """The two sides, and the arrays that the result does not keep, by their arguments' names."""

    comm: Comm | None
    sides: list[Side] = field(default_factory=list)
    dense: dict[str, Array] = field(default_factory=dict)
    sparse: dict[str, SparseRows] = field(default_factory=dict)

    def add_matrix(self, name: str, value: Any) -> None:
        with together(self.comm):
            matrix = as_cost(name, part_of(name, value, "") if is_anndata(value) else value)
        check_ranks_agree(name, columns_of(value), self.comm)
        if isinstance(matrix, np.ndarray):
            self.dense[name] = matrix
        else:
            self.sparse[name] = matrix

    def add_points(self, x: Any, y: Any, embedding: str | None) -> None:
        for name, points in (("x", x), ("y", y)):
            self.sides.append(copied_cloud(name, points, embedding, self.comm))
        if all(looks_like_distances(side.points) for side in self.sides):
            text = (
                "x and y are taken as points, but look like distances; give those as costs=(x, y)"
            )
            warn_caller(text, UserWarning)

    def add_costs(self, costs: Any) -> None:
        for k, matrix in enumerate(costs):
            self.add_matrix(f"costs[{k}]", matrix)
            self.sides.append(Side(rows=rows_of(matrix)))
            self.check_columns(f"the columns and the rows of costs[{k}]", matrix, self.sides[k])

    def add_features(self, features: Any) -> None:
        columns = []
        for k, (table, kind) in enumerate(zip(features, ("sources", "targets"), strict=True)):
            name = f"features[{k}]"
            given = copied_cloud(name, table, None, self.comm)
            assert given.points is not None
            check_rows(f"{name} and the {kind}", given.rows, self.sides[k].rows, self.comm)
            self.dense[name] = given.points
            columns.append(given.columns)
        with together(self.comm):
            check_order("the columns of the two features", *columns)

    def add_cost(self, cost: Any) -> None:
        self.add_matrix("cost", cost)
        self.check_between_sides("cost", cost)

    def check_between_sides(self, name: str, matrix: Any) -> None:
        source, target = self.sides
        check_rows(f"{name} and the sources", rows_of(matrix), source.rows, self.comm)
        self.check_columns(f"the columns of {name} and the targets", matrix, target)

    def check_columns(self, what: str, matrix: Any, side: Side) -> None:
        if any(from_each(self.comm, bool(columns_of(matrix).names))):
            rows = whole(side.rows, self.comm)
            with together(self.comm):
                check_order(what, columns_of(matrix), rows)
