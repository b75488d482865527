"""The three costs of a quadratic problem, as arguments of `gromov`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from moscot.utils.tagged_array import TaggedArray
from ott.geometry import costs
from ott.geometry.geodesic import Geodesic
from scipy.spatial.distance import cdist

from .._inputs import as_columns, real_array
from .._tensorised import is_symmetric
from .._types import Array
from ._cost import METRICS, check_ridge, cost_function, from_norms, with_scale
from ._options import refusal

BLOCK_ENTRIES = 2**20


@dataclass(frozen=True)
class Clouds:
    """A cost that is the squared distance from x to y."""

    x: Array
    y: Array

    def matrix(self, rows: slice = slice(None)) -> Array:
        return np.asarray(cdist(self.x[rows], self.y, "sqeuclidean"))

    def largest(self) -> float:
        count = 1 + BLOCK_ENTRIES // len(self.y)
        starts = range(0, len(self.x), count)
        return max(float(self.matrix(slice(k, k + count)).max()) for k in starts)

    def __truediv__(self, divisor: float) -> "Clouds":
        return Clouds(self.x / divisor**0.5, self.y / divisor**0.5)


def as_matrix(cost: Clouds | Array) -> Array:
    return cost.matrix() if isinstance(cost, Clouds) else cost


def directions(name: str, points: Array) -> Array:
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    if (lengths == 0).any():
        raise ValueError(f"{name}: point {(lengths == 0).argmax()} is 0, and has no cosine cost")
    return np.asarray(points / lengths)


def between_points(name: str, x: Array, y: Array, function: Any) -> Clouds | Array:
    """The cosine cost is half the squared distance between directions."""
    if x.shape[1] != y.shape[1]:
        raise ValueError(f"{name}: points of {x.shape[1]} and of {y.shape[1]} dimensions")
    metric, factor = METRICS.get((type(function), getattr(function, "p", None)), (None, 1))
    if metric == "sqeuclidean":
        return Clouds(x, y) / (1 / factor)
    if metric == "cosine":
        check_ridge(function._ridge, x, y)
        return Clouds(directions(name, x), directions(name, y)) / 2
    if metric is None:
        return real_array(name, jax.jit(function.all_pairs)(x, y))
    return np.asarray(factor * cdist(x, y, metric))


@dataclass(frozen=True)
class CostReader:
    """What moscot passes beside the terms themselves. `times` are the heat kernels', by term."""

    scale_cost: Any
    cost_kwargs: Mapping[str, Any]
    times: Any
    epsilon: float
    sources: int

    def read(self, name: str, term: TaggedArray) -> Clouds | Array:
        """Scaled, unless by its mean, which `gromov` divides by."""
        scale_cost = self.scale_cost
        if term.is_point_cloud:
            function = cost_function(term, self.cost_kwargs)
            x = as_columns(name, term.data_src)
            y = x if term.data_tgt is None else as_columns(name, term.data_tgt)
            if scale_cost in ("max_norm", "max_bound") and isinstance(function, costs.SqEuclidean):
                scale_cost = from_norms(scale_cost, x, y)
            cost = between_points(name, x, y, function)
        elif term.is_cost_matrix:
            cost = real_array(name, term.data_src)
        elif term.is_graph and term.cost == "geodesic":
            cost = self.geodesic(name, term)
        else:
            raise refusal(f"the kernel or graph {name}", "give points, costs or cost='geodesic'")
        scaled = with_scale({}, scale_cost)
        if scaled.scale in ("none", "mean"):
            return cost / scaled.divisor
        if scaled.scale == "median":
            divisor = float(np.median(as_matrix(cost)))
        else:
            divisor = cost.largest() if isinstance(cost, Clouds) else cost.max()
        if not 0 < divisor < np.inf:
            raise ValueError(f"scale_cost={scale_cost!r} would divide {name} by {divisor}")
        return cost / divisor

    def geodesic(self, name: str, term: TaggedArray) -> Array:
        """OTT-JAX's own. The graph of xy has the nodes of both sides."""
        time = getattr(self.times, name, None)
        graph = jax.numpy.asarray(real_array(name, term.data_src))
        options = {"directed": True, "t": self.epsilon / 4 if time is None else time}
        matrix = Geodesic.from_graph(graph, **options | dict(self.cost_kwargs)).cost_matrix
        return real_array(name, matrix[: self.sources, self.sources :] if name == "xy" else matrix)

    def arguments(self, x: TaggedArray, y: TaggedArray, xy: TaggedArray | None) -> dict[str, Any]:
        found: dict[str, Any] = {"scale": "mean" if self.scale_cost == "mean" else "none"}
        source, target = self.read("x", x), self.read("y", y)
        if isinstance(source, Clouds) and isinstance(target, Clouds):
            found |= {"x": source.x, "y": target.x}
        else:
            found["costs"] = as_matrix(source), as_matrix(target)
            for name, matrix in zip("xy", found["costs"], strict=True):
                if not is_symmetric(matrix):
                    raise refusal(
                        f"a cost {name} that is not symmetric",
                        "moscot's own iteration then minimises nothing; average it with its "
                        "transpose, or use sknr.gromov",
                    )
        if xy is None:
            return found
        across = self.read("xy", xy)
        if isinstance(across, Clouds):
            return found | {"features": (across.x, across.y)}
        return found | {"cost": across}
