"""Aligns two tissue sections, by fused Gromov-Wasserstein on their spots' places and genes.

    python examples/gallery/tissue_sections.py --out aligned.png
    python examples/gallery/tissue_sections.py --first a.csv.gz a_xy.csv --second b.csv.gz b_xy.csv

A section is two CSV files with a row for each spot. The first has counts, under the genes' names
and after the spot's name. The second has the two coordinates alone. Without files, both sections
are generated from one tissue, and the second is turned and moved.
"""

import argparse
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import sknr

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Section:
    counts: pd.DataFrame
    places: Array


def read_section(counts: str, places: str) -> Section:
    return Section(pd.read_csv(counts, index_col=0), np.loadtxt(places, delimiter=","))


def generated_section(seed: int, degrees: float, shift: float) -> Section:
    """A grid of spots on a lobed tissue. Each gene marks its core, its rim or a nodule."""
    random = np.random.default_rng(seed)
    grid = np.add.outer(np.arange(-26, 26), 1j * np.arange(-26, 26)).ravel() / 20
    z = (grid + random.uniform(0, 0.05)) * np.exp(-1j * np.radians(degrees))  # In the tissue.
    depth = abs(z) / (1 + 0.15 * np.cos(2 * np.angle(z)) + 0.08 * np.sin(3 * np.angle(z)))
    regions = np.array([depth, 4 * (1 - depth), 3 * abs(z - 0.5 - 0.3j), 5 * abs(z + 0.4 + 0.4j)])
    rates = 0.5 + 4 * np.exp(-(regions.T[depth < 1] ** 2)).repeat(25, axis=1)
    spots = grid[depth < 1] + shift
    return Section(pd.DataFrame(random.poisson(rates)), np.column_stack([spots.real, spots.imag]))


def components(first: Section, second: Section, count: int = 30) -> list[Array]:
    """The principal components of log(1 + counts per 10,000), of the genes that both have."""
    counts = pd.concat([first.counts, second.counts], join="inner").to_numpy(float)
    if not counts.size:
        raise SystemExit("the sections have no gene's name in common")
    genes = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True).clip(min=1))
    left, lengths, _ = np.linalg.svd(genes - genes.mean(axis=0), full_matrices=False)
    return np.split((left * lengths)[:, :count], [len(first.counts)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("--first", "--second"):
        parser.add_argument(name, nargs=2, metavar=("COUNTS", "PLACES"))
    parser.add_argument("--out", default="tissue_sections.png")
    parser.add_argument("--alpha", type=float, default=0.5, help="the places' weight (0.5)")
    parser.add_argument("--epsilon", type=float, default=0.01, help="for costs of mean 1 (0.01)")
    arguments = parser.parse_args()
    if bool(arguments.first) != bool(arguments.second):
        parser.error("give both sections, or neither")
    first = read_section(*arguments.first) if arguments.first else generated_section(0, 0, 0)
    second = read_section(*arguments.second) if arguments.second else generated_section(1, 130, 1)

    x, y = first.places, second.places
    u, v = components(first, second)
    coupling = sknr.gromov(
        x, y, features=(u, v), alpha=arguments.alpha, epsilon=arguments.epsilon, scale="mean"
    )
    print(coupling)

    # The rigid motion, perhaps with a flip, that takes each spot nearest to its partners.
    partners = coupling.barycentric_map() - y.mean(axis=0)
    left, _, right = np.linalg.svd(partners.T @ (x - x.mean(axis=0)))
    rotation = left @ right
    aligned = (y - y.mean(axis=0)) @ rotation + x.mean(axis=0)

    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
    low, high = np.percentile(np.vstack([u, v])[:, :3], [2, 98], axis=0)
    panels = ("first section", x, u), ("second section", y, v), ("second, aligned", aligned, v)
    for ax, (title, places, genes) in zip(axes, panels, strict=True):
        colours = ((genes[:, :3] - low) / (high - low)).clip(0, 1)
        ax.scatter(*places.T, c=colours, s=25_000 / len(places), linewidths=0)
        ax.set(title=title, xticks=[], yticks=[], frame_on=False)
        ax.axis("equal")
    figure.savefig(arguments.out, dpi=80)
    flip = "flipped and " if np.linalg.det(rotation) < 0 else ""
    degrees = np.degrees(np.arctan2(rotation[0, 1], rotation[0, 0]))
    print(f"To align it, the second section is {flip}turned by {degrees:.1f} degrees")


if __name__ == "__main__":
    main()
