"""The one check that every solver's answer gets, and the unit of time. NumPy alone."""

import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from race.cases import Array, Case, grid_axes, squared_distances

BLOCK_ENTRIES = 250_000
MOST_ENTRIES = 200_000_000  # Past this many, the error is estimated from a sample of the rows.


def grid_log_sums(x_axes: list[Array], y_axes: list[Array], h: Array, epsilon: float) -> Array:
    """log Σⱼ exp(h[j] − C[i, j] / ε) between two grids. C is a sum over the axes, so sum each."""
    for x, y in zip(x_axes, y_axes, strict=True):
        log_kernel = -(np.subtract.outer(x, y) ** 2) / epsilon
        sums = []
        for line in h.reshape(len(y), -1).T:  # The summed axis goes last, and the next is first.
            terms = log_kernel + line
            largest = terms.max(axis=1)
            terms -= np.nan_to_num(largest)[:, None]
            sums.append(largest + np.log(np.exp(np.maximum(terms, -600)).sum(axis=1)))
        h = np.concatenate(sums)
    return h


def side_error(x: Array, a: Array, f: Array, y: Array, b: Array, g: Array, epsilon: float) -> float:
    """‖P1 − a‖₁ for P[i, j] = a[i] b[j] exp((f[i] + g[j] − C[i, j]) / ε)."""
    if (x_axes := grid_axes(x)) and (y_axes := grid_axes(y)):
        first, *others = x_axes
        step = 1 + len(x) * len(y_axes[0]) // MOST_ENTRIES
        some_a, some_f = (values.reshape(len(first), -1)[::step].ravel() for values in (a, f))
        h = np.where(b > 0, np.log(b) + g / epsilon, -np.inf)
        logs = some_f / epsilon + grid_log_sums([first[::step], *others], y_axes, h, epsilon)
        held = some_a > 0
        return float(some_a[held] @ np.abs(np.expm1(logs[held])) * a.sum() / some_a.sum())
    rows = np.flatnonzero(a > 0)
    y, b, g = y[b > 0], b[b > 0], g[b > 0]
    sample = np.random.default_rng(0).permutation(rows)[: MOST_ENTRIES // len(y)]
    error = 0.0
    for block in np.array_split(sample, 1 + len(sample) * len(y) // BLOCK_ENTRIES):
        exponent = (f[block, None] + g - squared_distances(x[block], y)) / epsilon
        sums = np.exp(np.clip(exponent, -600, 600)) @ b
        error += a[block] @ np.abs(sums - 1)
    return error * len(rows) / len(sample)


def marginal_error(case: Case, f: Array, g: Array) -> float:
    """The L1 errors of both marginals, summed, over the mass; infinite for NaN potentials."""
    source, target = (case.x, case.a, f), (case.y, case.b, g)
    with np.errstate(all="ignore"):
        rows = side_error(*source, *target, case.epsilon)
        columns = side_error(*target, *source, case.epsilon)
    return float(np.nan_to_num((rows + columns) / case.a.sum(), nan=np.inf, posinf=np.inf))


def read_seconds(entries: int) -> float:
    """The time for one core to stream this many doubles from memory: the faster of two ways."""
    values = np.ones(min(entries, MOST_ENTRIES))
    with threadpool_limits(1):
        ways = (values.max, lambda: values @ values)
        best = min(min(timeit.repeat(way, number=1, repeat=5)) for way in ways)
    return best * entries / len(values)
