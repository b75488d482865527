"""The problems of a race: balanced, between points, with the squared Euclidean cost."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")

# The files of a saved case, each named for the option of `sknr solve` that takes it.
FILES = ("source", "target", "source-weights", "target-weights")


@dataclass(frozen=True)
class Case:
    x: Array
    y: Array
    a: Array
    b: Array
    epsilon: float

    def save(self, folder: Path) -> None:
        for name, array in zip(FILES, (self.x, self.y, self.a, self.b), strict=True):
            np.save(folder / f"{name}.npy", array)

    @staticmethod
    def load(folder: Path, epsilon: float) -> "Case":
        x, y, a, b = (np.load(folder / f"{name}.npy") for name in FILES)
        return Case(x, y, a, b, epsilon)


def uniform(count: int) -> Array:
    return np.full(count, 1 / count)


def between(x: Array, y: Array, epsilon: float) -> Case:
    return Case(x, y, uniform(len(x)), uniform(len(y)), epsilon)


def squared_distances(x: Array, y: Array) -> Array:
    """Centred first, so that clouds far from the origin keep their digits."""
    centre = y.mean(axis=0)
    x, y = x - centre, y - centre
    cost: Array = x @ (-2 * y.T)
    cost += (x * x).sum(axis=1)[:, None]
    cost += (y * y).sum(axis=1)
    return cost


def grid_axes(points: Array) -> list[Array] | None:
    """The coordinates along each axis, if the points are a whole grid in row-major order."""
    axes = [np.unique(column) for column in points.T]
    if len(axes) not in (2, 3) or math.prod(map(len, axes)) != len(points):
        return None
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return axes if np.array_equal(grid.reshape(points.shape), points) else None


def read_case(folder: Path, entry: Mapping[str, Any]) -> Case:
    """From {source, target, epsilon[, source_weights, target_weights]}, which names files."""

    def side(name: str) -> tuple[Array, Array]:
        points = np.load(folder / entry[name]).astype(float)
        file = entry.get(f"{name}_weights")
        weights = np.load(folder / file).astype(float) if file else np.ones(len(points))
        return points.reshape(len(points), -1), weights / weights.sum()

    (x, a), (y, b) = side("source"), side("target")
    return Case(x, y, a, b, entry["epsilon"])


def chosen(every: Mapping[str, T], names: Sequence[str] | None) -> dict[str, T]:
    """Those of `every` that are named; all of them for None."""
    if unknown := set(names or ()) - set(every):
        raise SystemExit(f"no case {', '.join(unknown)}; there are {', '.join(every)}")
    return {name: every[name] for name in (every if names is None else names)}


def from_folder(folder: Path, names: Sequence[str] | None = None) -> dict[str, Case]:
    """Reads cases.json, which has an entry for each name."""
    entries = chosen(json.loads((folder / "cases.json").read_text()), names)
    return {name: read_case(folder, entry) for name, entry in entries.items()}


def generated(count: int) -> dict[str, Case]:
    """Three kinds of cloud, each with epsilon a thousandth of its median cost."""
    random = np.random.default_rng(0)
    centres = 3 * random.normal(size=(8, 10))

    def clusters() -> Array:
        return centres[random.integers(len(centres), size=count)] + random.normal(size=(count, 10))

    clouds = {
        "gaussians": (
            random.normal(size=(count, 2)),
            random.multivariate_normal([4, 4], [[1, -0.8], [-0.8, 1]], size=2 * count),
        ),
        "clusters": (clusters(), clusters()),
        "heavy-tails": (random.standard_t(3, (count, 3)), 1 + random.standard_t(3, (count, 3))),
    }
    return {
        name: between(x, y, 1e-3 * float(np.median(squared_distances(x[:500], y[:500]))))
        for name, (x, y) in clouds.items()
    }


def square_to_annulus(count: int) -> Case:
    random = np.random.default_rng(0)
    radius = np.sqrt(random.uniform(0.5**2, 1, count))
    angle = random.uniform(0, 2 * np.pi, count)
    annulus = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return between(random.uniform(-0.5, 0.5, (count, 2)), annulus, 10 / count)
