"""Measures large problems, to a marginal error of 1e-6, and prints Markdown tables.

  memory   25,000 points a side in ten dimensions, within --memory 400M
  growth   a square to an annulus, at 10,000 and at 100,000 points a side
  million  the same at a million, within 16 GiB in all
  cases    those in the cases.json of --data: passes on 1 to 16 ranks, and the time on two
  shapes   the same for generated points on a line, and for heavy tails
  warm     a large epsilon: the annuli of --data to 1e-9, and its images, also enlarged fourfold

Each rank's peak memory is the kernel's figure for its process. The error is worked out again from
the written potentials, by NumPy, and for large problems from a sample of the rows and columns.
Under penalties it is the solver's own. strong_scaling.py has the speed-ups.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import zoom

from race.cases import Case, read_case
from race.judge import marginal_error
from race.runs import MPI_ENVIRONMENT
from race.table import markdown, number

MIB = 2**20
RANK_COUNTS = (1, 2, 4, 8, 16)

# The options of sknr solve, with _ for -, as in a cases.json.
Entry = dict[str, str | float]

# Runs one rank, and appends its peak resident size, in KiB, to a file.
WATCHER = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[2], sys.argv[2:]), 0)
print(usage.ru_maxrss, file=open(sys.argv[1], "a"))
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Run:
    size: str
    seconds: float  # Of the solve.
    wall_seconds: float  # Of the whole command.
    passes: int
    peaks: list[int]
    error: Callable[[], float]  # It takes longer than many a solve.


@dataclass(frozen=True)
class Runner:
    command: Path
    baseline: Path | None
    data: Path | None
    only: list[str] | None
    shrink: int
    repeats: int
    tolerance: float = 1e-6

    def run(self, ranks: int, arguments: list[str], case: Case | None = None) -> Run:
        """`case` is what the arguments give to sknr solve. Without it the command is sknr bench."""
        with tempfile.TemporaryDirectory() as name:
            out = Path(name)
            words = ["solve" if case else "bench"]
            words += [*arguments, "--tol", str(self.tolerance), "--quiet", "--out", name]
            wall_seconds = self.launch(ranks, words, out / "peaks")

            summary = json.loads((out / "summary.json").read_text())
            generated = {side: f"input_{side}.npy" for side in ("source", "target")}
            case = case or read_case(out, generated | {"epsilon": summary["epsilon"]})
            f, g = np.load(out / "f.npy"), np.load(out / "g.npy")
            return Run(
                f"{len(f):,} × {len(g):,}",
                summary["seconds"]["solve"],
                wall_seconds,
                summary["passes"],
                [1024 * int(peak) for peak in (out / "peaks").read_text().split()],
                lambda: (
                    summary["marginal_error"] if "--rho" in words else marginal_error(case, f, g)
                ),
            )

    def launch(self, ranks: int, words: list[str], peaks: Path) -> float:
        print(f"mpirun -n {ranks} sknr", *words, file=sys.stderr)
        mpirun = ["mpirun", "-n", str(ranks)]
        if ranks > len(os.sched_getaffinity(0)):
            mpirun += ["--oversubscribe", "--bind-to", "none"]
        elif ranks > 1:
            mpirun += ["--use-hwthread-cpus"]
        watched = [sys.executable, "-S", "-c", WATCHER, str(peaks), str(self.command), *words]
        start = time.perf_counter()
        subprocess.run(
            [*mpirun, *watched],
            env=os.environ | MPI_ENVIRONMENT,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return time.perf_counter() - start

    def generated(self, problem: str, size: int, *options: str) -> list[str]:
        return ["--problem", problem, "--size", str(size // self.shrink), *options]

    def solve(self, folder: Path, entry: Entry, ranks: int = 2) -> Run:
        arguments = []
        for key, value in entry.items():
            text = str(folder / str(value)) if str(value).endswith(".npy") else str(value)
            arguments += ["--" + key.replace("_", "-"), text]
        return self.run(ranks, arguments, read_case(folder, entry))

    def fastest(self, *jobs: Callable[[], Run]) -> list[Run]:
        """The jobs take turns, so that a slow spell of the machine favours none of them."""
        rounds = [[job() for job in jobs] for _ in range(self.repeats)]
        return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def mebibytes(count: float) -> str:
    return f"{number(count / MIB)} MiB"


def table(runs: Iterable[Run]) -> str:
    header = ["size", "ranks", "solve", "whole command", "passes", "peak a rank", "in all", "error"]
    lines = (
        [
            run.size,
            str(len(run.peaks)),
            f"{number(run.seconds)} s",
            f"{number(run.wall_seconds)} s",
            str(run.passes),
            mebibytes(max(run.peaks)),
            mebibytes(sum(run.peaks)),
            f"{run.error():.1e}",
        ]
        for run in runs
    )
    return markdown(header, lines)


def memory(runner: Runner) -> str:
    return table([runner.run(2, runner.generated("cloud10", 25_000, "--memory", "400M"))])


def growth(runner: Runner) -> str:
    jobs = (partial(runner.run, 2, runner.generated("annulus", n)) for n in (10**4, 10**5))
    small, large = runner.fastest(*jobs)
    ratio = large.seconds / small.seconds
    return f"{table([small, large])}\n\nTen times the points take {ratio:.1f} times as long."


def million(runner: Runner) -> str:
    return table([runner.run(2, runner.generated("annulus", 10**6, "--memory", "8G"))])


def across_ranks(runner: Runner, folder: Path, entries: dict[str, Entry]) -> str:
    header = ["case", "size", "passes on 1, 2, 4, 8, 16", "most / fewest", "solve", "peak", "error"]
    lines = []
    for name, entry in entries.items():
        if runner.only and name not in runner.only:
            continue
        runs = {count: runner.solve(folder, entry, count) for count in RANK_COUNTS}
        passes = [run.passes for run in runs.values()]
        line = [name, runs[2].size, ", ".join(map(str, passes)), f"{max(passes) / min(passes):.2f}"]
        line += [f"{number(runs[2].seconds)} s", mebibytes(max(runs[2].peaks))]
        line.append(f"{runs[RANK_COUNTS[-1]].error():.1e}")
        if runner.baseline:
            other = replace(runner, command=runner.baseline).solve(folder, entry)
            line.append(f"{other.passes} passes, {other.seconds / runs[2].seconds:.1f} × the time")
        lines.append(line)
    text = markdown([*header, "baseline"] if runner.baseline else header, lines)
    return f"{text}\n\nThe time and a rank's peak are on two ranks, and the error on sixteen."


def cases(runner: Runner) -> str:
    if runner.data is None:
        return "Left out: it needs --data."
    return across_ranks(runner, runner.data, json.loads((runner.data / "cases.json").read_text()))


def shapes(runner: Runner) -> str:
    random = np.random.default_rng(0)
    clouds = {
        "tails": random.standard_t(2, (2, 50_000 // runner.shrink, 3)),
        "line": random.normal(size=(2, 60_000 // runner.shrink, 1)),
    }
    with tempfile.TemporaryDirectory() as folder:
        files: dict[str, Entry] = {}
        for name, sides in clouds.items():
            files[name] = {side: f"{name}_{side}.npy" for side in ("source", "target")}
            for file, points in zip(files[name].values(), sides, strict=True):
                np.save(Path(folder, str(file)), points)
        entries = {
            "line": files["line"] | {"epsilon": 1e-5},
            "tails": files["tails"] | {"epsilon": 0.02},
            "tails-penalised": files["tails"] | {"epsilon": 0.02, "rho": 100},
        }
        return across_ranks(runner, Path(folder), entries)


def enlarged(folder: Path, entry: Entry, factor: int, out: Path) -> Entry:
    """A case between square images, interpolated linearly to `factor` times the pixels a side."""
    case = read_case(folder, entry)
    side = math.isqrt(len(case.a))
    np.save(out / "grid.npy", np.indices((factor * side,) * 2).reshape(2, -1).T.astype(float))
    for name, masses in (("a", case.a), ("b", case.b)):
        image = zoom(masses.reshape(side, side), factor, order=1)
        np.save(out / f"{name}.npy", image.ravel() / image.sum())
    files = {"source": "grid", "target": "grid", "source_weights": "a", "target_weights": "b"}
    return entry | {key: str(out / f"{name}.npy") for key, name in files.items()}


def warm(runner: Runner) -> str:
    if (data := runner.data) is None:
        return "Left out: it needs --data."
    entries = json.loads((data / "cases.json").read_text())
    tight = replace(runner, tolerance=1e-9)
    with tempfile.TemporaryDirectory() as folder:
        entries["image-2048"] = enlarged(data, entries["image-512"], 4, Path(folder))
        by_name = dict.fromkeys(("annulus-warm-100k", "annulus-warm-1m"), tight)
        by_name |= dict.fromkeys(("image-512-warm", "image-512", "image-2048"), runner)
        names = [name for name in by_name if not runner.only or name in runner.only]
        runs = runner.fastest(*(partial(by_name[n].solve, data, entries[n]) for n in names))
    lines = [f"The rows are {', '.join(names)}."]
    for name, run in zip(names, runs, strict=True):
        if runner.baseline and name not in ("annulus-warm-1m", "image-2048"):
            other = replace(by_name[name], command=runner.baseline).solve(data, entries[name])
            lines.append(f"On {name} the baseline takes {other.seconds / run.seconds:.1f} times.")
    return f"{table(runs)}\n\n{' '.join(lines)}"


def main() -> int:
    parts = (memory, growth, million, cases, shapes, warm)
    known = {part.__name__: part for part in parts}
    built = Path(__file__).resolve().parents[2] / "build/bin/sknr"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=[*known, "all"])
    parser.add_argument("--command", type=Path, default=built, help="the sknr to measure")
    parser.add_argument("--baseline", type=Path, help="another sknr, for the last three")
    parser.add_argument("--data", type=Path, help="a folder with a cases.json")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of the cases in the last three")
    parser.add_argument("--shrink", type=int, default=1, help="divides generated sizes")
    parser.add_argument("--repeats", type=int, default=3, help="of each time that enters a ratio")
    options = parser.parse_args()
    runner = Runner(
        options.command.resolve(),
        options.baseline and options.baseline.resolve(),
        options.data,
        options.only,
        options.shrink,
        options.repeats,
    )

    status = 0
    for name in known if "all" in options.parts else options.parts:
        try:
            text = known[name](runner)
        except subprocess.CalledProcessError as error:
            text, status = f"Failed: sknr exited with status {error.returncode}.", 1
        print(f"## {name}\n\n{text}\n", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
