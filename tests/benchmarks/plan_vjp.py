"""Times a plan's vector-Jacobian product beside the solve, both to the same tolerance.

PYTHONPATH=build/python .venv/bin/python tests/benchmarks/plan_vjp.py [--data FOLDER]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import sknr
from race.cases import from_folder, generated

MOST_DENSE_ENTRIES = 10**8


def least_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with cases.json")
    parser.add_argument("--size", type=int, default=4000, help="of the cases generated otherwise")
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--tol", type=float, default=1e-9)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("error", sknr.ConvergenceWarning)
    cases = from_folder(options.data, options.cases) if options.data else generated(options.size)
    random = np.random.default_rng(0)

    print("| case | solve | W of rank 3, over it | dense W, over it | over it and the plan |")
    print("| --- " * 5 + "|")
    for name in options.cases or cases:
        case = cases[name]
        n, m = len(case.x), len(case.y)
        solve = partial(sknr.solve, case.x, case.y, case.a, case.b, epsilon=case.epsilon)
        solve = partial(solve, tol=options.tol, quiet=True)
        coupling = solve()
        factors = random.normal(size=(n, 3)), random.normal(size=(m, 3))
        seconds = partial(least_seconds, repeats=options.repeats)
        base = seconds(solve)
        cells = [f"{base:.3f} s", f"{seconds(partial(coupling.vjp, factors=factors)) / base:.2f}"]
        if n * m <= MOST_DENSE_ENTRIES:
            # A dense W comes from a loss of the whole plan, so the forward pass has formed that.
            dense = seconds(partial(coupling.vjp, random.normal(size=(n, m))))
            cells += [f"{dense / base:.2f}", f"{dense / (base + seconds(coupling.plan)):.2f}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
