"""Counts the passes of unbalanced solves, over those of the balanced one.

PYTHONPATH=build/python .venv/bin/python tests/benchmarks/penalties.py [--data FOLDER]
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import sknr
from race.cases import from_folder, generated, squared_distances

MULTIPLES = (1, 10, 100, 1000, 10000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with cases.json")
    parser.add_argument("--size", type=int, default=4000, help="of the cases generated otherwise")
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--tol", type=float, default=1e-9)
    options = parser.parse_args()
    warnings.simplefilter("error", sknr.ConvergenceWarning)
    cases = from_folder(options.data) if options.data else generated(options.size)

    print("| case | balanced |", " | ".join(f"ρ = {k} × median" for k in MULTIPLES), "|")
    print("| --- " * (2 + len(MULTIPLES)) + "|")
    for name in options.cases or cases:
        case = cases[name]
        median = float(np.median(squared_distances(case.x, case.y)))
        solve = partial(sknr.solve, case.x, case.y, case.a, case.b, epsilon=case.epsilon)
        solve = partial(solve, tol=options.tol, quiet=True)
        balanced = solve().summary.passes
        counts = (solve(rho=k * median).summary.passes for k in MULTIPLES)
        cells = " | ".join(f"{passes} ({passes / balanced:.2f})" for passes in counts)
        print(f"| {name} | {balanced} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
