"""The other solvers for masses on a square grid. peers.py runs them."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from race.cases import Array, Case, grid_axes

# A variant prepares itself, and returns its iterates, which end at the tolerance. Each is a
# function that gives the potentials α and β of peers.py, so that only the last is converted.
Iterate = Callable[[], tuple[Array, Array]]
ImageVariant = Callable[[Case, float], Iterator[Iterate]]

CHECK_EVERY = 10  # Iterations. This is OTT-JAX's default.
DECAY = 0.5  # Of epsilon, in each iteration of OTT-JAX in logs.
PLAIN_ITERATIONS = 20  # Over-relaxation raises the error at first, so a short run goes without.


def is_square_image(case: Case) -> bool:
    """GeomLoss needs one square grid for both sides, with a power of two for its width."""
    axes, width = grid_axes(case.x), math.isqrt(len(case.x))
    is_unit = np.array_equal(axes or [], [np.arange(width)] * 2)
    return is_unit and width.bit_count() == 1 and np.array_equal(case.x, case.y)


def until(limit: float, iterates: Iterator[Iterate]) -> tuple[Array, Array]:
    """The last iterate, or the first one after `limit` seconds."""
    deadline = time.perf_counter() + limit
    for iterate in iterates:  # noqa: B007
        if time.perf_counter() > deadline:
            break
    return iterate()


def ott_grid(
    case: Case,
    tolerance: float,
    mode: str,
    momentum: float = 1,
    anderson: dict[str, float] | None = None,
) -> Iterator[Iterate]:
    """OTT's own steps, one at a time. `mode` is "kernel" or "log"; only "log" scales epsilon."""
    import jax

    jax.config.update("jax_enable_x64", True)  # Floats do not reach 1e-6.
    from ott.geometry import epsilon_scheduler, grid
    from ott.problems.linear.linear_problem import LinearProblem
    from ott.solvers.linear import acceleration, sinkhorn

    jnp, in_logs, width = jax.numpy, mode == "log", math.isqrt(len(case.a))
    first = max(1, (width / 4) ** 2 / case.epsilon) if in_logs else 1
    axis = jnp.arange(float(width))
    space = grid.Grid([axis, axis], epsilon=epsilon_scheduler.Epsilon(case.epsilon, first, DECAY))
    # OTT's own product computes each axis's kernel again every time, and raises it to a power.
    kernel = space.geometries[0].kernel_matrix
    space.apply_kernel = lambda v, *_, **__: (kernel @ v.reshape(width, width) @ kernel).ravel()

    # In logs, Grid loses the mass that passes through an empty cell between its two sums.
    floor = 1e-30 if in_logs else 0
    problem = LinearProblem(space, jnp.maximum(case.a, floor), jnp.maximum(case.b, floor))
    mixer = anderson and acceleration.AndersonAcceleration(**anderson)
    solver = sinkhorn.Sinkhorn(
        in_logs, max_iterations=1, momentum=acceleration.Momentum(value=momentum), anderson=mixer
    )
    start = solver.init_state(problem, solver.initializer(problem, in_logs))

    def advance(state: Any, iteration: int) -> Any:
        if mixer:
            state = mixer.update(state, iteration, problem, in_logs)
        state = (solver.lse_step if in_logs else solver.kernel_step)(problem, state, iteration)
        return mixer.update_history(state, problem, in_logs) if mixer else state

    def side_error(marginal: Any, side: int, state: Any) -> Any:
        return sinkhorn.marginal_error(*state.potentials, marginal, space, side, (1,), in_logs)[0]

    step = jax.jit(advance).lower(start, 0).compile()
    columns, rows = (
        jax.jit(partial(side_error, marginal, side)).lower(start).compile()
        for side, marginal in enumerate((problem.b, problem.a))
    )

    def potentials(state: Any) -> tuple[Array, Array]:
        alpha, beta = (np.asarray(side, float) for side in state.potentials)
        return (
            (alpha, beta)
            if in_logs
            else (case.epsilon * np.log(alpha), case.epsilon * np.log(beta))
        )

    def iterates() -> Iterator[Iterate]:
        state = start
        for iteration in itertools.count():
            state = jax.block_until_ready(step(state, iteration))
            yield partial(potentials, state)
            if (iteration + 1) % CHECK_EVERY == 0 and first * DECAY**iteration <= 1:
                error = float(columns(state))
                if math.isnan(error) or (error < tolerance and error + rows(state) < tolerance):
                    return

    return iterates()


def geomloss_grid(case: Case, tolerance: float, momentum: float) -> Iterator[Iterate]:
    """GeomLoss's multiscale descent, and then over-relaxed Sinkhorn on its softmin.

    The descent has no tolerance, and fails unless its blur is one to two cells wide. So it runs on
    the level of the images' pyramid that suits epsilon, and gives the start for the iteration.
    """
    import geomloss
    import torch  # type: ignore[import-not-found, unused-ignore]
    from geomloss._legacy.utils import log_dens, pyramid, softmin_grid, upsample

    width = math.isqrt(len(case.a))
    unit = 2 * width**2  # Its cost is half the squared distance, on the unit square.
    epsilon = case.epsilon / unit
    halvings = max(0, math.floor(math.log2(width * math.sqrt(epsilon))))
    a, b = (torch.from_numpy(weights).view(1, 1, width, width) for weights in (case.a, case.b))
    log_a, log_b = log_dens(a), log_dens(b)

    def transform(potential: Any, log_weights: Any) -> Any:
        return softmin_grid(epsilon, 2, log_weights + potential / epsilon)

    def relaxed(potential: Any, best: Any, weight: float) -> Any:
        """The overshoot is bounded, since a large one diverges far from the solution."""
        return best + ((weight - 1) * (best - potential)).clamp(-epsilon, epsilon)

    def side_error(weights: Any, potential: Any, best: Any) -> float:
        return float((weights * torch.expm1((potential - best) / epsilon).abs()).sum())

    def potentials(f: Any, g: Any) -> tuple[Array, Array]:
        alpha, beta = (unit * (h + epsilon * logs) for h, logs in ((f, log_a), (g, log_b)))
        return alpha.numpy().ravel(), beta.numpy().ravel()

    def iterates() -> Iterator[Iterate]:
        coarse = (pyramid(image)[-1 - halvings] for image in (a, b))
        _, g = geomloss.sinkhorn_divergence(*coarse, scaling=0.8, debias=False, potentials=True)
        for _ in range(halvings):
            g = upsample(g)
        f = best_f = transform(g, log_b)
        for iteration in itertools.count():
            yield partial(potentials, f, g)
            best_g = transform(f, log_a)
            if side_error(a, f, best_f) + side_error(b, g, best_g) < tolerance:
                return
            weight = 1 if iteration < PLAIN_ITERATIONS else momentum
            g = relaxed(g, best_g, weight)
            best_f = transform(g, log_b)
            f = relaxed(f, best_f, weight)

    transform(log_a, log_b)  # KeOps compiles its kernel here.
    return iterates()


# Tuned on the images at 64 and 128 cells a side, with epsilon scaled to match. In kernel mode,
# scaling epsilon saved no iterations. That mode needs exp(α/ε) to stay within a double's range.
ANDERSON = {"memory": 6, "refresh_every": 3, "ridge_identity": 1e-10}

IMAGE_VARIANTS: dict[str, ImageVariant] = {
    "ott-grid-anderson": partial(ott_grid, mode="kernel", anderson=ANDERSON),
    "ott-grid-momentum": partial(ott_grid, mode="kernel", momentum=1.92),
    "ott-grid-log": partial(ott_grid, mode="log", anderson=ANDERSON),
    "geomloss-grid": partial(geomloss_grid, momentum=1.92),
}
