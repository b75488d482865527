"""moscot's cost functions and `scale_cost`, in sknr's terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from moscot.costs import get_cost
from moscot.utils.tagged_array import TaggedArray
from ott.geometry import costs

from .._inputs import as_columns, real_array, warn_caller
from .._types import Array, Metric
from ._options import refusal

# By OTT-JAX's class and its exponent p: the metric, and the factor by which the cost exceeds it.
METRICS: dict[tuple[type, float | None], tuple[Metric, float]] = {
    (costs.SqEuclidean, None): ("sqeuclidean", 1),
    (costs.Euclidean, None): ("euclidean", 1),
    (costs.Cosine, None): ("cosine", 1),
    (costs.PNormP, 1): ("cityblock", 1),
    (costs.PNormP, 2): ("sqeuclidean", 0.5),
    (costs.SqPNorm, 2): ("sqeuclidean", 0.5),
}
STATISTICS = {"mean": "mean", "median": "median", "max_cost": "max"}

# A change of the cosine cost below this is rounding in single precision, which is moscot's default.
NEGLIGIBLE_RIDGE = 1e-6
# Between points, the library takes the largest cost from at most so many pairs.
MOST_SCANNED_PAIRS = 2**30


@dataclass(frozen=True)
class ScaledCost:
    """moscot's cost is sknr's, over `divisor` and over the statistic that `scale` names.

    Attributes:
        arguments: For `solve`: the points and their metric, or the matrix.
    """

    arguments: dict[str, Any]
    scale: str = "none"
    divisor: float = 1.0


def metric_of(function: Any) -> tuple[Metric, float]:
    kind, p = type(function), getattr(function, "p", None)
    if (kind, p) not in METRICS:
        raise refusal(
            f"the cost {kind.__name__}" + ("" if p is None else f" with p={p}"),
            "use sq_euclidean, euclidean, cosine, pnorm_p with p=1 or 2, sq_pnorm with p=2, or a "
            "cost matrix",
        )
    return METRICS[kind, p]


def check_ridge(ridge: float, x: Array, y: Array) -> None:
    """OTT-JAX's cosine divides by |x| |y| + ridge, and sknr's by |x| |y|."""
    least = np.linalg.norm(x, axis=1).min() * np.linalg.norm(y, axis=1).min()
    if abs(ridge) > NEGLIGIBLE_RIDGE * least:
        raise refusal(
            f"the cosine cost with ridge={ridge:g} where |x| |y| is as small as {least:.2g}",
            "prepare the problem with cost_kwargs={'ridge': 0}, for the plain cosine distance",
        )


def from_norms(scale_cost: str, x: Array, y: Array) -> float:
    """The largest squared norm, or the bound (max |x| + max |y|)² on the squared distance."""
    lengths = [float(np.linalg.norm(points, axis=1).max()) for points in (x, y)]
    return (max(lengths) if scale_cost == "max_norm" else sum(lengths)) ** 2


def with_scale(arguments: dict[str, Any], scale_cost: Any, factor: float = 1) -> ScaledCost:
    """`factor` is moscot's unscaled cost over sknr's. Dividing by a statistic cancels it."""
    if not isinstance(scale_cost, str):
        if not 0 < float(scale_cost) < np.inf:
            raise ValueError(f"scale_cost must be positive and finite, not {scale_cost}")
        return ScaledCost(arguments, divisor=float(scale_cost) / factor)
    if scale_cost not in STATISTICS:
        raise refusal(
            f"scale_cost={scale_cost!r} here",
            "use a number, 'mean', 'median' or 'max_cost', or between points with the cost "
            "sq_euclidean also 'max_norm' or 'max_bound'",
        )
    return ScaledCost(arguments, STATISTICS[scale_cost])


def between_points(term: TaggedArray, function: Any, scale_cost: Any) -> ScaledCost:
    metric, factor = metric_of(function)
    x = as_columns("x", term.data_src)
    y = x if term.data_tgt is None else as_columns("y", term.data_tgt)
    if metric == "cosine":
        check_ridge(function._ridge, x, y)
    if scale_cost in ("max_norm", "max_bound") and isinstance(function, costs.SqEuclidean):
        scale_cost = from_norms(scale_cost, x, y)
    if scale_cost == "max_cost" and len(x) * len(y) > MOST_SCANNED_PAIRS:
        warn_caller(
            "with over 2³⁰ pairs, scale_cost='max_cost' is the largest of a sample, so epsilon may "
            "be smaller than with backend='ott'; a number as scale_cost is exact",
            UserWarning,
        )
    return with_scale({"x": x, "y": y, "metric": metric}, scale_cost, factor)


def cost_function(term: TaggedArray, cost_kwargs: Mapping[str, Any]) -> Any:
    """As in moscot, `cost_kwargs` count only for a cost that is still a name."""
    cost = "sq_euclidean" if term.cost is None else term.cost
    return get_cost(cost, backend="ott", **cost_kwargs) if isinstance(cost, str) else cost


def scaled_cost(term: TaggedArray, scale_cost: Any, cost_kwargs: Mapping[str, Any]) -> ScaledCost:
    if term.is_point_cloud:
        return between_points(term, cost_function(term, cost_kwargs), scale_cost)
    if term.is_cost_matrix:
        # To moscot an absent entry is a cost of 0. The plan must outlive changes of the matrix.
        matrix = real_array("cost", term.data_src)
        is_borrowed = matrix is term.data_src or not matrix.flags.owndata
        return with_scale({"cost": matrix.copy() if is_borrowed else matrix}, scale_cost)
    what = "a kernel" if term.is_kernel else "the geodesic cost of a graph"
    raise refusal(what, "give points or a cost matrix")
