"""Measures Gromov-Wasserstein, and prints Markdown tables.

PYTHONPATH=build/python .venv-ecosystem/bin/python tests/benchmarks/gromov.py FOLDER [PART...]

  snare   two assays of the same cells, with rows of unit length, against POT and OTT-JAX
  slices  two sections of a tumour likewise, fused with alpha 0.5. The features are log(1 + counts
          per 10,000) of the genes in both, or 30 principal components of that
  meshes  the cat and the lion, beside one cold solve of the last step
  large   generated points in three dimensions, by the command on two ranks

Every cost is a squared distance, scaled to a mean of 1. Each solver is timed from the points to the
dense plan, and OTT-JAX without its compilation. A peer's ratio is to the row above it. Dense code
in NumPy judges every plan. One that misses its marginals can have too low an objective, so that is
also given for the plan rounded onto them.
"""

import argparse
import json
import multiprocessing
import os
import signal
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

import sknr
from large import Runner, mebibytes
from plan_vjp import least_seconds
from race.cases import Array, squared_distances
from race.table import markdown, number

PARTS = ("snare", "slices", "meshes", "large")
COMPONENTS = 30


@dataclass(frozen=True)
class Case:
    name: str
    x: Array
    y: Array
    epsilon: float
    features: tuple[Array, Array] | None = None

    @property
    def alpha(self) -> float:
        return 1 if self.features is None else 0.5


def scaled(points: Array) -> Array:
    """Centred, with a mean squared distance of 1."""
    unit: Array = (points - points.mean(axis=0)) / np.sqrt(2 * points.var(axis=0).sum())
    return unit


def snare(data: Path) -> Iterator[Case]:
    assays = (np.load(data / f"snare/{name}.npy").astype(float) for name in ("atac", "rna"))
    x, y = (scaled(rows / np.linalg.norm(rows, axis=1, keepdims=True)) for rows in assays)
    for epsilon in (0.05, 0.005):
        yield Case(f"snare, ε {epsilon}", x, y, epsilon)


def slices(data: Path) -> Iterator[Case]:
    x, y = (scaled(np.loadtxt(data / f"slices/slice{k}_coor.csv", delimiter=",")) for k in (1, 2))
    tables = [pd.read_csv(data / f"slices/slice{k}.csv.gz", index_col=0) for k in (1, 2)]
    counts = pd.concat(tables, join="inner").to_numpy(float)
    genes = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    left, lengths, _ = np.linalg.svd(genes - genes.mean(axis=0), full_matrices=False)
    for kind, rows in (("genes", genes), ("components", (left * lengths)[:, :COMPONENTS])):
        u, v = np.split(np.ascontiguousarray(rows), [len(x)])
        unit = np.sqrt(squared_distances(u, v).mean())
        yield Case(f"slices, {u.shape[1]:,} {kind}, ε 0.01", x, y, 0.01, (u / unit, v / unit))


def vertices(file: Path) -> Array:
    """Of a mesh in the OFF format."""
    count = int(file.read_text().split(maxsplit=2)[1])
    return np.loadtxt(file, skiprows=2, max_rows=count)


def horn(count: int, seed: int) -> Array:
    """A solid that curls as it widens, so that it has no symmetry, in a random orientation."""
    random = np.random.default_rng(seed)
    t = random.uniform(size=(count, 1))
    points = np.hstack([t * np.cos(5 * t), t * np.sin(5 * t), t])
    points += (0.03 + 0.1 * t) * random.normal(size=(count, 3))
    return scaled(points @ np.linalg.qr(random.normal(size=(3, 3)))[0])


def bent_gaussian(count: int, seed: int) -> Array:
    """Thicker than the horn, so that the plan's rows are long, and with outliers."""
    random = np.random.default_rng(seed)
    points = random.normal(size=(count, 3)) * [1, 0.7, 0.5]
    points[:, 1] += 0.3 * points[:, 0] ** 2
    return scaled(points @ np.linalg.qr(random.normal(size=(3, 3)))[0])


def by_sknr(case: Case, **options: Any) -> sknr.Coupling:
    if case.features is not None:
        options |= {"features": case.features, "alpha": case.alpha}
    return sknr.gromov(case.x, case.y, epsilon=case.epsilon, quiet=True, **options)


def pot_solver(case: Case) -> Callable[[], Any]:
    os.environ["KEOPS_VERBOSE"] = "0"  # POT loads it, and it would print among the tables.
    import ot

    def solve() -> Any:
        costs = ot.dist(case.x), ot.dist(case.y)
        if case.features is None:
            return ot.gromov.entropic_gromov_wasserstein(*costs, epsilon=case.epsilon)
        return ot.gromov.entropic_fused_gromov_wasserstein(
            ot.dist(*case.features), *costs, epsilon=case.epsilon, alpha=case.alpha
        )

    return solve


def ott_solver(case: Case, tight: bool) -> Callable[[], Any]:
    """Its step's cost is ours over 2α. A tight one needs doubles, and gains by warm starts."""
    import jax
    from ott.geometry.pointcloud import PointCloud
    from ott.problems.quadratic.quadratic_problem import QuadraticProblem
    from ott.solvers.linear.sinkhorn import Sinkhorn
    from ott.solvers.quadratic.gromov_wasserstein import GromovWasserstein

    jax.config.update("jax_enable_x64", tight)
    inner = {"threshold": 1e-6, "max_iterations": 10_000} if tight else {}
    outer = {"threshold": 1e-9, "max_iterations": 1000, "warm_start": True} if tight else {}
    solver = GromovWasserstein(Sinkhorn(**inner), epsilon=case.epsilon / (2 * case.alpha), **outer)

    def plan(x: Any, y: Any, features: Any) -> Any:
        fused = None if features is None else PointCloud(*features)
        weight = (1 - case.alpha) / (2 * case.alpha)
        return solver(QuadraticProblem(PointCloud(x), PointCloud(y), fused, weight)).matrix

    inputs = jax.device_put((case.x, case.y, case.features))
    return partial(jax.jit(plan).lower(*inputs).compile(), *inputs)


# Each peer, with the `tol` at which sknr is compared with it. None is sknr's default.
PEERS: dict[str, tuple[Callable[[Case], Callable[[], Any]], float | None]] = {
    "POT, defaults": (pot_solver, None),
    "OTT-JAX, tight": (partial(ott_solver, tight=True), 1e-6),
    "OTT-JAX, defaults": (partial(ott_solver, tight=False), 1e-3),
}


def run_peer(name: str, case: Case, limit: int) -> tuple[float, Array]:
    """The faster of two runs, if they are short. An alarm ends the process after `limit` s."""
    warnings.simplefilter("ignore")
    solve = PEERS[name][0](case)
    times: list[float] = []
    while len(times) < 2 and sum(times) < 3:
        signal.alarm(limit)
        start = time.perf_counter()
        plan = np.asarray(solve(), float)
        times.append(time.perf_counter() - start)
    signal.alarm(0)
    return min(times), plan


def in_new_process(name: str, case: Case, limit: int) -> tuple[float, Array] | None:
    """None if the time ran out."""
    start = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(run_peer, name, case, limit).result()
        except BrokenProcessPool:
            if time.perf_counter() - start < limit:
                raise
            return None


def rounded(plan: Array) -> Array:
    """A near plan with exact marginals, as Altschuler, Weed and Rigollet (2017) make it."""
    for axis in (1, 0):
        excess = plan.sum(axis=axis, keepdims=True) * plan.shape[1 - axis]
        plan = plan / np.maximum(excess, 1)
    rows, columns = ((1 / len(sums) - sums).clip(min=0) for sums in (plan.sum(1), plan.sum(0)))
    return np.asarray(plan + np.outer(rows, columns) / (rows.sum() or 1))


def objective(case: Case, plan: Array) -> float:
    within_x, within_y = squared_distances(case.x, case.x), squared_distances(case.y, case.y)
    rows, columns = plan.sum(axis=1), plan.sum(axis=0)
    gromov = rows @ within_x**2 @ rows + columns @ within_y**2 @ columns
    gromov -= 2 * np.vdot(within_x @ plan, plan @ within_y)
    linear = 0 if case.features is None else np.vdot(squared_distances(*case.features), plan)
    entropy = xlogy(plan, plan * plan.size).sum() - plan.sum() + 1
    return float(case.alpha * gromov + (1 - case.alpha) * linear + case.epsilon * entropy)


def judged(case: Case, plan: Array, reference: Array) -> list[str]:
    """The L1 distance from `reference`, the objective, and both marginals' L1 errors, summed."""
    error = sum(np.abs(sums - 1 / len(sums)).sum() for sums in (plan.sum(1), plan.sum(0)))
    values = (f"{objective(case, one):.8f}" for one in (plan, rounded(plan)))
    return [f"{np.abs(plan - reference).sum():.1e}", *values, f"{error:.1e}"]


def race(case: Case, options: argparse.Namespace) -> str:
    def dense_plan(tol: float | None) -> Array:
        return by_sknr(case, tol=tol).plan()

    reference, lines = dense_plan(None), []
    for name, (_, tol) in PEERS.items():
        ours = least_seconds(partial(dense_plan, tol), options.repeats)
        label = "sknr, defaults" if tol is None else f"sknr, tol {tol:.0e}"
        lines.append([label, f"{number(ours)} s", "", *judged(case, dense_plan(tol), reference)])
        if options.no_peers:
            continue
        if answer := in_new_process(name, case, options.limit):
            seconds, plan = answer
            cells = [f"{number(seconds)} s", number(seconds / ours), *judged(case, plan, reference)]
        else:
            cells = [f"over {options.limit} s", f"over {number(options.limit / ours)}", *[""] * 4]
        lines.append([name, *cells])
    header = ["time", "ratio", "from the first plan", "objective", "rounded", "marginal error"]
    return markdown([case.name, *header], lines)


def last_step(case: Case, coupling: sknr.Coupling) -> tuple[Array, Array]:
    """Points whose squared distance is the step's cost, up to terms of a row or a column alone.

    For centred clouds that cost is −16 xᵀZy − 4 |x|² |y|², with Z = XᵀPY.
    """
    left, lengths, right = np.linalg.svd(case.x.T @ (coupling.as_operator() @ case.y))
    u, v = (
        np.column_stack([points @ axes * np.sqrt(8 * lengths), np.sqrt(2) * (points**2).sum(1)])
        for points, axes in ((case.x, left), (case.y, right.T))
    )
    return u, v


def meshes(data: Path, repeats: int) -> str:
    x, y = (scaled(vertices(data / f"meshes/{name}-00.off")) for name in ("cat", "lion"))
    case, lines = Case(f"cat and lion, {len(x):,} × {len(y):,}, ε 0.005", x, y, 0.005), []
    for tol in (None, 1e-6):
        coupling = by_sknr(case, tol=tol)
        cold = partial(sknr.solve, *last_step(case, coupling), epsilon=case.epsilon, tol=tol)
        gap = np.abs(cold().pull(y) - coupling.pull(y)).sum() / np.abs(coupling.pull(y)).sum()
        whole = least_seconds(partial(by_sknr, case, tol=tol), repeats)
        once = least_seconds(partial(cold, quiet=True), repeats)
        times = f"{number(whole)} s", f"{number(once)} s", number(whole / once)
        values = str(coupling.summary.iterations), f"{coupling.objective:.8f}", f"{gap:.1e}"
        lines.append(["defaults" if tol is None else f"tol {tol:.0e}", *times, *values])
    header = ["time", "one cold solve", "ratio", "steps", "objective", "their products differ by"]
    return markdown([case.name, *header], lines)


def large(cloud: Callable[[int, int], Array], command: Path, size: int, epsilon: float) -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        words = ["gromov", "--epsilon", str(epsilon), "--quiet"]
        for seed, side in enumerate(("source", "target")):
            np.save(folder / f"{side}.npy", cloud(size, seed))
            words += [f"--{side}", str(folder / f"{side}.npy")]
        runner = Runner(command, baseline=None, data=None, only=None, shrink=1, repeats=1)
        seconds = runner.launch(2, [*words, "--out", str(folder / "out")], folder / "peaks")
        peak = 1024 * sum(map(int, (folder / "peaks").read_text().split()))
        summary = json.loads((folder / "out/summary.json").read_text())
    cells = {
        "cloud": cloud.__name__,
        "points a side": f"{size:,}",
        "ε": str(epsilon),
        "whole command": f"{number(seconds)} s",
        "peak in all": mebibytes(peak),
        "steps": str(summary["iterations"]),
        "residual": f"{summary['gromov']['residual']:.1e}",
        "marginal error": f"{summary['marginal_error']:.1e}",
        "objective": f"{summary['objective']:.8f}",
    }
    return markdown(list(cells), [list(cells.values())])


def tables(part: str, options: argparse.Namespace) -> Iterator[str]:
    if part == "meshes":
        yield meshes(options.data, options.repeats)
    elif part == "large":
        for cloud in (horn, bent_gaussian):
            yield large(cloud, options.command, options.size, options.epsilon)
    else:
        for case in (snare if part == "snare" else slices)(options.data):
            yield race(case, options)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="a folder with snare, slices and meshes")
    parser.add_argument("parts", nargs="*", default=PARTS, metavar="PART", help="by default all")
    parser.add_argument("--command", type=Path, default=Path("build/bin/sknr"))
    parser.add_argument("--repeats", type=int, default=2, help="of sknr's timings")
    parser.add_argument("--limit", type=int, default=75, help="in seconds, for each peer")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--size", type=int, default=100_000, help="of the large case")
    parser.add_argument("--epsilon", type=float, default=0.01, help="of the large case")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    warnings.simplefilter("error", sknr.ConvergenceWarning)
    for part in options.parts:
        for table in tables(part, options):
            print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
