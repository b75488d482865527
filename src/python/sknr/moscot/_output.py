"""A coupling, as moscot's analyses expect it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from moscot.base.output import BaseDiscreteSolverOutput
from numpy.typing import ArrayLike

from .._coupling import Coupling
from .._inputs import as_columns
from .._types import Array, Indices, StrPath
from ._options import check_device
from ._pickling import from_plain, to_plain
from ._products import plan_rows, product, row_sums


class Output(BaseDiscreteSolverOutput):  # type: ignore[misc]
    """The solution of one of moscot's problems. Only `transport_matrix` forms the plan.

    Its arrays are NumPy's, in double precision, and its values are in the scaled cost's units.

    Attributes:
        coupling: The same plan as a `sknr.Coupling`, in the units of the unscaled cost if the
            problem was linear.
    """

    __module__ = "sknr.moscot"  # The name in moscot's saved problems.

    def __init__(
        self,
        coupling: Coupling,
        *,
        potentials: tuple[Array, Array] | None,
        cost: float,
        costs: list[float],
        errors: list[float],
        converged: bool,
    ) -> None:
        self.coupling = coupling
        self._potentials = potentials
        self._cost = cost
        self._costs = costs
        self._errors = errors
        self._converged = converged

    def __getstate__(self) -> dict[str, Any]:
        values: dict[str, Any] = {"cost": self._cost, "costs": self._costs, "errors": self._errors}
        values |= {"potentials": self._potentials, "converged": self._converged}
        return to_plain(self.coupling) | values

    def __setstate__(self, state: dict[str, Any]) -> None:
        values = {name: state[name] for name in ("potentials", "cost", "costs", "errors")}
        coupling = from_plain(state)
        converged = state.get("converged", coupling.converged)  # Version 1 has only the latter.
        Output.__init__(self, coupling, converged=converged, **values)

    @property
    def shape(self) -> tuple[int, int]:
        """That of the plan."""
        return self.coupling.shape

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """That of every array."""
        return np.dtype(np.float64)

    @property
    def is_linear(self) -> bool:
        """Whether the problem was linear."""
        return self._potentials is not None

    @property
    def converged(self) -> bool:
        """Whether the solve met its threshold. If not, it gave a warning that says why."""
        return self._converged

    @property
    def cost(self) -> float:
        """The regularised cost, as OTT-JAX defines its `reg_ot_cost` or `reg_gw_cost`."""
        return self._cost

    @property
    def potentials(self) -> tuple[Array, Array] | None:
        """F and G, for the plan exp((F[i] + G[j] − C[i, j]) / ε). If balanced, F has the mean 0.

        As in moscot, a quadratic problem has none.
        """
        return self._potentials

    @property
    def a(self) -> Array:
        """The plan's row sums."""
        return row_sums(self.coupling) if self.is_linear else self.coupling.source_marginal.copy()

    @property
    def b(self) -> Array:
        """The plan's column sums."""
        return self.coupling.target_marginal.copy()

    @property
    def transport_matrix(self) -> Array:
        """The whole plan. Raises MemoryError if it would not fit."""
        return self.coupling.plan()

    def to(self, device: Any = None) -> Self:
        """Itself. Any device but the CPU is refused."""
        check_device(device)
        return self

    def _apply(self, x: ArrayLike, *, forward: bool) -> Array:
        result = product(self.coupling, as_columns("x", x), forward)
        return result[:, 0] if np.ndim(x) == 1 else result

    def _apply_forward(self, x: ArrayLike) -> Array:
        return self._apply(x, forward=True)

    def _row_materializer(self) -> Callable[[Indices], Array]:
        return partial(plan_rows, self.coupling)

    def _ones(self, n: int) -> Array:
        return np.ones(n)

    def plot_costs(
        self,
        last: int | None = None,
        title: str | None = None,
        return_fig: bool = False,
        ax: Axes | None = None,
        figsize: tuple[float, float] | None = None,
        dpi: int | None = None,
        save: StrPath | None = None,
        **style: Any,
    ) -> Figure | None:
        """Draws sknr's objective at each iteration, or at the `last` few.

        In a balanced linear problem it ends at `cost`. `style` goes to `Axes.plot`.
        """
        figure = self._plot(self._costs, "cost", last, title, ax, figsize, dpi, save, style)
        return figure if return_fig else None

    def plot_errors(
        self,
        last: int | None = None,
        title: str | None = None,
        outer_iteration: int = -1,
        return_fig: bool = False,
        figsize: tuple[float, float] | None = None,
        dpi: int | None = None,
        save: StrPath | None = None,
        ax: Axes | None = None,
        **style: Any,
    ) -> Figure | None:
        """Draws the marginal error, or a quadratic problem's residual, at every outer iteration."""
        figure = self._plot(self._errors, "error", last, title, ax, figsize, dpi, save, style)
        return figure if return_fig else None

    def _plot(
        self,
        values: list[float],
        name: str,
        last: int | None,
        title: str | None,
        ax: Axes | None,
        figsize: tuple[float, float] | None,
        dpi: int | None,
        save: StrPath | None,
        style: dict[str, Any],
    ) -> Figure:
        if ax is None:
            ax = plt.subplots(figsize=figsize, dpi=dpi)[1]
        shown = slice(None if last is None else -last, None)
        ax.plot(np.arange(len(values))[shown], values[shown], **style)
        outcome = "converged" if self.converged else "not converged"
        ax.set(xlabel="iteration", ylabel=name, title=outcome if title is None else title)
        ax.locator_params(axis="x", integer=True)
        figure = ax.figure.figure  # Past any subfigure.
        if save is not None:
            figure.savefig(save)
        return figure
