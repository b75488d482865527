"""Times 1,000 problems of 100 × 100 beside POT's batched solver and OTT-JAX under vmap.

PYTHONPATH=build/python .venv-ecosystem/bin/python tests/benchmarks/batches.py [--data FOLDER]

Each member is a sample of a case's clouds, scaled to a mean cost of 1. Every solver goes from
points to plans, and counts only if each plan's L1 marginal error is within the tolerance. A peer
gets the loosest threshold that does that, and the best of its modes and precisions. Compiling is
not timed.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import ot
import torch
from ott.geometry.pointcloud import PointCloud
from ott.problems.linear.linear_problem import LinearProblem
from ott.solvers.linear.acceleration import Momentum
from ott.solvers.linear.sinkhorn import Sinkhorn

import sknr
from race.cases import Array, Case, from_folder, generated

# From a threshold and a limit on the iterations to a function that gives the plans.
Peer = Callable[[float, int], Callable[[], Any]]

PROBE_ITERATIONS = 20


def sample(case: Case, count: int, size: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    x, y = (
        np.array([random.choice(points, size, replace=False) for _ in range(count)])
        for points in (case.x, case.y)
    )
    unit = math.sqrt(((x - y) ** 2).sum(axis=-1).mean())
    centre = y.mean(axis=(0, 1))
    return (x - centre) / unit, (y - centre) / unit


def worst_error(found: Any) -> float:
    plans = np.asarray(found, float)
    errors = sum(abs(plans.sum(axis) - 1 / plans.shape[3 - axis]).sum(1) for axis in (1, 2))
    return float(np.nan_to_num(errors, nan=np.inf).max())


def timed(work: Callable[[], Any]) -> tuple[float, float]:
    """The seconds, and the error."""
    start = time.perf_counter()
    plans = work()
    return time.perf_counter() - start, worst_error(plans)


def ours(x: Array, y: Array, epsilon: float, tol: float) -> Array:
    return sknr.solve_batch(x, y, epsilon=epsilon, tol=tol, quiet=True).plan()


def pot(x: Any, y: Any, epsilon: float, method: str, threshold: float, limit: int) -> Any:
    """Its threshold is on an L2 norm, which may be √n times less than the L1 norm."""
    tensors = torch.from_numpy(x), torch.from_numpy(y)
    solve = partial(ot.solve_sample_batch, *tensors, epsilon, method=method, grad="detach")
    return lambda: solve(max_iter=limit, tol=threshold / math.sqrt(x.shape[1])).plan


def ott(x: Any, y: Any, epsilon: float, mode: dict[str, Any], threshold: float, limit: int) -> Any:
    solver = Sinkhorn(threshold=threshold, max_iterations=limit, **mode)

    def plan(source: Any, target: Any) -> Any:
        return solver(LinearProblem(PointCloud(source, target, epsilon=epsilon))).matrix

    compiled = jax.jit(jax.vmap(plan)).lower(x, y).compile()
    return lambda: compiled(x, y).block_until_ready()


def peers(x: Array, y: Array, epsilon: float) -> Iterator[tuple[str, Peer]]:
    """POT's NumPy back end is left out, as it has one thread and no other advantage."""
    for dtype in ("float32", "float64"):
        jax.config.update("jax_enable_x64", dtype == "float64")
        points = x.astype(dtype), y.astype(dtype)
        for method in ("sinkhorn", "log_sinkhorn"):
            yield f"POT, {method}, {dtype}", partial(pot, *points, epsilon, method)
        for name, mode in {
            "kernel": {"lse_mode": False},
            "log": {"lse_mode": True},
            "log with momentum": {"lse_mode": True, "momentum": Momentum(start=20)},
        }.items():
            yield f"OTT-JAX, {name}, {dtype}", partial(ott, *points, epsilon, mode)


def seconds_of(peer: Peer, tol: float, patience: float) -> float:
    """To the tolerance; inf if that takes more iterations than fit into `patience` seconds."""
    probe = min(timed(peer(0, PROBE_ITERATIONS))[0] for _ in range(2))
    longer = timed(peer(0, 3 * PROBE_ITERATIONS))[0]
    each = max(longer - probe, probe / 10) / (2 * PROBE_ITERATIONS)
    limit = PROBE_ITERATIONS + 10 * max(0, math.ceil((patience - probe) / each / 10))
    for threshold in (2 * tol, tol, tol / 2):
        seconds, error = timed(peer(threshold, limit))
        if error <= tol:
            return seconds
        if error > 4 * tol:
            break
    return math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with cases.json")
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--epsilons", type=float, nargs="+", default=[0.1, 0.01])
    parser.add_argument("--tol", type=float, default=1e-5)
    parser.add_argument("--patience", type=float, default=10, help="for a peer, in sknr's times")
    options = parser.parse_args()
    cases = from_folder(options.data) if options.data else generated(4000)

    print("| case | epsilon | sknr | best peer | its time | ratio |")
    print("| --- " * 6 + "|")
    for name in options.cases or cases:
        x, y = sample(cases[name], options.count, options.size)
        for epsilon in options.epsilons:
            own, error = min(timed(partial(ours, x, y, epsilon, options.tol)) for _ in range(3))
            assert error <= options.tol, error
            best, winner = options.patience * own, None
            for label, peer in peers(x, y, epsilon):
                if (seconds := seconds_of(peer, options.tol, best)) < best:
                    best, winner = seconds, label
            over = "" if winner else "over "
            print(
                f"| {name} | {epsilon:g} | {own:.2f} s | {winner or 'none in time'} "
                f"| {over}{best:.2f} s | {over}{best / own:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
