"""Redraws the experiments of Chhaibi, Gratton and Vaiter, "Faster Computation of Entropic Optimal
Transport via Stable Low Frequency Modes" (2025), as PNG files.

    python examples/python/paper_figures.py --out figures
    python examples/python/paper_figures.py --cells day7.csv day8.csv day9.csv
"""

import argparse
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import sknr

Points = NDArray[np.float64]
Clouds = tuple[Points, Points]


def gaussians() -> Clouds:
    random = np.random.default_rng(0)
    target = random.multivariate_normal([4, 4], [[1, -0.8], [-0.8, 1]], size=400)
    return random.normal(size=(200, 2)), target


def on_arcs(radius: Points, angle: Points) -> Points:
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def square_and_annulus(count: int) -> Clouds:
    random = np.random.default_rng(0)
    radius, angle = np.sqrt(random.uniform(0.64, 1.44, count)), random.uniform(0, 2 * np.pi, count)
    return random.uniform(-0.5, 0.5, (count, 2)), on_arcs(radius, angle)


def two_moons(count: int) -> Clouds:
    random = np.random.default_rng(0)
    upper, lower = (
        on_arcs(random.uniform(0.85, 1.15, count), random.uniform(0, np.pi, count)) for _ in "xy"
    )
    return upper, np.array([1, 0.5]) - lower


def draw_stage(ax: Axes, coupling: sknr.Coupling, stage: int, **style: Any) -> None:
    errors = [row.marginal_error for row in coupling.summary.history if row.stage == stage]
    ax.semilogy(errors, **style)
    ax.set(xlabel="iteration", ylabel="marginal error")


def draw_ladder(ax: Axes, clouds: Clouds, ladder: Sequence[float], **options: Any) -> None:
    """Each epsilon after the first, started from the one before: SK dashed, SK-NR(30) solid."""
    options |= {"epsilon": ladder[-1], "schedule": ladder[:-1]}
    plain = sknr.solve(*clouds, method="sk", **options)
    faster = sknr.solve(*clouds, method="sknr", modes=30, **options)
    for stage, epsilon in enumerate(ladder[1:], start=1):
        draw_stage(ax, plain, stage, color=f"C{stage - 1}", linestyle="--")
        draw_stage(ax, faster, stage, color=f"C{stage - 1}", label=f"ε = {epsilon:.3g}")
    ax.legend(title="solid: SK-NR(30)\ndashed: Sinkhorn", loc="upper right")


def gaussian_panels() -> Figure:
    clouds, ladder = gaussians(), [1, 0.5, 0.25, 0.125, 0.0625]
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), sharey=True)
    draw_ladder(left, clouds, ladder)
    left.set_title("Each ε started from the one before")

    for colour, epsilon in enumerate(ladder[1:]):
        plain = sknr.solve(*clouds, epsilon=epsilon, schedule=[1], method="sk")
        faster = sknr.solve(*clouds, epsilon=epsilon, schedule=[1], method="sknr", modes=30)
        draw_stage(middle, plain, 1, color=f"C{colour}", linestyle="--")
        draw_stage(middle, faster, 1, color=f"C{colour}")
    middle.set_title("Each ε started from ε = 1")

    for modes in (0, 5, 10, 20, 30):
        coupling = sknr.solve(
            *clouds, epsilon=0.0625, schedule=ladder[:-1], method="sknr", modes=modes
        )
        colour_of_modes = plt.get_cmap("plasma")(modes / 36)
        draw_stage(right, coupling, len(ladder) - 1, color=colour_of_modes, label=f"ℓ = {modes}")
    right.set_title("The number of modes, at ε = 0.0625")
    right.legend()
    for ax in (middle, right):
        ax.set_ylabel("")
    return figure


def eigenvalues(count: int) -> Figure:
    clouds = square_and_annulus(count)
    spectra = [sknr.spectrum(*clouds, epsilon=e, modes=10) for e in np.geomspace(1, 0.004, 13)]
    figure, ax = plt.subplots(figsize=(5.5, 4))
    sknr.plot.spectrum(spectra, ax=ax)
    ax.set_title("The ten smallest eigenvalues, square to annulus")
    return figure


def stable_modes(clouds: Clouds) -> Figure:
    """A row for each epsilon. A mode's sign is free, so it is matched to the first row's."""
    width, height = np.ptp(np.vstack(clouds), axis=0)
    size = 12, 1 + 6.6 * height / width
    figure, rows = plt.subplots(3, 5, figsize=size, subplot_kw={"xticks": [], "yticks": []})
    first = None
    for axes, epsilon in zip(rows, (0.256, 0.128, 0.064), strict=True):
        found = sknr.spectrum(*clouds, epsilon=epsilon, modes=5)
        first = first or found
        signs = np.sign((found.target_modes * first.target_modes).sum(axis=0))
        found.source_modes[:] *= signs
        found.target_modes[:] *= signs
        for k, ax in enumerate(axes, start=1):
            sknr.plot.mode(found, k, ax=ax)
        axes[0].set_ylabel(f"ε = {epsilon}")
    return figure


def cells(files: Sequence[str], ladder: Sequence[float]) -> Figure:
    """Consecutive days, with epsilon as a multiple of the median cost."""
    pairs = list(pairwise(files))
    figure, axes = plt.subplots(1, len(pairs), figsize=(5.5 * len(pairs), 4), squeeze=False)
    for ax, (earlier, later) in zip(axes[0], pairs, strict=True):
        x, y = sknr.read(earlier), sknr.read(later)
        draw_ladder(ax, (x, y), ladder, scale="median")
        ax.set_title(f"{Path(earlier).name} to {Path(later).name}, {len(x)} × {len(y)}")
    return figure


def three_methods() -> Figure:
    """Not in the paper: all the work of a solve, with its larger epsilons and its eigensolves."""
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.4), width_ratios=(3, 4, 4))
    clouds, epsilons = gaussians(), [1, 0.5, 0.2, 0.1, 0.05, 0.03, 0.02]
    for method, label in (("sk", "Sinkhorn"), ("sknr", "SK-NR(30)"), ("auto", "the default")):
        options: dict[str, Any] = {"method": method, "quiet": True}
        couplings = [sknr.solve(*clouds, epsilon=epsilon, **options) for epsilon in epsilons]
        right.loglog(epsilons, [each.summary.passes for each in couplings], "o-", markersize=4)
        coldest = couplings[-1].summary
        rows = [row for row in coldest.history if row.epsilon == coldest.epsilon]
        passes, errors = [row.passes for row in rows], [row.marginal_error for row in rows]
        middle.loglog(passes, errors, label=f"{label}: {coldest.passes:,}")
    sknr.plot.plan(couplings[-1], links=400, ax=left)
    left.set(xticks=[], yticks=[], title="200 × 400 points")
    middle.set(xlabel="passes over the kernel", ylabel="marginal error", title="At ε = 0.02")
    middle.legend(fontsize="small", loc="upper right")
    right.set(xlabel="ε", ylabel="passes over the kernel", title="To an error of 10⁻⁹")
    right.set_xticks([1, 0.2, 0.05, 0.02], labels=["1", "0.2", "0.05", "0.02"])
    right.invert_xaxis()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("figures"), help="a folder (figures)")
    parser.add_argument("--points", type=int, default=1000, help="on each 2-D shape (1000)")
    parser.add_argument("--cells", nargs="+", metavar="FILE", help="coordinates, a file a day")
    parser.add_argument(
        "--cell-epsilons",
        nargs="+",
        type=float,
        default=[0.1, 0.05, 0.025, 0.0125],
        metavar="E",
        help="falling multiples of the median cost; the first only gives the start",
    )
    parser.add_argument("--only", nargs="+", metavar="NAME", help="draw only these, by file name")
    arguments = parser.parse_args()
    if arguments.cells and len(arguments.cells) < 2:
        parser.error("--cells needs at least two files")

    drawings = {
        "gaussians": gaussian_panels,
        "eigenvalues": lambda: eigenvalues(arguments.points),
        "modes-moons": lambda: stable_modes(two_moons(arguments.points)),
        "modes-annulus": lambda: stable_modes(square_and_annulus(arguments.points)),
        "convergence": three_methods,
    }
    if arguments.cells:
        drawings["cells"] = lambda: cells(arguments.cells, arguments.cell_epsilons)
    if unknown := set(arguments.only or ()) - set(drawings):
        parser.error(f"--only takes {', '.join(drawings)}, not {unknown.pop()}")
    plt.rcParams["figure.constrained_layout.use"] = True
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.only or drawings:
        drawings[name]().savefig(arguments.out / f"{name}.png", dpi=120)
        print(arguments.out / f"{name}.png")


if __name__ == "__main__":
    main()
