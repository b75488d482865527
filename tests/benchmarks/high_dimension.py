"""Measures solves to 1e-6 in high dimension, and on threads, and prints Markdown tables.

  products  each case on two ranks, in products: the time of one core's X Yᵀ in floats, by BLAS
  rate      one core's sift beside sgemm, in GFlop/s
  threads   one process with two threads, beside one with one
  baseline  the small cases on two ranks, beside another sknr

The cases are looked up in the cases.json of each --data. The least of the repeats counts.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

# NumPy reads these once. The last two would hold its OpenBLAS to an older kernel.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import numpy as np

from race.runs import MPI_ENVIRONMENT
from race.table import markdown, number

Summary = dict[str, Any]

CASES = {
    "products": ["cells", "cells-100", "mnist", "atlas-25k", "atlas-100k", "atlas-275k"],
    "threads": ["cells", "atlas-25k", "annulus-200k", "rooms"],
    "baseline": ["gauss", "cells", "cells-cold", "wot", "color", "color-cold", "dotmark"],
}
LONGEST_REPEATED = 10  # In seconds.


def product_seconds(n: int, m: int, dimension: int) -> float:
    """In blocks that stay in the cache, which is faster than writing the whole product.

    Beyond some thousands of rows, it times those and scales up.
    """
    rows, block = min(n, 8192), 512
    random = np.random.default_rng(0)
    x, y = (random.random((count, dimension), np.float32) for count in (rows, m))
    out = np.empty((block, block), np.float32)
    start = time.perf_counter()
    for i in range(0, rows, block):
        for j in range(0, m, block):
            left, right = x[i : i + block], y[j : j + block]
            np.matmul(left, right.T, out=out[: len(left), : len(right)])
    return (time.perf_counter() - start) * n / rows


@dataclass(frozen=True)
class Bench:
    options: argparse.Namespace

    def arguments(self, name: str) -> dict[str, str]:
        for folder in self.options.data:
            if entry := json.loads((folder / "cases.json").read_text()).get(name):
                return {
                    key: str(folder / value if str(value).endswith(".npy") else value)
                    for key, value in entry.items()
                }
        raise SystemExit(f"no --data has the case {name}")

    def cases(self, part: str) -> list[str]:
        return [name for name in CASES[part] if name in (self.options.only or [name])]

    def solve(self, command: list[str], name: str, *more: str) -> Summary:
        given = [f"--{key.replace('_', '-')}={text}" for key, text in self.arguments(name).items()]
        with tempfile.TemporaryDirectory() as out:
            subprocess.run(
                [*command, "solve", *given, *more, "--tol=1e-6", "--quiet", f"--out={out}"],
                env=os.environ | MPI_ENVIRONMENT,
                stdout=subprocess.DEVNULL,
                check=True,
            )
            summary: Summary = json.loads((Path(out) / "summary.json").read_text())
        return summary

    def seconds(self, command: list[str], name: str, *more: str) -> float:
        return float(self.solve(command, name, *more)["seconds"]["solve"])

    def least(self, *jobs: Callable[[], float]) -> list[float]:
        """The jobs take turns, so that a slow spell of the machine favours none of them."""
        rounds = [[job() for job in jobs]]
        while len(rounds) < self.options.repeats and max(rounds[0]) < LONGEST_REPEATED:
            rounds.append([job() for job in jobs])
        return [min(times) for times in zip(*rounds, strict=True)]


def on_two_ranks(command: Path) -> list[str]:
    return ["mpirun", "-n", "2", str(command)]


def in_products(bench: Bench, name: str) -> list[str]:
    files = bench.arguments(name)
    (n, dimension), (m, _) = (np.load(files[side]).shape for side in ("source", "target"))
    summaries: list[Summary] = []

    def solve() -> float:
        summaries.append(bench.solve(on_two_ranks(bench.options.command), name))
        return float(summaries[-1]["seconds"]["solve"])

    product = partial(product_seconds, n, m, dimension)
    before, seconds, after = bench.least(product, solve, product)
    unit, last = min(before, after), summaries[-1]
    line = [name, f"{n:,} × {m:,}", str(dimension), f"{number(unit)} s", f"{number(seconds)} s"]
    line += [number(seconds / unit), str(last["passes"]), last["storage"]]
    return [*line, f"{last['peak_memory_bytes'] / 2**20:,.0f} MiB"]


def products(bench: Bench) -> str:
    header = ["case", "points", "dimension", "a product", "solve", "products", "passes"]
    lines = (in_products(bench, name) for name in bench.cases("products"))
    return markdown([*header, "storage", "a rank's peak"], lines)


def rate(bench: Bench) -> str:
    program = bench.options.command.with_name("sift_rate")

    def sift_seconds(n: int, dimension: int) -> float:
        output = subprocess.check_output([program, str(n), str(n), str(dimension)], text=True)
        return 2e-9 * n * n * dimension / float(output.split()[-1])

    lines = []
    for n, dimension in ((20_000, 10), (20_000, 30), (10_000, 100), (5_000, 784)):
        jobs = partial(sift_seconds, n, dimension), partial(product_seconds, n, n, dimension)
        rates = (number(2e-9 * n * n * dimension / seconds) for seconds in bench.least(*jobs))
        lines.append([str(dimension), *rates])
    return markdown(["dimension", "sift", "sgemm"], lines)


def threads(bench: Bench) -> str:
    lines = []
    for name in bench.cases("threads"):
        alone = partial(bench.seconds, [str(bench.options.command)], name)
        ranks = partial(bench.seconds, on_two_ranks(bench.options.command), name)
        one, *others = bench.least(*(partial(alone, f"--threads={k}") for k in (1, 2)), ranks)
        lines.append([name, f"{number(one)} s", *(number(one / other) for other in others)])
    return markdown(["case", "one thread", "speed-up on two threads", "on two ranks"], lines)


def baseline(bench: Bench) -> str:
    if bench.options.baseline is None:
        return "Left out: it needs --baseline."
    commands = [on_two_ranks(path) for path in (bench.options.command, bench.options.baseline)]
    ratios = {}
    for name in bench.cases("baseline"):
        ours, other = bench.least(*(partial(bench.seconds, one, name) for one in commands))
        ratios[name] = other / ours
    ratios["geometric mean"] = statistics.geometric_mean(ratios.values())
    return markdown(list(ratios), [list(map(number, ratios.values()))])


def main() -> int:
    known = {part.__name__: part for part in (products, rate, threads, baseline)}
    built = Path(__file__).resolve().parents[2] / "build/bin/sknr"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=[*known, "all"])
    parser.add_argument("--command", type=Path, default=built, help="the sknr to measure")
    parser.add_argument("--baseline", type=Path, help="another sknr")
    parser.add_argument("--data", type=Path, nargs="+", default=[], help="folders of cases")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of the cases")
    parser.add_argument("--repeats", type=int, default=5, help="of each short solve")
    options = parser.parse_args()
    for name in known if "all" in options.parts else options.parts:
        print(f"## {name}\n\n{known[name](Bench(options))}\n", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
