"""Pictures of results, with matplotlib: `pip install 'sknr[plot]'`.

Each function takes a coupling, a spectrum or a result folder, draws on `ax` or on a new figure,
and returns the axes.
"""

import csv
import itertools
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._coupling import Coupling, Spectrum, load
from ._index import index_columns, without
from ._inputs import as_columns
from ._order import check_order, rows_of
from ._problem import Side, cloud
from ._types import Array, StrPath

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.colors import PowerNorm
except ImportError as error:
    raise ImportError("sknr.plot needs matplotlib: pip install matplotlib") from error

__all__ = ["convergence", "mode", "plan", "scaling", "spectrum"]

Result = Coupling | Spectrum | StrPath


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _coupling(result: Result) -> Coupling:
    if isinstance(result, Spectrum):
        return result.coupling
    return result if isinstance(result, Coupling) else load(result)


def _spectrum(result: Result) -> Spectrum:
    return result if isinstance(result, Spectrum) else _coupling(result).spectrum()


def _plane(points: Array, height: float) -> Array:
    """The first two coordinates; points on a line are put at `height`."""
    if points.shape[1] > 1:
        return points[:, :2]
    return np.column_stack([points, np.full(len(points), height)])


def _drawn_at(name: str, points: Any, coupling: Coupling, of_sources: bool) -> Array | None:
    """The solve's own points, or others in their order."""
    if points is None:
        return coupling.x if of_sources else coupling.y
    side = Side()
    if rows_of(points).names:
        with suppress(ValueError):  # A result without its inputs has no labels.
            side = coupling._side(of_sources)
    given = cloud(name, without(points, index_columns(points, None)), side.part)
    array, count = as_columns(name, given.points), len(coupling.f if of_sources else coupling.g)
    if len(array) != count:
        raise ValueError(f"{name}: {len(array)} rows for {count} points")
    check_order(f"{name} and the points of the solve", given.rows, side.rows)
    return array


def _dot_size(count: int) -> float:
    return float(np.clip(6000 / count, 1, 20))


def convergence(
    result: Result,
    against: Literal["passes", "seconds", "iteration"] = "passes",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    **style: Any,
) -> Axes:
    """The marginal error, or the residual of `gromov`, with a line and a colour for each stage.

    Passes and seconds count from the start of the solve, and iterations from that of the stage.
    With a `label`, all stages share it and one colour, so that solves can be compared. `style` goes
    to `Axes.plot`.
    """
    if against not in ("passes", "seconds", "iteration"):
        raise ValueError(f"against: expected 'passes', 'seconds' or 'iteration', not {against!r}")
    summary = _coupling(result).summary
    ax = _axes(ax)
    stages = [list(rows) for _, rows in itertools.groupby(summary.history, lambda row: row.stage)]
    colours = plt.get_cmap("viridis")(np.linspace(0.85, 0, len(stages)))
    for rows, colour in zip(stages, colours, strict=True):
        own = (
            {"label": label} if label else {"label": f"ε = {rows[0].epsilon:.3g}", "color": colour}
        )
        steps, errors = zip(*((getattr(r, against), r.marginal_error) for r in rows), strict=True)
        (line,) = ax.plot(
            steps, errors, **{"marker": "." if len(rows) == 1 else "", **own, **style}
        )
        if label:
            label, style = "_hidden", {"color": line.get_color(), **style}
    ax.set(xlabel=against, ylabel="residual" if summary.gromov else "marginal error", yscale="log")
    ax.legend(fontsize="small")
    return ax


def spectrum(results: Iterable[Result] | Result, *, ax: Axes | None = None) -> Axes:
    """The smallest eigenvalues 1 − ρₖ of the Hessian against epsilon, from a result at each."""
    several = (
        [results] if isinstance(results, str) or not isinstance(results, Iterable) else results
    )
    spectra = sorted(map(_spectrum, several), key=lambda one: one.coupling.epsilon)
    if not spectra:
        raise ValueError("results: expected at least one")
    count = min(len(one.rho) for one in spectra)
    epsilons = [one.coupling.epsilon for one in spectra]
    ax = _axes(ax)
    for k, colour in enumerate(plt.get_cmap("viridis")(np.linspace(0, 0.85, count))):
        name = f"k = {k + 1}" if k in (0, count - 1) else None
        ax.plot(epsilons, [1 - one.rho[k] for one in spectra], ".-", color=colour, label=name)
    ax.set(xlabel="ε", ylabel="1 − ρₖ", xscale="log", yscale="log")
    ax.legend(fontsize="small")
    return ax


def mode(
    result: Result,
    k: int = 1,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mode of ρₖ, for k from 1, as colours on the sources (dots) and the targets (squares).

    They are drawn at their first two coordinates, or at those of `x` and `y`, such as a UMAP.
    """
    found = _spectrum(result)
    if not 1 <= k <= len(found.rho):
        raise ValueError(f"k: expected 1 to {len(found.rho)}, not {k}")
    sources = _drawn_at("x", x, found.coupling, True)
    targets = _drawn_at("y", y, found.coupling, False)
    if sources is None or targets is None:
        raise ValueError("the cost is a matrix, so give the points to draw as x= and y=")
    values = found.source_modes[:, k - 1], found.target_modes[:, k - 1]
    limit = np.quantile(np.abs(np.concatenate(values)), 0.98)  # Outliers would pale the rest.
    ax = _axes(ax)
    for height, (points, colours) in enumerate(zip((sources, targets), values, strict=True)):
        plane = _plane(points, height)
        ax.scatter(plane[:, 0], plane[:, 1], _dot_size(len(points)), colours, marker="os"[height],
                   cmap="coolwarm", vmin=-limit, vmax=limit, linewidths=0)  # fmt: skip
    ax.set(
        title=f"mode {k}, ρ = {found.rho[k - 1]:.3f}",
        aspect="equal" if sources.shape[1] > 1 else "auto",
    )
    return ax


def plan(result: Result, *, links: int = 2000, ax: Axes | None = None) -> Axes:
    """The points, at their first two coordinates, joined by `links` pairs drawn from the plan.

    If the cost is a matrix, it shows P as an image instead, summed over blocks if it is large.
    """
    coupling = _coupling(result)
    ax = _axes(ax)
    if coupling.x is None or coupling.y is None:
        return _plan_image(coupling, ax)
    sources, targets = _plane(coupling.x, 0), _plane(coupling.y, 1)
    segments = [(sources[i], targets[j]) for i, j in _sample_pairs(coupling, links)]
    ax.add_collection(LineCollection(segments, colors="0.3", linewidths=0.4, alpha=0.15))
    for points, name in ((sources, "source"), (targets, "target")):
        size = _dot_size(len(points))
        ax.scatter(points[:, 0], points[:, 1], size, linewidths=0, label=name, zorder=3)
    ax.set(aspect="equal" if coupling.x.shape[1] > 1 else "auto")
    ax.legend(fontsize="small")
    return ax


def _sample_pairs(coupling: Coupling, count: int) -> Iterable[tuple[int, int]]:
    random = np.random.default_rng(0)
    masses = coupling.as_operator() @ np.ones(len(coupling.g))
    for i, draws in enumerate(random.multinomial(count, masses / masses.sum())):
        if draws:
            row = coupling.plan(slice(i, i + 1))[0]
            yield from ((i, j) for j in random.choice(len(row), draws, p=row / row.sum()))


def _plan_image(coupling: Coupling, ax: Axes, pixels: int = 500) -> Axes:
    n, m = len(coupling.f), coupling.shape[1]
    rows, columns = (np.linspace(0, size, min(size, pixels) + 1).astype(int) for size in (n, m))
    image = [
        np.add.reduceat(coupling.plan(slice(first, last)).sum(axis=0), columns[:-1])
        / ((last - first) * np.diff(columns))
        for first, last in itertools.pairwise(rows)
    ]
    norm = PowerNorm(0.5, vmin=0)  # On a linear scale a few large entries would pale the rest.
    shown = ax.imshow(image, cmap="Blues", norm=norm, aspect="auto", extent=(0, m, n, 0))
    ax.figure.colorbar(shown, ax=ax, label="mass")
    ax.set(xlabel="target", ylabel="source")
    return ax


def scaling(file: StrPath, *, ax: Axes | None = None) -> Axes:
    """Strong scaling from the CSV of `sknr bench`: each problem's best time against the ranks."""
    series: dict[tuple[str, ...], dict[int, float]] = defaultdict(dict)
    with Path(file).open(newline="") as text:
        for row in csv.DictReader(text):
            strong = row.get("scaling") == "strong" and row.get("threads", "1") == "1"
            if strong and row["converged"] in ("true", "1"):
                key = ("problem", "n", "m", "epsilon", "tol", "method", "dimension")
                times, ranks = series[tuple(row[name] for name in key)], int(row["ranks"])
                times[ranks] = min(float(row["seconds"]), times.get(ranks, np.inf))
    if not series:
        raise ValueError(f"{file} has no converged strong-scaling run of sknr bench")
    ax = _axes(ax)
    for (problem, n, m, epsilon, _, method, _), times in series.items():
        counts, seconds = np.array(sorted(times.items())).T
        name = f"{problem}, {n} × {m}, ε = {float(epsilon):.3g}, {method}"
        (line,) = ax.plot(counts, seconds, "o-", label=name)
        ax.plot(counts, seconds[0] * counts[0] / counts, ":", color=line.get_color())
    ax.plot([], [], ":", color="0.4", label="ideal")
    ax.set(xlabel="ranks", ylabel="seconds", xscale="log", yscale="log")
    ticks = sorted({ranks for times in series.values() for ranks in times})
    ax.set_xticks(ticks, labels=map(str, ticks))
    ax.set_xticks([], minor=True)
    ax.legend(fontsize="small")
    return ax
