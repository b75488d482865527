"""The products with a plan that moscot's analyses ask for, each by its cheapest way."""

from dataclasses import replace

import numpy as np

from .._coupling import Coupling, unpickle
from .._origin import Unpickled
from .._problem import Side
from .._types import Array, Indices


def row_sums(coupling: Coupling) -> Array:
    """P1 = a exp(−f / ρ₁) without a pass. It holds at every iterate, as f is g's c-transform."""
    sums = np.zeros(len(coupling.a))
    held = coupling.a > 0
    sums[held] = coupling.a[held] * np.exp(-coupling.f[held] / coupling.rho[0])
    return sums


def plan_rows(coupling: Coupling, rows: Indices) -> Array:
    """P[rows], from one slice for each run of consecutive rows."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    blocks = [coupling.plan(slice(run[0], run[-1] + 1)) for run in runs]
    return blocks[0] if len(blocks) == 1 else np.vstack(blocks)


def exchanged(parts: dict[str, Array]) -> dict[str, Array]:
    """A Gromov-Wasserstein coupling's parts are named for their sides, apart from a matrix."""
    other = {}
    for name, part in parts.items():
        sides = ("source", "target") if "source" in name else ("target", "source")
        other[name.replace(*sides)] = part if sides[0] in name else np.ascontiguousarray(part.T)
    return other


def transposed(coupling: Coupling) -> Coupling:
    """The coupling whose plan is Pᵀ, for a dense cost or points."""
    kept = coupling._solved.for_pickle(coupling.summary.gromov is not None)
    problem, parts = kept.problem, kept.gromov_parts
    cost = np.ascontiguousarray(problem.cost.T) if isinstance(problem.cost, np.ndarray) else None
    source, target = Side(coupling.y, coupling.b.copy()), Side(coupling.x, coupling.a.copy())
    swapped = replace(problem, source=source, target=target, cost=cost)
    n, m = coupling.shape
    summary = coupling._answer.summary() | {"n": m, "m": n}
    origin = Unpickled(swapped, np.empty((0, 0)), parts and exchanged(parts))
    return unpickle(summary, coupling.rho[::-1], coupling.g, coupling.f, None, origin)


def product(coupling: Coupling, columns: Array, forward: bool) -> Array:
    """Pᵀ columns if `forward`, and else P columns.

    moscot follows single cells by columns with one entry each. k of those need only k rows of P,
    where a general product would take n m k steps.
    """
    held = columns != 0
    if held.size and held.sum(axis=0).max() <= 1:
        cells = held.argmax(axis=0)
        rows = plan_rows(coupling if forward else transposed(coupling), cells)
        rows *= columns[cells, np.arange(len(cells))][:, None]
        return rows.T
    # moscot scales each column to sum to 1, so a cell without mass is 0 / 0 at the next step.
    # That must not fail the other cells.
    is_defined = np.isfinite(columns).all(axis=0)
    result = coupling._apply(forward, np.where(is_defined, columns, 0))
    result[:, ~is_defined] = np.nan
    return result
