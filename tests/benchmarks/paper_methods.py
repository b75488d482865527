"""Measures the paper's two methods, and prints Markdown tables.

pass        a dense Sinkhorn iteration on one rank, against a plain read of its kernel
iterations  iterations to 1e-9 on the paper's Gaussians, by epsilon and number of modes
cells       SK-NR against Sinkhorn on that case of --data, to 1e-9 on two ranks
"""

import argparse
import csv
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from race.cases import FILES, Case, between, from_folder, generated
from race.judge import marginal_error, read_seconds
from race.runs import MPI_ENVIRONMENT
from race.table import markdown, number


@dataclass(frozen=True)
class Runner:
    command: Path
    data: Path

    @contextmanager
    def solve(self, case: Case, ranks: int, options: str) -> Iterator[Path]:
        """Yields the result folder, whether or not the solve converged."""
        with tempfile.TemporaryDirectory() as name:
            case.save(Path(name))
            words = ["mpirun", "-n", str(ranks), str(self.command), "solve", "--quiet"]
            words += [f"--{file}={name}/{file}.npy" for file in FILES]
            words += [f"--epsilon={case.epsilon}", f"--out={name}/out", *options.split()]
            process = subprocess.run(
                words, env=os.environ | MPI_ENVIRONMENT, capture_output=True, text=True, check=False
            )
            if process.returncode not in (0, 3):
                raise SystemExit(process.stderr)
            yield Path(name, "out")


def one_pass(runner: Runner) -> str:
    case = replace(generated(4000)["gaussians"], epsilon=0.5)
    entries = len(case.x) * len(case.y)
    options = "--method=sk --storage=dense --schedule=none --tol=0 --max-iterations=40"
    with runner.solve(case, 1, options) as out:
        rows = csv.DictReader((out / "history.csv").read_text().splitlines())
        iteration = float(np.median(np.diff([float(row["seconds"]) for row in rows])))
    read = read_seconds(entries)
    times = [f"{number(1e9 * seconds / entries)} ns" for seconds in (iteration, read)]
    return markdown(["an iteration", "a read", "ratio"], [[*times, f"{iteration / read:.2f}"]])


def iterations(runner: Runner) -> str:
    x, y = (np.load(runner.data / "gauss" / file) for file in ("source_200.npy", "target_400.npy"))
    epsilons = [2.0**-k for k in range(6)]
    case = between(x, y, epsilons[-1])
    schedule = ",".join(map(str, epsilons[:-1]))
    methods = {"Sinkhorn": "--method=sk"}
    methods |= {f"{count} modes": f"--method=sknr --modes={count}" for count in (5, 10, 30)}
    methods["30 modes, kept"] = "--method=sknr --modes=30 --keep-modes"
    columns = [[str(epsilon) for epsilon in epsilons]]
    for options in methods.values():
        with runner.solve(case, 1, f"--schedule={schedule} {options}") as out:
            stages = json.loads((out / "summary.json").read_text())["stages"]
        columns.append([str(stage["iterations"]) for stage in stages])
    return markdown(["epsilon", *methods], map(list, zip(*columns, strict=True)))


def cells(runner: Runner) -> str:
    case = from_folder(runner.data)["cells"]
    lines = []
    for method in ("sk", "sknr", "auto"):
        with runner.solve(case, 2, f"--method={method} --tol=1e-9") as out:
            summary = json.loads((out / "summary.json").read_text())
            error = marginal_error(case, np.load(out / "f.npy"), np.load(out / "g.npy"))
        seconds = f"{number(summary['seconds']['solve'])} s"
        lines.append([method, seconds, str(summary["passes"]), f"{error:.1e}"])
    return markdown(["method", "time", "passes", "error"], lines)


def main() -> None:
    known = {"pass": one_pass, "iterations": iterations, "cells": cells}
    built = Path(__file__).resolve().parents[2] / "build/bin/sknr"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=[*known, "all"])
    parser.add_argument("--command", type=Path, default=built, help="the sknr to measure")
    parser.add_argument("--data", type=Path, required=True, help="the folder with cases.json")
    options = parser.parse_args()
    runner = Runner(options.command.resolve(), options.data)
    for name in known if "all" in options.parts else options.parts:
        print(f"## {name}\n\n{known[name](runner)}\n", flush=True)


if __name__ == "__main__":
    main()
