"""Draws the pictures of docs/method.md, from generated points.

python examples/python/method_figures.py --out docs/images
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from paper_figures import Points, square_and_annulus

import sknr


def modes() -> Figure:
    x, y = square_and_annulus(1500)
    figure, (*clouds, rates) = plt.subplots(1, 4, figsize=(10, 2.5), width_ratios=[1, 1, 1, 1.3])
    for epsilon in (0.1, 0.02, 0.004):
        spectrum = sknr.solve(x, y, epsilon=epsilon).spectrum(20)
        rates.plot(range(1, 21), spectrum.rho**2, ".-", label=f"ε = {epsilon}")
    rates.set(xlabel="mode k", ylabel="rate λₖ", xticks=[1, 5, 10, 15, 20])
    rates.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    for ax, k in zip(clouds, (1, 3, 9), strict=True):
        ax.scatter(*y.T, c=spectrum.target_modes[:, k - 1], s=4, cmap="coolwarm")
        ax.set(title=f"mode {k}", aspect="equal", xticks=[], yticks=[])
    return figure


def stages() -> Figure:
    summary = sknr.solve(*square_and_annulus(50000), epsilon=2e-4, tol=1e-6).summary
    figure, (errors, sizes) = plt.subplots(1, 2, figsize=(10, 2.8), width_ratios=[2, 1])
    for k, stage in enumerate(summary.stages):
        rows = [(row.passes, row.marginal_error) for row in summary.history if row.stage == k]
        errors.semilogy(*np.transpose(rows), ".-", color=f"C{k}")
        sizes.loglog(stage.epsilon, stage.m, "o", color=f"C{k}")
    errors.set(xlabel="passes", ylabel="marginal error")
    sizes.set(xlabel="ε of the stage", ylabel="targets of its level")
    sizes.invert_xaxis()
    return figure


def weak_link() -> Figure:
    figure, (graph, flow) = plt.subplots(1, 2, figsize=(10, 2.8), width_ratios=[1.6, 1])
    random = np.random.default_rng(3)
    grid = np.array([(i, j) for i in (*range(5), *np.arange(6, 11) - 0.2) for j in range(4)])
    points = grid + random.uniform(-0.3, 0.3, grid.shape)
    weights = np.exp(-2 * squared_distances(points, points))
    np.fill_diagonal(weights, 0)
    for i, j in np.argwhere(np.triu(weights) > 1e-3):
        graph.plot(*points[[i, j]].T, color="0.7", linewidth=0.3 + 5 * weights[i, j], zorder=0)
    heaviest = weights.argmax(axis=1)
    roots = np.arange(len(points))
    for _ in points:
        roots = heaviest[roots]
    _, aggregates = np.unique(np.minimum(roots, heaviest[roots]), return_inverse=True)
    for i, j in enumerate(heaviest):
        graph.plot(*points[[i, j]].T, "o-", color=plt.get_cmap("tab20")(aggregates[i] % 20))
    graph.set(title="aggregates, and a weak cut", aspect="equal", xticks=[], yticks=[])

    rise = np.linspace(0, 22, 200)
    flow.plot(rise, np.expm1(rise), label="true: eᵘ − 1")
    flow.plot(rise, rise, label="Newton's model: u")
    flow.axhline(20, color="0.5", linestyle=":", label="needed: δ / w = 20")
    flow.set(xlabel="rise u of the group, in epsilons", ylabel="mass gained, over w", ylim=(0, 25))
    flow.legend(loc="lower right")
    return figure


def squared_distances(x: Points, y: Points) -> Points:
    return np.asarray(((x[:, None] - y) ** 2).sum(axis=2))


def tree_order(points: Points) -> NDArray[np.intp]:
    """Along a k-d tree that halves the widest coordinate."""
    if len(points) <= 1:
        return np.arange(len(points))
    halves = np.array_split(points[:, points.var(axis=0).argmax()].argsort(), 2)
    return np.concatenate([half[tree_order(points[half])] for half in halves])


def tiles() -> Figure:
    x, y = np.random.default_rng(0).uniform(size=(2, 256, 2))
    kept = sknr.solve(x, y, epsilon=2e-3).plan() * len(x) * len(y) > np.exp(-5)
    figure, axes = plt.subplots(1, 2, figsize=(7, 3.7))
    orders = {"as given": kept, "along k-d trees": kept[tree_order(x)][:, tree_order(y)]}
    for ax, (name, entries) in zip(axes, orders.items(), strict=True):
        used = entries.reshape(32, 8, 32, 8).any(axis=(1, 3))
        ax.imshow(np.kron(used, np.ones((8, 8))) + 4 * entries, cmap="Blues", vmin=0)
        ax.set(title=f"{name}: {used.mean():.0%} of the tiles", xticks=[], yticks=[])
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"))
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    plt.rcParams["figure.constrained_layout.use"] = True
    for draw in (modes, stages, weak_link, tiles):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=100)


if __name__ == "__main__":
    main()
