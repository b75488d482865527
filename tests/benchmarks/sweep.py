"""Times solves to 1e-6 over a range of epsilon, prints Markdown tables, and draws a plot.

The epsilons fall by factors of 3 from a multiple of each case's default epsilon. Each case is saved
in --runs, where it replaces an earlier sweep. The tables and the plot show all that is in that
file, so cases may be run at different times, and without --data they are only made again.
"""

import argparse
import json
import math
import statistics
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from race.cases import Case, from_folder
from race.runs import Command, Run
from race.table import markdown, number
from scaling.report import mebibytes, seconds, section
from scaling.runs import ROOT

CASES = ["annulus-200k", "image-512", "color-200k", "rooms"]
TOLERANCE = 1e-6
FACTOR = 3
MARKERS = {"dense": "s", "sparse": "o", "online": "P", "lattice": "D", "grid": "^", "sampled": "v"}
UNSOLVED = "not converged"


@dataclass(frozen=True)
class Point:
    """A solve. One that left no summary has the limit for its time, and nothing after `reason`."""

    epsilon: float
    relative: float  # To the default epsilon.
    seconds: float
    reason: str  # The summary's, or "timeout" or "failed".
    passes: int | None = None
    memory: int | None = None  # As in race.runs.Run.
    storage: str | None = None
    error: float | None = None  # By NumPy, with --check.

    @property
    def converged(self) -> bool:
        return self.reason == "converged"


Sweeps = dict[str, list[Point]]


def default_epsilon(case: Case) -> float:
    """0.05 times the costs' standard deviation, from a million pairs, to three digits."""
    random = np.random.default_rng(0)
    x, y = (random.choice(points, 10**6) for points in (case.x, case.y))
    return float(f"{0.05 * ((x - y) ** 2).sum(axis=1).std():.3g}")


def sweep(case: Case, command: Command, options: argparse.Namespace) -> Iterator[Point]:
    case.save(command.folder)
    default = default_epsilon(case)
    for step in range(options.count):
        relative = options.top / FACTOR**step
        epsilon = relative * default
        summary = command.solve("auto", epsilon, TOLERANCE, options.limit)
        if isinstance(summary, Run):
            yield Point(epsilon, relative, options.limit, summary.outcome)
            continue
        yield Point(
            epsilon,
            relative,
            summary["seconds"]["solve"],
            summary["reason"],
            summary["passes"],
            command.memory(summary),
            summary["storage"],
            command.error(replace(case, epsilon=epsilon)) if options.check else None,
        )


def cells(point: Point) -> list[str]:
    return [
        f"{point.epsilon:.3g}",
        f"{point.relative:.2g}",
        {"timeout": f"> {seconds(point.seconds)}", "failed": ""}.get(
            point.reason, seconds(point.seconds)
        ),
        "" if point.passes is None else str(point.passes),
        "" if point.memory is None else mebibytes(point.memory),
        point.storage or "",
        "yes" if point.converged else f"no: {point.reason}",
        "" if point.error is None else f"{point.error:.1e}",
    ]


def spread(points: list[Point]) -> list[str]:
    """A solve that did not converge counts as endless, so its time is only a bound."""
    solved = sorted(point.seconds for point in points if point.converged)
    median = statistics.median(solved + [math.inf] * (len(points) - len(solved)))
    slowest = max((point.seconds for point in points if point.reason != "failed"), default=0)
    bound = "> " if len(solved) < len(points) else ""
    line = [f"{len(solved)} of {len(points)}", bound + seconds(slowest)]
    if math.isinf(median):
        return [*line, "", ""]
    return [*line, seconds(median), bound + number(slowest / median)]


def tables(sweeps: Sweeps) -> str:
    header = ["epsilon", "/ default", "solve", "passes", "memory", "storage", "converged", "error"]
    note = "Memory is the peak of all ranks together, beyond that of idle ones."
    text = "".join(
        section(f"`{name}`", header, list(map(cells, points)), note)
        for name, points in sweeps.items()
    )
    lines = ([f"`{name}`", *spread(points)] for name, points in sweeps.items())
    return text + markdown(["case", "converged", "slowest", "median", "slowest / median"], lines)


def draw(sweeps: Sweeps, path: Path) -> None:
    """Colours tell the cases apart, and markers the forms of the kernel."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    ax = figure.subplots()
    markers, shown = MARKERS | {UNSOLVED: "x"}, set()
    for k, (name, points) in enumerate(sweeps.items()):
        timed = [point for point in points if point.reason != "failed"]
        relatives, times = [p.relative for p in timed], [p.seconds for p in timed]
        ax.plot(relatives, times, color=f"C{k}", linewidth=1, label=name)
        for point in timed:
            kind = point.storage if point.converged and point.storage else UNSOLVED
            ax.plot(point.relative, point.seconds, markers[kind], color=f"C{k}", ms=6)
            shown.add(kind)
    figure.legend(loc="outside right upper", frameon=False)
    kinds = [ax.plot([], [], f"k{markers[k]}", ms=6, label=k)[0] for k in markers if k in shown]
    figure.legend(handles=kinds, loc="outside right lower", frameon=False, title="storage")
    ax.set(xscale="log", yscale="log", xlabel="epsilon / default", ylabel="seconds to 1e-6")
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--command", type=Path, default=ROOT / "build/bin/sknr", help="the sknr to measure")
    add("--data", type=Path, help="a folder with a cases.json; its epsilons are not used")
    add("--only", nargs="+", default=CASES, metavar="CASE", help=f"default: {' '.join(CASES)}")
    add("--top", type=float, default=3, help="the largest epsilon, over the default (3)")
    add("--count", type=int, default=14, help="of the epsilons (14)")
    add("--limit", type=float, default=60, help="seconds for each solve (60)")
    add("--ranks", type=int, default=2)
    add("--check", action="store_true", help="work out each error again, by NumPy")
    add("--runs", type=Path, default=ROOT / "build/sweep.json", help="the file of raw runs")
    add("--image", type=Path, default=ROOT / "docs/images/sweep.png", help="the plot")
    options = parser.parse_args()
    if min(options.top, options.count, options.limit) <= 0:
        parser.error("--top, --count and --limit must be positive")

    saved = json.loads(options.runs.read_text()) if options.runs.exists() else {}
    sweeps = {name: [Point(**point) for point in points] for name, points in saved.items()}
    if options.data:
        cases = from_folder(options.data, options.only)
        with tempfile.TemporaryDirectory() as scratch:
            command = Command(options.command.resolve(), options.ranks, Path(scratch))
            for name, case in cases.items():
                sweeps[name] = []
                for point in sweep(case, command, options):
                    print(name, *filter(None, cells(point)), sep=", ", file=sys.stderr)
                    sweeps[name].append(point)
                    options.runs.write_text(json.dumps(sweeps, default=asdict, indent=1))
    if not sweeps:
        parser.error(f"{options.runs} has no runs; give --data to make some")
    print(tables(sweeps))
    draw(sweeps, options.image)
    return 0 if all(point.converged for points in sweeps.values() for point in points) else 1


if __name__ == "__main__":
    sys.exit(main())
