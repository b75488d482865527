"""The other solvers, each with the settings that served it best.

`python -m race.peers VARIANT FOLDER EPSILON TOLERANCE LIMIT` solves the case saved in FOLDER and
writes answer.npz there. SIGALRM ends it LIMIT seconds after the clock starts. The clock covers
the way from points to potentials, as ours does, but not imports or compilation. The solvers of
image_peers.py watch the clock themselves, so that they leave an answer at the limit too.
"""

import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from race.cases import Array, Case, squared_distances
from race.image_peers import IMAGE_VARIANTS, until

# A variant prepares itself, and returns the work to time, which gives the potentials α and β of
# P[i, j] = exp((α[i] + β[j] − C[i, j]) / ε).
Work = Callable[[], tuple[Array, Array]]
Variant = Callable[[Case, float], Work]

ENDLESS = 1_000_000  # Iterations: the time limit comes first.


def reduced_cost(case: Case) -> tuple[Array, Array, Array]:
    """C less its row and column minima, and those. This spares every peer an empty row of K."""
    cost = squared_distances(case.x, case.y)
    rows = cost.min(axis=1)
    cost -= rows[:, None]
    columns = cost.min(axis=0)
    cost -= columns
    return cost, rows, columns


def pot(case: Case, tolerance: float, method: str, **settings: float) -> Work:
    import ot

    # POT stops on the L2 error. This makes it stop on the race's own, and so no later than needed.
    ot.backend.NumpyBackend.norm = lambda _, residual: np.abs(residual).sum()

    def work() -> tuple[Array, Array]:
        cost, rows, columns = reduced_cost(case)
        if method == "sinkhorn":
            # Subnormal entries of K would slow BLAS several times over.
            np.putmask(cost, cost > 650 * case.epsilon, np.inf)
        _, log = ot.sinkhorn(
            case.a, case.b, cost, case.epsilon, method, ENDLESS, tolerance, log=True, **settings
        )
        if "alpha" in log:
            return rows + log["alpha"], columns + log["beta"]
        u, v = (log.get(f"log_{side}", np.log(log[side])) for side in "uv")
        return rows + case.epsilon * u, columns + case.epsilon * v

    return work


def pot_scaling(case: Case, tolerance: float) -> Work:
    """It always runs 41 stages, and the last must be long enough to reach the tolerance."""
    start = 100 * case.epsilon
    return pot(case, tolerance, "sinkhorn_epsilon_scaling", epsilon0=start, numInnerItermax=2000)


def pot_lazy(case: Case, tolerance: float) -> Work:
    import ot

    def work() -> tuple[Array, Array]:
        u, v = ot.bregman.empirical_sinkhorn(
            case.x, case.y, case.epsilon, case.a, case.b,
            numIterMax=ENDLESS, stopThr=tolerance, isLazy=True,
        )  # fmt: skip
        return case.epsilon * u, case.epsilon * v

    return work


def ott(
    case: Case,
    tolerance: float,
    mode: str,
    momentum: dict[str, float] | None = None,
    anderson: dict[str, float] | None = None,
) -> Work:
    """`mode` is "kernel" for a stored kernel, "log" for a stored cost, or "online"."""
    import jax

    jax.config.update("jax_enable_x64", True)  # Floats do not reach 1e-6 at a small epsilon.
    from ott.geometry import geometry, pointcloud
    from ott.problems.linear.linear_problem import LinearProblem
    from ott.solvers.linear import acceleration, sinkhorn

    solver = sinkhorn.Sinkhorn(
        lse_mode=mode != "kernel",
        threshold=tolerance / 2 if momentum else tolerance,  # It checks one marginal.
        max_iterations=ENDLESS,
        momentum=momentum and acceleration.Momentum(**momentum),
        anderson=anderson and acceleration.AndersonAcceleration(**anderson),
    )

    # OTT's own product raises the kernel to a power every time, which is ten times slower.
    def apply_kernel(self: Any, vector: Any, eps: Any = None, axis: int = 0) -> Any:
        return self._kernel_matrix @ vector if axis == 1 else vector @ self._kernel_matrix

    geometry.Geometry.apply_kernel = apply_kernel

    def solve(x: Any, y: Any, a: Any, b: Any) -> Any:
        space = pointcloud.PointCloud(x, y, epsilon=case.epsilon, batch_size=64)
        rows = columns = 0
        if mode != "online":
            cost = pointcloud.PointCloud(x - y.mean(0), y - y.mean(0)).cost_matrix
            rows = cost.min(axis=1)
            columns = (cost - rows[:, None]).min(axis=0)
            cost = cost - rows[:, None] - columns
            kernel = jax.numpy.exp(-cost / case.epsilon) if mode == "kernel" else None
            space = geometry.Geometry(cost, kernel, epsilon=case.epsilon)
        answer = solver(LinearProblem(space, a, b))
        return rows + answer.f, columns + answer.g

    arguments = (case.x, case.y, case.a, case.b)
    compiled = jax.jit(solve).lower(*arguments).compile()

    def work() -> tuple[Array, Array]:
        alpha, beta = compiled(*arguments)
        return np.asarray(alpha), np.asarray(beta)

    return work


def regot(case: Case, tolerance: float, method: str, **settings: float) -> Work:
    import regot

    def work() -> tuple[Array, Array]:
        # It wants C by columns. It stops on the L2 error without one column: L1 ≤ 2 √(n + m) L2.
        cost, columns, rows = reduced_cost(Case(case.y, case.x, case.b, case.a, case.epsilon))
        threshold = tolerance / (2 * np.sqrt(sum(cost.shape)))
        solve = getattr(regot, method)
        dual = solve(cost.T, case.a, case.b, case.epsilon, threshold, ENDLESS, **settings).dual
        return rows + dual[: len(rows)], columns + np.append(dual[len(rows) :], 0)

    return work


def mdot_tnt(case: Case, tolerance: float) -> Work:
    """Its own tolerance goes with epsilon. So one more projection follows, to the race's."""
    import torch
    from mdot_tnt.mdot import mdot
    from mdot_tnt.truncated_newton import TruncatedNewtonProjector

    def work() -> tuple[Array, Array]:
        cost, rows, columns = reduced_cost(case)
        largest = cost.max()
        a, b, scaled = (torch.from_numpy(array) for array in (case.a, case.b, cost / largest))
        gamma = largest / case.epsilon
        u, v, *_ = mdot(a, b, scaled, gamma)
        projector = TruncatedNewtonProjector(scaled.device, scaled.dtype)
        goal = torch.tensor(tolerance, dtype=scaled.dtype)
        u, v, *_ = projector.project(gamma * scaled, a.log(), b.log(), goal, u, v)
        return rows + case.epsilon * u.numpy(), columns + case.epsilon * v.numpy()

    return work


def multiscale(case: Case, tolerance: float) -> Work:
    import MultiScaleOT as library

    def work() -> tuple[Array, Array]:
        depth = round(np.log(len(case.x)) / np.log(4))
        x, y = (
            library.TMultiScaleSetup(points, weights, depth, childMode=0)
            for points, weights in ((case.x, case.a), (case.y, case.b))
        )
        cost = library.THierarchicalCostFunctionProvider_SquaredEuclidean(x, y)
        ladder = library.TEpsScalingHandler()
        ladder.setupGeometricMultiLayerB(depth + 1, case.epsilon, 4.0, 2, 0)
        settings = library.TSinkhornSolverParameters(
            maxIterations=ENDLESS, innerIterations=20, truncation_thresh=1e-8
        )
        # Loosely down the ladder, then to the tolerance on the last level alone.
        last = library.TEpsScalingHandler()
        last.setupGeometricSingleLayer(depth + 1, case.epsilon, case.epsilon, 0)
        for epsilons, first, goal in ((ladder, 0, 1e-2), (last, depth, tolerance)):
            solver = library.TSinkhornSolverStandard(
                epsilons, first, depth, goal, x, y, cost, settings
            )
            solver.initialize()
            solver.solve()
        return (
            x.getDual(depth) + case.epsilon * np.log(case.a),
            y.getDual(depth) + case.epsilon * np.log(case.b),
        )

    return work


# On a stored kernel, Anderson's method takes the fewest iterations, and momentum overflows.
ANDERSON = {"memory": 10, "refresh_every": 3, "ridge_identity": 1e-10}

VARIANTS: dict[str, Variant] = {
    "pot-plain": partial(pot, method="sinkhorn"),
    "pot-stabilized": partial(pot, method="sinkhorn_stabilized", tau=1e50, print_period=100),
    "pot-log": partial(pot, method="sinkhorn_log"),
    "pot-scaling": pot_scaling,
    "pot-lazy": pot_lazy,
    "ott-anderson": partial(ott, mode="kernel", anderson=ANDERSON),
    "ott-anderson-log": partial(ott, mode="log", anderson=ANDERSON),
    "ott-momentum-log": partial(ott, mode="log", momentum={"value": 1.5}),
    "ott-online": partial(ott, mode="online", anderson=ANDERSON),
    "regot-lbfgs": partial(regot, method="sinkhorn_lbfgs_dual"),
    "regot-ssns": partial(regot, method="sinkhorn_ssns"),
    "regot-splr": partial(regot, method="sinkhorn_splr"),
    "regot-newton": partial(regot, method="sinkhorn_sparse_newton"),
    "mdot-tnt": mdot_tnt,
    "multiscaleot": multiscale,
}


def main() -> None:
    name, folder = sys.argv[1], Path(sys.argv[2])
    epsilon, tolerance, limit = map(float, sys.argv[3:])
    case = Case.load(folder, epsilon)
    work: Work
    if name in IMAGE_VARIANTS:
        work = partial(until, limit, IMAGE_VARIANTS[name](case, tolerance))
    else:
        work = VARIANTS[name](case, tolerance)
        signal.setitimer(signal.ITIMER_REAL, limit)
    start = time.perf_counter()
    alpha, beta = work()
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)
    f, g = alpha - epsilon * np.log(case.a), beta - epsilon * np.log(case.b)
    np.savez(folder / "answer.npz", f=f, g=g, seconds=seconds)


if __name__ == "__main__":
    main()
