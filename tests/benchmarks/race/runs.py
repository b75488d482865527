"""Runs one solver on one saved case, in processes of its own and under a time limit."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from race.cases import FILES, Case, between
from race.judge import marginal_error

Summary = dict[str, Any]  # Of summary.json.

MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


@dataclass(frozen=True)
class Run:
    """`outcome` is "solved", "timeout" (`seconds` is then a bound), "wrong" or "failed"."""

    outcome: str
    seconds: float
    error: float | None = None
    passes: int | None = None
    memory: int | None = None  # The ranks times the largest one's peak beyond an idle rank's.


def judged(error: float, tolerance: float, seconds: float) -> Run:
    return Run("solved" if error <= tolerance else "wrong", seconds, error)


def failed(log: str) -> Run:
    print(*log.splitlines()[-5:], sep="\n", file=sys.stderr)
    return Run("failed", 0)


def run_peer(variant: str, case: Case, folder: Path, tolerance: float, limit: float) -> Run:
    arguments = map(str, (variant, folder, case.epsilon, tolerance, limit))
    command = [sys.executable, "-m", "race.peers", *arguments]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    if process.returncode == -signal.SIGALRM:
        return Run("timeout", limit)
    if process.returncode != 0:
        return failed(process.stderr)
    with np.load(folder / "answer.npz") as answer:
        error = marginal_error(case, answer["f"], answer["g"])
        seconds = float(answer["seconds"])
    if error > tolerance and seconds >= limit:
        return Run("timeout", seconds, error)
    return judged(error, tolerance, seconds)


class Command:
    """`mpirun sknr solve`, on the case that is saved in `folder`.

    A first run on two points measures an idle rank and the start-up.
    """

    def __init__(self, binary: Path, ranks: int, folder: Path) -> None:
        self.launch = ["mpirun", "-n", str(ranks), str(binary), "solve", "--quiet"]
        self.ranks = ranks
        self.folder = folder
        self.idle_bytes = 0
        self.slack_seconds = 60.0
        idle = between(np.eye(2), np.eye(2), 1.0)
        idle.save(folder)
        start = time.perf_counter()
        run = self.run("auto", idle, 1e-6, 0)
        if run.memory is None:
            raise SystemExit(f"{binary} does not run; build it with ./run build")
        self.idle_bytes = run.memory // ranks
        self.slack_seconds = 1 + 2 * (time.perf_counter() - start)

    def run(self, method: str, case: Case, tolerance: float, limit: float, repeat: int = 1) -> Run:
        """The run of median time among `repeat`. They give one answer, which is judged once."""
        summaries = []
        for _ in range(repeat):
            summary = self.solve(method, case.epsilon, tolerance, limit)
            if isinstance(summary, Run):
                return summary
            summaries.append(summary)
        seconds = float(np.median([one["seconds"]["solve"] for one in summaries]))
        run = judged(self.error(case), tolerance, seconds)
        return replace(run, passes=summaries[-1]["passes"], memory=self.memory(summaries[-1]))

    def solve(self, method: str, epsilon: float, tolerance: float, limit: float) -> Summary | Run:
        """The summary, or else a run that says why there is none."""
        out = self.folder / "result"
        command = [*self.launch, *(f"--{name}={self.folder / name}.npy" for name in FILES)]
        command += [f"--epsilon={epsilon}", f"--tol={tolerance}"]
        command += [f"--method={method}", f"--out={out}"]
        return self.wait_for(command, limit) or json.loads((out / "summary.json").read_text())

    def error(self, case: Case) -> float:
        """Of the last solve's potentials, by NumPy."""
        f, g = (np.load(self.folder / f"result/{name}.npy") for name in "fg")
        return marginal_error(case, f, g)

    def memory(self, summary: Summary) -> int:
        return self.ranks * (int(summary["peak_memory_bytes"]) - self.idle_bytes)

    def wait_for(self, command: list[str], limit: float) -> Run | None:
        """Returns a run only if the command left no answer."""
        with subprocess.Popen(
            command,
            env=os.environ | MPI_ENVIRONMENT,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                _, log = process.communicate(timeout=limit + self.slack_seconds)
            except subprocess.TimeoutExpired:
                process.terminate()
                process.communicate()
                return Run("timeout", limit)
        return None if process.returncode in (0, 3) else failed(log)
