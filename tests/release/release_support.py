"""The problems that version 0.1 stored, their answers by NumPy, and a way to run the command."""

import json
import os
import shlex
import subprocess
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

RELEASE = Path(__file__).resolve().parent / "0.1"
PROGRAM = Path(os.environ.get("SKNR_COMMAND", RELEASE.parents[2] / "build/bin/sknr"))


def run(arguments, status=0, ranks=1, **environment):
    """Returns the standard output and the standard error, as one text."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(
        [*launcher, PROGRAM, *shlex.split(arguments)],
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=120,
        check=False,
    )
    assert done.returncode == status, f"sknr {arguments}\n{done.stdout}"
    assert "nothing read the option" not in done.stdout
    return done.stdout


def read_json(path):
    return json.loads(Path(path).read_text())


def assert_close(found, expected, tolerance=1e-7):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, equal_nan=False)


def ratio(p, q):
    """p / q, or 0 where q is."""
    return p / np.where(q == 0, np.inf, q)


@dataclass
class Problem:
    """In the cost's own units."""

    cost: np.ndarray
    a: np.ndarray
    b: np.ndarray
    epsilon: float
    rho: tuple

    def f_of(self, g):
        sums = np.exp((g - self.cost) / self.epsilon) @ self.b
        return -self.epsilon / (1 + self.epsilon / self.rho[0]) * np.log(sums)

    def plan_of(self, f, g):
        return np.outer(self.a, self.b) * np.exp((f[:, None] + g - self.cost) / self.epsilon)

    def semi_dual(self, g):
        f = self.f_of(g)
        value = -self.epsilon * (self.plan_of(f, g).sum() - self.a.sum() * self.b.sum())
        for weights, h, rho in zip((self.a, self.b), (f, g), self.rho, strict=True):
            value += weights @ (h if np.isinf(rho) else -rho * np.expm1(-h / rho))
        return value

    @cached_property
    def potentials(self):
        """By Sinkhorn's algorithm."""
        other = Problem(self.cost.T, self.b, self.a, self.epsilon, self.rho[::-1])
        g = np.zeros(len(self.b))
        for _ in range(100_000):
            g, before = other.f_of(self.f_of(g)), g
            if np.abs(g - before).max() < 1e-12:
                f = self.f_of(g)
                shift = (self.a @ f - self.b @ g) / (2 * self.a.sum())
                return (f - shift, g + shift) if np.isinf(self.rho).all() else (f, g)
        raise AssertionError("Sinkhorn's algorithm did not converge")

    @property
    def plan(self):
        return self.plan_of(*self.potentials)

    @property
    def objective(self):
        return self.semi_dual(self.potentials[1])

    def check(self, folder):
        """The folder holds the answer."""
        summary = read_json(f"{folder}/summary.json")
        assert summary["converged"]
        assert_close(summary["epsilon"], self.epsilon)
        assert_close(summary["objective"], self.objective)
        assert_close(np.load(f"{folder}/f.npy"), self.potentials[0], 1e-6)
        assert_close(np.load(f"{folder}/g.npy"), self.potentials[1], 1e-6)


def problem_of(x=None, y=None, a=None, b=None, *, cost=None, metric="sqeuclidean", **options):
    """The problem that the arguments of sknr.solve describe."""
    cost = cdist(x, y, metric) if cost is None else cost
    finite = cost[np.isfinite(cost)]
    a, b = (np.full(n, 1 / n) if w is None else w for w, n in zip((a, b), cost.shape, strict=True))
    if options.get("normalize"):
        a, b = a / a.sum(), b / b.sum()
    scale = options.get("scale", "none")
    unit = 1 if scale == "none" else getattr(np, scale)(finite)
    epsilon = options.get("epsilon", "auto")
    epsilon = 0.05 * finite.std() if epsilon == "auto" else epsilon * unit
    return Problem(cost, a, b, epsilon, tuple(np.full(2, unit) * options.get("rho", np.inf)))


def flags(options, dashes="--"):
    """Python's keywords as the command's flags, or with `dashes="-sknr_"` as PETSc's options."""
    words = []
    for name, value in options.items():
        words.append(dashes + (name.replace("_", "-") if dashes == "--" else name))
        if value is not True:
            words.append(",".join(map(str, np.atleast_1d(value))))
    return " ".join(words)


@dataclass
class Case:
    """A problem's files as flags, the .npy files with the same values, and its options."""

    files: str
    arrays: dict
    options: dict = field(default_factory=dict)

    @property
    def flags(self):
        return f"{self.files} {flags(self.options)}"

    @property
    def keywords(self):
        inputs = RELEASE / "stored/inputs"
        return {key: np.load(inputs / name) for key, name in self.arrays.items()} | self.options

    @cached_property
    def problem(self):
        return problem_of(**self.keywords)


# Both clouds have exact duplicates, with uneven weights of which some are zero.
WEIGHTS = "--source-weights inputs/a.npy --target-weights inputs/b.npy"
POINTS = f"--source inputs/x.npy --target inputs/y.npy {WEIGHTS}"
ARRAYS = {"x": "x.npy", "y": "y.npy", "a": "a.npy", "b": "b.npy"}
CLOUDS = Case(POINTS, ARRAYS, {"epsilon": 0.2})
TABLES = Case(
    "--source inputs/x.csv:u,v --source-weights inputs/x.csv:mass --target inputs/y.csv:u,v "
    "--target-weights inputs/y.csv:mass --delimiter semicolon --decimal comma --skip-lines 1",
    ARRAYS,
    {"metric": "cityblock", "scale": "median", "epsilon": 0.1, "rho": (2, np.inf)}
    | {"normalize": True},
)
MATRIX = Case(f"--cost inputs/cost.npy {WEIGHTS}", {"cost": "cost.npy", "a": "a.npy", "b": "b.npy"})
SPARSE = Case(f"--cost inputs/cost.npz {WEIGHTS}", MATRIX.arrays, {"epsilon": 0.5})

RESULTS = {
    "result": CLOUDS,
    "result_with_modes": CLOUDS,
    "result_of_tables": TABLES,
    "result_of_matrix": MATRIX,
    "result_of_sparse": SPARSE,
    "result_from_python": CLOUDS,
    "spectrum": CLOUDS,
}
# These ran out of iterations, so each also holds a result that has not converged.
UNFINISHED = {"checkpoint": CLOUDS, "checkpoint_with_modes": CLOUDS, "checkpoint_of_matrix": MATRIX}
CHECKPOINTS = UNFINISHED | {"checkpoint_of_killed_run": TABLES}

MODES = "--method sknr --modes 3"
COURSE = "timecourse --cells inputs/cells.csv --components 3 --growth-iterations 2 --cell-sets type"
BENCH = "bench --problem annulus --size 30"
