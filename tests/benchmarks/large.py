"""Measures large problems and scaling, to a marginal error of 1e-6, and prints Markdown tables.

  memory   25,000 points a side in ten dimensions, within --memory 400M
  growth   a square to an annulus, at 10,000 and at 100,000 points a side
  million  the same at a million, within 16 GiB in all
  color    color/ocean_{day,sunset}_200k.npy of --data, at epsilon 2.9, within 16 GiB in all
  speedup  two ranks against one, on the Gaussians and on 100,000 points
  ranks    passes, traffic and memory on 1 to 16 ranks; no times, so any number of cores will do

Each rank's peak memory is the kernel's figure for its process. The error is worked out again from
the written potentials, by NumPy, and for large problems from a sample of the rows and columns.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from race.cases import between
from race.judge import marginal_error
from race.runs import MPI_ENVIRONMENT
from race.table import markdown, number

MIB = 2**20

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
    error: float
    profile: dict[str, str]  # The row of sknr bench; empty for sknr solve.


@dataclass(frozen=True)
class Runner:
    command: Path
    data: Path | None
    shrink: int
    repeats: int

    def run(self, ranks: int, arguments: list[str], points: list[Path] | None = None) -> Run:
        """`points` are the files of sknr solve. Without them the command is sknr bench."""
        with tempfile.TemporaryDirectory() as name:
            out = Path(name)
            if points:
                words = ["solve", "--source", str(points[0]), "--target", str(points[1])]
            else:
                words = ["bench", "--csv", str(out / "row.csv")]
                points = [out / "input_source.npy", out / "input_target.npy"]
            words += [*arguments, "--tol", "1e-6", "--quiet", "--out", name]
            wall_seconds = self.launch(ranks, words, out / "peaks")

            summary = json.loads((out / "summary.json").read_text())
            x, y = (np.load(path).astype(float) for path in points)
            f, g = np.load(out / "f.npy"), np.load(out / "g.npy")
            lines = (out / "row.csv").read_text().splitlines() if words[0] == "bench" else []
            return Run(
                f"{len(x):,} × {len(y):,}",
                summary["seconds"]["solve"],
                wall_seconds,
                summary["passes"],
                [1024 * int(peak) for peak in (out / "peaks").read_text().split()],
                marginal_error(between(x, y, summary["epsilon"]), f, g),
                next(csv.DictReader(lines), {}),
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

    def fastest(self, *jobs: tuple[int, list[str]]) -> list[Run]:
        """The jobs take turns, so that a slow spell of the machine favours none of them."""
        rounds = [[self.run(*job) for job in jobs] for _ in range(self.repeats)]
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
            f"{run.error:.1e}",
        ]
        for run in runs
    )
    return markdown(header, lines)


def memory(runner: Runner) -> str:
    return table([runner.run(2, runner.generated("cloud10", 25_000, "--memory", "400M"))])


def growth(runner: Runner) -> str:
    small, large = runner.fastest(*((2, runner.generated("annulus", n)) for n in (10**4, 10**5)))
    ratio = large.seconds / small.seconds
    return f"{table([small, large])}\n\nTen times the points take {ratio:.1f} times as long."


def million(runner: Runner) -> str:
    return table([runner.run(2, runner.generated("annulus", 10**6, "--memory", "8G"))])


def color(runner: Runner) -> str:
    if runner.data is None:
        return "Left out: it needs --data."
    with tempfile.TemporaryDirectory() as folder:
        points = [Path(folder, f"ocean_{name}_200k.npy") for name in ("day", "sunset")]
        for path in points:
            np.save(path, np.load(runner.data / "color" / path.name)[:: runner.shrink])
        return table([runner.run(2, ["--epsilon", "2.9", "--memory", "8G"], points)])


def speedup(runner: Runner) -> str:
    parts = []
    for problem, size in (("gaussians", 4000), ("annulus", 10**5)):
        one, two = runner.fastest(*((count, runner.generated(problem, size)) for count in (1, 2)))
        ratio = one.seconds / two.seconds
        parts += [table([one, two]), f"On {problem}, two ranks are {ratio:.2f} times as fast."]
    return "\n\n".join(parts)


def ranks(runner: Runner) -> str:
    header = ["problem", "ranks", "passes", "messages", "sent", "kernel", "imbalance", "peak"]
    lines = []
    for problem, size in (("gaussians", 4000), ("cloud10", 8000), ("annulus", 10**5)):
        for count in (1, 2, 4, 8, 16):
            run = runner.run(count, runner.generated(problem, size))
            row = run.profile
            counts = [f"{problem}, {run.size}", str(count), str(run.passes), row["messages"]]
            sizes = [mebibytes(int(row[name])) for name in ("bytes_sent", "kernel_bytes")]
            balance = f"{float(row['imbalance']):.2f}"
            lines.append([*counts, *sizes, balance, mebibytes(max(run.peaks)), f"{run.error:.1e}"])
    return f"{markdown([*header, 'error'], lines)}\n\nTraffic and sizes are the largest rank's."


def main() -> int:
    known = {part.__name__: part for part in (memory, growth, million, color, speedup, ranks)}
    built = Path(__file__).resolve().parents[2] / "build/bin/sknr"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=[*known, "all"])
    parser.add_argument("--command", type=Path, default=built, help="the sknr to measure")
    parser.add_argument("--data", type=Path, help="the folder that holds color/")
    parser.add_argument("--shrink", type=int, default=1, help="divides every size, for a trial")
    parser.add_argument("--repeats", type=int, default=3, help="of each time that enters a ratio")
    options = parser.parse_args()
    runner = Runner(options.command.resolve(), options.data, options.shrink, options.repeats)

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
