"""Times moscot's TemporalProblem, a solve and one push, on its own back end and on sknr.

PYTHONPATH=build/python .venv-ecosystem/bin/python tests/benchmarks/against_moscot.py FOLDER CASE...

Each side runs once, in a new process, so moscot's time includes compiling, as every solve of its
does. It gets the fastest of its settings that fits in memory. One check in NumPy judges both, and
sknr must match the error that moscot reached.
"""

import argparse
import json
import logging
import multiprocessing
import os
import signal
import time
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from anndata import AnnData
from moscot.problems.time import TemporalProblem

import sknr.moscot  # noqa: F401  (It registers the back end.)
from race.cases import Array, Case, chosen, read_case, squared_distances

BATCH_SIZES = (None, 64, 256, 1024)  # None keeps the dense cost.
DENSE_COPIES = 4  # Of the n × m matrix, that moscot holds at most.
TRIAL_CELLS, TRIAL_ITERATIONS = 4000, 30
BLOCK_ENTRIES = 250_000


@dataclass(frozen=True)
class Task:
    case: Case
    rho: tuple[float, float]
    double: bool

    @property
    def mean_cost(self) -> float:
        x, y = self.case.x, self.case.y
        return float(x.var(0).sum() + y.var(0).sum() + np.sum((x.mean(0) - y.mean(0)) ** 2))

    def first_cells(self, count: int) -> "Task":
        x, y, a, b = (part[:count] for part in (self.case.x, self.case.y, self.case.a, self.case.b))
        return replace(self, case=Case(x, y, a / a.sum(), b / b.sum(), self.case.epsilon))


@dataclass(frozen=True)
class Answer:
    seconds: float
    peak_bytes: int
    potentials: tuple[Array, Array]  # In the units of the unscaled cost.


def peak_bytes() -> int:
    """Of this process alone, while getrusage would count its parent's too."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def solve_and_push(task: Task, limit: int, options: dict[str, Any]) -> Answer:
    """An alarm ends the process after `limit` seconds, unless that is 0."""
    logging.getLogger("moscot._logging").setLevel(logging.ERROR)
    jax.config.update("jax_enable_x64", task.double)
    case = task.case
    points = np.vstack([case.x, case.y])
    obs = {"day": np.repeat([0, 1], [len(case.x), len(case.y)]), "weight": np.r_[case.a, case.b]}
    cells = AnnData(points, pd.DataFrame(obs).rename(index=str), obsm={"X_pca": points})
    problem = TemporalProblem(cells).prepare("day", joint_attr="X_pca", a="weight", b="weight")
    tau_a, tau_b = (1 / (1 + case.epsilon / rho) for rho in task.rho)
    epsilon = case.epsilon / task.mean_cost

    signal.alarm(limit)
    start = time.perf_counter()
    problem.solve(epsilon=epsilon, tau_a=tau_a, tau_b=tau_b, scale_cost="mean", **options)
    problem.push(0, 1, data=(case.x[:, 0] > np.median(case.x[:, 0])), key_added="descendants")
    seconds = time.perf_counter() - start
    signal.alarm(0)

    f, g = (task.mean_cost * np.asarray(side, float) for side in problem[0, 1].solution.potentials)
    return Answer(seconds, peak_bytes(), (f, g))


def send_answer(pipe: Connection, task: Task, limit: int, options: dict[str, Any]) -> None:
    pipe.send(solve_and_push(task, limit, options))


def in_new_process(task: Task, limit: int, options: dict[str, Any]) -> Answer | None:
    """None if the time ran out."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=send_answer, args=(sender, task, limit, options))
    process.start()
    sender.close()
    try:
        answer: Answer | None = receiver.recv()
    except EOFError:
        answer = None
    process.join()
    if answer is None and process.exitcode != -signal.SIGALRM:
        raise SystemExit(f"the run with {options} ended with status {process.exitcode}")
    return answer


def best_settings(task: Task) -> dict[str, Any]:
    """By a few iterations on some of the cells. Recentring speeds up unbalanced problems."""
    entries = len(task.case.x) * len(task.case.y)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    dense_fits = DENSE_COPIES * entries * (8 if task.double else 4) < memory
    candidates = [
        {"batch_size": size, "recenter_potentials": True}
        for size in BATCH_SIZES
        if size is not None or dense_fits
    ]
    trial, few = task.first_cells(TRIAL_CELLS), {"threshold": 0, "max_iterations": TRIAL_ITERATIONS}
    solve_and_push(trial, 0, few | {"max_iterations": 1})  # Bears what only a first solve costs.
    return min(candidates, key=lambda settings: solve_and_push(trial, 0, settings | few).seconds)


def marginal_error(task: Task, answer: Answer) -> float:
    """The L1 distances of both marginals from a exp(−F / ρ₁) and b exp(−G / ρ₂), over the mass."""
    case, (f, g) = task.case, answer.potentials
    rows, columns = np.zeros(len(f)), np.zeros(len(g))
    for block in np.array_split(np.arange(len(f)), 1 + len(f) * len(g) // BLOCK_ENTRIES):
        exponent = (f[block, None] + g - squared_distances(case.x[block], case.y)) / case.epsilon
        plan = np.exp(np.maximum(exponent, -600))
        rows[block] = plan.sum(axis=1)
        columns += plan.sum(axis=0)
    error = 0.0
    for sums, weights, potential, rho in zip(
        (rows, columns), (case.a, case.b), (f, g), task.rho, strict=True
    ):
        held = weights > 0
        error += np.abs(sums[held] - weights[held] * np.exp(-potential[held] / rho)).sum()
    return float(error / rows.sum())


def described(answer: Answer, error: float) -> str:
    return f"{answer.seconds:.2f} s | {error:.1e} | {answer.peak_bytes / 2**30:.2f} GiB"


def race(task: Task, threshold: float, limit: int) -> str:
    """The cells of a row of the table."""
    settings = best_settings(task)
    theirs = in_new_process(
        task, limit, settings | {"threshold": threshold, "max_iterations": 10**6}
    )
    their_cells = f"over {limit} s | | "
    if theirs is not None:
        error = marginal_error(task, theirs)
        their_cells, threshold = described(theirs, error), min(threshold, error)
    ours = in_new_process(task, limit, {"backend": "sknr", "threshold": threshold, "quiet": True})
    if ours is None or not (error := marginal_error(task, ours)) <= threshold:
        raise SystemExit(f"sknr did not reach an error of {threshold:.1e}")
    ratio = (
        f"{theirs.seconds / ours.seconds:.0f}" if theirs else f"over {limit // ours.seconds:.0f}"
    )
    size = settings["batch_size"] or "dense"
    return f"{size} | {their_cells} | {described(ours, error)} | {ratio}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with cases.json")
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--threshold", type=float, default=1e-3, help="by default moscot's")
    parser.add_argument("--limit", type=int, default=200, help="in seconds, for each side")
    parser.add_argument("--double", action="store_true", help="for a threshold below about 1e-5")
    parser.add_argument("--cells", type=int, help="only so many of each side")
    options = parser.parse_args()
    entries = chosen(json.loads((options.data / "cases.json").read_text()), options.cases)

    print("| case | its batch_size | moscot | error | peak | on sknr | error | peak | ratio |")
    print("| --- " * 9 + "|")
    for name, entry in entries.items():
        penalties = [float(rho) for rho in str(entry.get("rho", "inf")).split(",")]
        task = Task(read_case(options.data, entry), (penalties[0], penalties[-1]), options.double)
        if options.cells:
            task = task.first_cells(options.cells)
        print(f"| {name} | {race(task, options.threshold, options.limit)} |", flush=True)


if __name__ == "__main__":
    main()
