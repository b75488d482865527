"""Runs the command, and checks what it writes with NumPy alone."""

import json
import os
import shlex
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("SKNR_COMMAND", ROOT / "build/bin/sknr"))
PATIENCE = 120
POINTS = "--source x.npy --target y.npy"
WEIGHTED = f"{POINTS} --source-weights a.npy --target-weights b.npy"


def mpirun_environment():
    lines = (ROOT / "cmake/mpirun.env").read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))


class Command:
    """Arguments are one string, as in a shell. One rank runs without mpirun."""

    def __init__(self):
        self.jobs = []

    def start(self, arguments, ranks=1, faults=None, **streams):
        """`faults` are the variables of faults.cpp."""
        words = [str(PROGRAM), *shlex.split(arguments)]
        if faults:
            faults = {"LD_PRELOAD": PROGRAM.parent / "libsknr_faults.so", **faults}
            words = ["env", *(f"{name}={value}" for name, value in faults.items()), *words]
        environment = dict(os.environ)
        if ranks > 1:
            words = ["mpirun", "-n", str(ranks), *words]
            environment |= mpirun_environment() | {"OMPI_MCA_odls_base_sigkill_timeout": "0"}
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        job = subprocess.Popen(
            words, env=environment, stdin=subprocess.DEVNULL, text=True, **streams
        )
        self.jobs.append(job)
        return job

    def __call__(self, arguments, ranks=1, status=0, **options):
        return finish(self.start(arguments, ranks, **options), status)

    def refuses(self, arguments, *phrases, ranks=1, status=2, **options):
        """There is one error message, which has every phrase, and no trace."""
        run = self(arguments, ranks, status, **options)
        errors = [line for line in run.stderr.splitlines() if line.startswith("sknr: error")]
        assert len(errors) == 1, run.stderr
        assert "PETSC ERROR" not in f"{run.stderr}{run.stdout}"
        assert "MPI_ABORT" not in run.stderr
        for phrase in phrases:
            assert phrase in errors[0]
        return run

    def end_jobs(self):
        for job in self.jobs:
            if job.poll() is None:
                job.terminate()
                try:
                    job.communicate(timeout=10)
                except subprocess.TimeoutExpired:
                    job.kill()


def finish(job, status=None):
    stdout, stderr = job.communicate(timeout=PATIENCE)
    assert status is None or job.returncode == status, stderr
    return subprocess.CompletedProcess(job.args, job.returncode, stdout, stderr)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def printed(run, name):
    """The value beside a name in the summary."""
    (line,) = (line for line in run.stdout.splitlines() if line.startswith(f"{name}  "))
    return line.removeprefix(name).strip()


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def potentials(folder="out"):
    return np.load(Path(folder, "f.npy")), np.load(Path(folder, "g.npy"))


def contents(folder="out"):
    """Every file's bytes, hidden files too."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def plan_of(cost, a, b, folder="out"):
    f, g = potentials(folder)
    return np.outer(a, b) * np.exp((f[:, None] + g - cost) / summary(folder)["epsilon"])


def marginal_error(plan, a, b):
    return (np.abs(plan.sum(1) - a).sum() + np.abs(plan.sum(0) - b).sum()) / a.sum()


def uniform(count):
    return np.full(count, 1 / count)


@dataclass
class Clouds:
    x: np.ndarray
    y: np.ndarray
    a: np.ndarray
    b: np.ndarray

    def save(self):
        for name, array in vars(self).items():
            np.save(f"{name}.npy", array)
        return self

    def cost(self, metric="sqeuclidean"):
        return cdist(self.x, self.y, metric)

    def plan(self, folder="out", metric="sqeuclidean"):
        return plan_of(self.cost(metric), self.a, self.b, folder)

    def error(self, folder="out", metric="sqeuclidean"):
        """A plan of this form is optimal if its marginals are right."""
        return marginal_error(self.plan(folder, metric), self.a, self.b)
