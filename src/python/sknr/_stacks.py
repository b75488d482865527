"""The problems of a batch as they were given: arrays with a leading axis over the members."""

from dataclasses import dataclass, replace
from typing import Any, Self

from . import _core
from ._index import index_columns, without
from ._inputs import frozen, real_array
from ._pattern import as_cost
from ._problem import Problem, Side, check_cost_arguments, metric_name
from ._types import Array

# A member's axes.
AXES = {"x": ("n", "d"), "y": ("m", "d"), "a": ("n",), "b": ("m",), "cost": ("n", "m")}


@dataclass(frozen=True)
class Stacks:
    """`arrays` have three axes, with weights as one column. The first is 1 long if it is shared."""

    count: int
    arrays: dict[str, Array]
    metric: str
    keywords: dict[str, str]

    def describe(self) -> _core.Task:
        """The settings alone."""
        return _core.Task.describe(None, {}, self.metric, self.keywords)

    def problem(self, member: int) -> Problem:
        own = {name: array[member % len(array)] for name, array in self.arrays.items()}
        own |= {name: own[name][:, 0] for name in ("a", "b") if name in own}
        source, target = Side(own.get("x"), own.get("a")), Side(own.get("y"), own.get("b"))
        return Problem(source, target, own.get("cost"), self.metric, self.keywords)

    def against_itself(self, side: str, weights: Array) -> Self:
        points, column = self.arrays[side], weights[..., None]
        return replace(self, arrays={"x": points, "y": points, "a": column, "b": column})


def as_stack(name: str, value: Any) -> Array:
    """With a leading axis only if it has one. Only a cost is borrowed."""
    axes = AXES[name]
    array = real_array(name, without(value, index_columns(value, None)) if "d" in axes else value)
    if array.ndim - len(axes) not in (0, 1):
        shape = ", ".join(axes)
        raise ValueError(
            f"{name}: expected the shape (members, {shape}), or ({shape}) for one that they share, "
            f"not {array.shape}"
        )
    if array.size == 0:
        raise ValueError(f"{name}: it is empty, with the shape {array.shape}")
    if name == "cost":
        if array.ndim == 2 and isinstance(as_cost(name, value), tuple):
            raise ValueError("cost: a batch takes no sparse matrix; give inf for a forbidden pair")
        return array
    return frozen(array.copy() if "d" in axes else array[..., None].copy())


def gather_stacks(
    x: Any, y: Any, a: Any, b: Any, cost: Any, metric: str | None, keywords: dict[str, str]
) -> Stacks:
    check_cost_arguments(x, y, cost, metric)
    given = {"x": x, "y": y, "a": a, "b": b, "cost": cost}
    arrays = {name: as_stack(name, value) for name, value in given.items() if value is not None}
    counts = {name: len(array) for name, array in arrays.items() if array.ndim == 3}
    if not counts:
        raise ValueError("no array has a leading axis over the members; use sknr.solve")
    if len(set(counts.values()) - {1}) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"the arrays differ in their number of members: {listed}")
    stacks = {name: array if array.ndim == 3 else array[None] for name, array in arrays.items()}
    return Stacks(max(counts.values()), stacks, metric_name(metric), keywords)
