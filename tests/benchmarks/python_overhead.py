"""What the Python package adds to a solve: beside the command on a large problem, and beside POT
on a small one.

    PYTHONPATH=build/python .venv/bin/python tests/benchmarks/python_overhead.py
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import ot

import sknr

Timed = Callable[[], float]


def timed(work: Callable[[], object]) -> Timed:
    def seconds() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return seconds


def compare(title: str, ours: Timed, other: Timed, repeat: int) -> None:
    """They take turns, after a first call of each that does not count."""
    pairs = [(ours(), other()) for _ in range(repeat + 1)][1:]
    own, others = (1000 * median(times) for times in zip(*pairs, strict=True))
    print(f"| {title} | {own:.3f} ms | {others:.3f} ms | {own / others:.2f} |", flush=True)


def against_the_command(command: Path, size: int, folder: Path) -> None:
    random = np.random.default_rng(0)
    x, y = random.normal(size=(size, 2)), 4 + random.normal(size=(2 * size, 2))
    np.save(folder / "x.npy", x)
    np.save(folder / "y.npy", y)
    arguments = [
        "solve",
        "--source=x.npy",
        "--target=y.npy",
        "--epsilon=0.035",
        "--quiet",
        "--out=.",
    ]

    def command_seconds() -> float:
        subprocess.run([command, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return float(json.loads((folder / "summary.json").read_text())["seconds"]["solve"])

    ours = timed(lambda: sknr.solve(x, y, epsilon=0.035, quiet=True))
    compare(f"solve, {size} × {2 * size}, against the command", ours, command_seconds, 7)


def against_pot() -> None:
    random = np.random.default_rng(0)
    x, y = random.uniform(size=(2, 100, 2))
    a, cost = ot.unif(100), ot.dist(x, y)
    for reg in (0.1, 0.02):
        compare(
            f"sinkhorn, 100 × 100, epsilon {reg}, against POT",
            timed(partial(sknr.sinkhorn, a, a, cost, reg)),
            timed(partial(ot.sinkhorn, a, a, cost, reg)),
            500,
        )


def against_numpy() -> None:
    def fresh(code: str) -> Timed:
        return timed(lambda: subprocess.run([sys.executable, "-c", code], check=True))

    compare(
        "a new interpreter imports sknr, against NumPy",
        fresh("import sknr"),
        fresh("import numpy"),
        5,
    )
    first_solve = fresh("import sknr; sknr.solve([0, 1], [2, 3])")
    compare("and solves 2 × 2, against importing POT", first_solve, fresh("import ot"), 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sknr", type=Path, default=Path(__file__).parents[2] / "build/bin/sknr")
    parser.add_argument("--size", type=int, default=4000)
    arguments = parser.parse_args()
    print("| median time | the package | the other | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        against_the_command(arguments.sknr.resolve(), arguments.size, Path(folder))
    against_pot()
    against_numpy()


if __name__ == "__main__":
    main()
