"""A small Gromov-Wasserstein problem, and the textbook iteration on dense arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]


def squared(x: Array, y: Array | None = None) -> Array:
    distances: Array = cdist(x, x if y is None else y, "sqeuclidean")
    return distances


@dataclass(frozen=True)
class Spaces:
    """Points in the plane and in space, with features and weights."""

    x: Array
    y: Array
    u: Array
    v: Array
    a: Array
    b: Array

    def save(self) -> None:
        for name, array in vars(self).items():
            np.save(f"{name}.npy", array)


def two_spirals(n: int = 14, m: int = 11) -> Spaces:
    """One end of each is crowded, so that they match in one way only."""
    random = np.random.default_rng(0)
    s, t = random.permutation(np.linspace(0, 1, n) ** 2), np.linspace(0, 1, m) ** 2
    x = np.c_[s * np.cos(s), s * np.sin(s)] * 1.5
    y = np.c_[t * np.sin(t), 0.1 * t**2, 1 - t * np.cos(t)] * 1.5
    a, b = random.uniform(1, 2, n), random.uniform(1, 2, m)
    return Spaces(x, y, np.c_[s, s**2], np.c_[t, t**2], a / a.sum(), b / b.sum())


@dataclass(frozen=True)
class Answer:
    plan: Array
    gromov_cost: float
    linear_cost: float
    objective: float


def descend(cx: Array, cy: Array, a: Array, b: Array, epsilon: float, **more: Any) -> Answer:
    """The balanced problem, from a⊗b. `more` may have `cost` and `alpha`."""
    loss = (cx[:, None, :, None] - cy[None, :, None, :]) ** 2
    cost, alpha = more.get("cost", np.zeros((len(a), len(b)))), more.get("alpha", 1)
    plan, v = np.outer(a, b), np.ones(len(b))
    for _ in range(5000):
        slope = np.tensordot(loss, plan) + np.tensordot(plan, loss)
        kernel = np.exp(-(alpha * slope + (1 - alpha) * cost) / epsilon)
        for _ in range(50):
            u = a / (kernel @ v)
            v = b / (u @ kernel)
        plan, before = u[:, None] * kernel * v, plan
        if np.abs(plan - before).sum() + np.abs(plan.sum(1) - a).sum() < 1e-13:
            break
    else:
        raise AssertionError("the iteration did not converge")
    used = plan > 0
    quadratic, linear = np.sum(plan * np.tensordot(loss, plan)), plan[used] @ cost[used]
    entropy = plan[used] @ np.log((plan / np.outer(a, b))[used])
    total = alpha * quadratic + (1 - alpha) * linear + epsilon * entropy
    return Answer(plan, float(quadratic), float(linear), float(total))


def plain_answer(given: Spaces, epsilon: float) -> Answer:
    return descend(squared(given.x), squared(given.y), given.a, given.b, epsilon)


def fused_answer(given: Spaces, epsilon: float, alpha: float) -> Answer:
    cx, cy, cost = squared(given.x), squared(given.y), squared(given.u, given.v)
    return descend(cx, cy, given.a, given.b, epsilon, cost=cost, alpha=alpha)


def assert_near(found: Any, expected: Any) -> None:
    """To what the default tolerances give."""
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6, equal_nan=False)


def images(plan: Array, y: Array) -> Array:
    mapped: Array = plan @ y / plan.sum(1, keepdims=True)
    return mapped
