"""Times a sparse plan in each format, from a square to an annulus at epsilon 1/n, for two sizes.

    PYTHONPATH=build/python .venv/bin/python tests/benchmarks/sparse_plan.py

Exits 1 unless ten times the points take at most fifteen times the processor time.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import sknr

SUFFIXES = [".npz", ".mtx", ".petsc", ".h5ad"]


def solve_annulus(size: int) -> sknr.Coupling:
    random = np.random.default_rng(0)
    square = random.uniform(-0.5, 0.5, (size, 2))
    ring = np.sqrt(random.uniform(0.25, 1, size)) * np.exp(2j * np.pi * random.uniform(size=size))
    return sknr.solve(square, np.column_stack([ring.real, ring.imag]), epsilon=1 / size)


def ways_to_write(size: int, folder: Path) -> dict[str, Callable[[], object]]:
    coupling = solve_annulus(size)
    threshold = 1e-9 / size**2  # The default, which an .h5ad needs to be told.
    print(f"{size} points: {coupling.sparse_plan(threshold).nnz} entries")
    ways: dict[str, Callable[[], object]] = {"sparse_plan()": coupling.sparse_plan}
    for suffix in SUFFIXES:
        ways[suffix] = partial(coupling.save_plan, folder / f"{size}{suffix}", threshold=threshold)
    return ways


def processor_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10_000, help="of the smaller problem")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    met = True
    with tempfile.TemporaryDirectory() as folder:
        small, large = (ways_to_write(factor * options.size, Path(folder)) for factor in (1, 10))
        print("\n| plan | smaller (s) | larger (s) | ratio |\n| --- | --- | --- | --- |")
        for name in small:
            turns = [
                [processor_seconds(ways[name]) for ways in (small, large)]
                for _ in range(options.repeats)
            ]
            short, long = np.min(turns, axis=0)
            print(f"| {name} | {short:.3f} | {long:.3f} | {long / short:.1f} |")
            met &= long <= 15 * short
    print("\nThe target is met." if met else "\nThe target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
