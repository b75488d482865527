"""Barycentres of several distributions, on a fixed support."""

from dataclasses import dataclass
from math import prod
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._grid import Spacing, as_spacing, check_grid_arguments, whole_shape
from ._inputs import as_vector, real_array, warn_caller
from ._options import keywords
from ._problem import Problem, Side, gather_problem, metric_name
from ._progress import Display
from ._ranks import together
from ._summary import ConvergenceWarning, Summary, to_summary
from ._types import Array, Comm, Metric, Options, Table

OWN = "weights", "debias", "points"
FOR_COUPLINGS = "rho", "method", "modes", "keep_modes", "schedule"


@dataclass(frozen=True, eq=False)
class Barycenter:
    """The distribution that is nearest to several others.

    Attributes:
        masses: In the shape of one distribution; for a cost, an entry for each column.
        summary: Its marginal error and its transport cost are the weighted means of the plans'.
    """

    masses: Array
    summary: Summary

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.masses.shape))
        return f"<Barycenter {shape}, epsilon {self.summary.epsilon:g}, {self.summary.reason}>"

    @property
    def converged(self) -> bool:
        return self.summary.converged


def check_support(grid: bool, points: Any, cost: Any, options: Options) -> None:
    if bool(grid) + (points is not None) + (cost is not None) != 1:
        raise ValueError("give exactly one of grid=True, points= and cost=")
    for name in FOR_COUPLINGS:
        if options.get(name) is not None:
            raise TypeError(f"{name} is not for a barycentre")


def as_distributions(masses: Any, grid: bool) -> Array:
    stack = real_array("masses", masses)
    if not 2 <= stack.ndim <= (4 if grid else 2):
        each = "a grid of one to three axes" if grid else "a vector"
        raise ValueError(f"masses: expected {each} as each masses[k], not the shape {stack.shape}")
    return stack


def as_weights(weights: Any) -> Array:
    if weights is None:
        return np.empty(0)
    vector = as_vector("weights", weights)
    if not len(vector):
        raise ValueError("weights: there are none; None means equal ones")
    return vector


def barycenter(
    masses: ArrayLike,
    *,
    grid: bool = False,
    points: Table | None = None,
    cost: Table | None = None,
    weights: ArrayLike | None = None,
    debias: bool = False,
    spacing: Spacing | None = None,
    metric: Metric | None = None,
    quiet: bool = False,
    comm: Comm | None = None,
    **options: Unpack[Options],
) -> Barycenter:
    """The masses b that minimise Σ weights[k] OT(masses[k], b), on a fixed support.

    OT is the least ⟨C, P⟩ + ε Σ P log P, as in POT. Raises ValueError for bad input. If it stops
    above the tolerance, it gives a ConvergenceWarning and returns its last iterate.

    Args:
        masses: `masses[k]` is the k-th distribution. They need equal totals, or `normalize=True`.
        grid: Each distribution is an array of one to three axes, over the cells of a grid.
        points: The support instead, one point a row.
        cost: Or an n × m matrix, dense or sparse, from the distributions' n places to the
            barycentre's m. inf forbids a pair, and so does an entry that a sparse matrix lacks.
        weights: One for each distribution. They are divided by their sum, and by default equal.
        debias: Subtracts OT(b, b) / 2, which undoes the blur of the entropy. Unless `tol` is given,
            such a solve has also converged once it slows down below an error of 1e-3.
        spacing, metric, quiet: As in `solve`.
        comm: An mpi4py communicator. Every rank then has its own rows of each distribution, and of
            the points or the cost.
        options: `epsilon`, which is 1 by default, and `scale`, `normalize`, `tol`,
            `max_iterations`, `storage`, `memory` and `threads`, as in `solve`.
    """
    with together(comm):
        texts = {"epsilon": str(_core.usual_barycenter_epsilon)} | keywords(
            options, OWN, FOR_COUPLINGS
        )
        check_support(grid, points, cost, options)
        check_grid_arguments(grid, spacing)
        stack, widths = as_distributions(masses, grid), as_spacing(spacing)
        shares = as_weights(weights)
    own_shape, shape = stack.shape[1:], None
    if grid:
        shape = np.array(whole_shape("masses", np.broadcast_to(0.0, own_shape), comm), np.int64)
        task = Problem(Side(), Side(), None, metric_name(metric), texts).describe(comm)
    else:
        try:
            problem = gather_problem(points, points, None, None, cost, metric, None, texts, comm)
            task = problem.to_task(comm)
        except ValueError as error:
            if not str(error).startswith("x: "):
                raise
            raise ValueError("points" + str(error)[1:]) from None
    rows = stack.reshape(len(stack), prod(own_shape))
    with Display(quiet, comm) as display:
        found, fields = _core.barycenter(
            task, rows, shape, widths, shares, bool(debias), "tol" in texts, display
        )
    result = Barycenter(found.reshape(own_shape) if grid else found, to_summary(fields))
    if not result.converged:
        warn_caller(result.summary.message, ConvergenceWarning)
    return result
