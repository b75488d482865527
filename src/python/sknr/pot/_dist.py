"""POT's cost matrices and uniform weights."""

from typing import Any

import numpy as np

from .._inputs import real_array
from .._pot import choice
from ._arrays import arrays_of

# Those that POT has for every kind of array. They keep their points' dtype.
METRICS = ("sqeuclidean", "euclidean", "cityblock", "minkowski", "cosine", "correlation")


def unif(n: int, type_as: Any = None) -> Any:
    """n equal weights with the total 1, in the kind, dtype and device of `type_as`."""
    return arrays_of(type_as).result(np.ones(n) / n)


def check_points(x: Any, y: Any) -> None:
    first, second = tuple(np.shape(x)), tuple(np.shape(y))
    if len(first) != 2 or first[1:] != second[1:]:
        raise ValueError(
            f"expected points of the shapes (n, d) and (m, d), not {first} and {second}"
        )


def root(xp: Any, values: Any, p: float) -> Any:
    """values^(1/p), with the derivative 0 at the kink, as the library has it."""
    return xp.where(values == 0, 0, xp.where(values == 0, 1, values) ** (1 / p))


def differentiable_dist(xp: Any, x: Any, y: Any, metric: str, p: float, w: Any) -> Any:
    """By operations that PyTorch and JAX record. None of them makes an n × m × d array."""
    if metric == "correlation":
        x, y = (points - points.mean(1)[:, None] for points in (x, y))
    if metric in ("cosine", "correlation"):
        x, y = (points / (points**2).sum(1)[:, None] ** 0.5 for points in (x, y))
        return 1 - x @ y.T
    if metric == "sqeuclidean":
        x, y = x - x.mean(0), y - x.mean(0)  # Far from the origin, the three terms would cancel.
        return xp.clip((x**2).sum(1)[:, None] + (y**2).sum(1) - 2 * x @ y.T, min=0)
    p = {"euclidean": 2, "cityblock": 1}.get(metric, p)
    terms = (abs(x[:, k, None] - y[:, k]) ** p for k in range(x.shape[1]))
    total = sum(terms if w is None else (one * term for one, term in zip(w, terms, strict=True)))
    return total if p == 1 else root(xp, total, p)


def dist(
    x1: Any,
    x2: Any = None,
    metric: Any = "sqeuclidean",
    p: float = 2,
    w: Any = None,
    backend: str = "auto",
    nx: object = None,
    use_tensor: bool = False,
) -> Any:
    """The matrix of distances from the rows of x1 to those of x2, by default x1 again.

    `metric` is any of SciPy's cdist; for tensors it is sqeuclidean, euclidean, cityblock,
    minkowski, cosine or correlation. `p` and the coordinates' weights `w` are for minkowski.
    `nx` and `use_tensor` have no effect.
    """
    from scipy.spatial.distance import cdist

    x2 = x1 if x2 is None else x2
    arrays = arrays_of(x1, x2, w)
    by_scipy = choice("backend", backend, ("auto", "scipy")) == "scipy"
    if w is not None and metric != "minkowski" and not by_scipy:
        raise ValueError(f"w: the metric {metric!r} takes weights only with backend='scipy'")
    x, y = arrays.operand("x1", x1), arrays.operand("x2", x2)
    check_points(x, y)
    if metric == "minkowski" and not 0 < p < np.inf:
        raise ValueError(f"p: expected a positive and finite number, not {p}")
    if arrays.xp is not np and not by_scipy:
        w = None if w is None else arrays.operand("w", w)
        name = choice("metric", metric, METRICS)
        return arrays.result(differentiable_dist(arrays.xp, x, y, name, p, w))
    if any(map(arrays.tracks, (x, y, w))):
        raise ValueError("backend: 'scipy' carries no gradient")
    options: dict[str, Any] = {"p": p} if metric == "minkowski" else {}
    if w is not None:
        options["w"] = real_array("w", arrays.plain(w))
    matrix = cdist(arrays.plain(x), arrays.plain(y), metric, **options)
    keeps_double = arrays.xp is np and (by_scipy or metric not in METRICS)
    return matrix if keeps_double else arrays.result(matrix)
