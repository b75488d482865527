"""Entropic optimal transport that converges at small epsilon.

>>> import sknr
>>> coupling = sknr.solve([0, 1], [100, 101], epsilon=0.01)
>>> round(coupling.transport_cost)
10000

These modules are imported by name, and all but the last need the library that they serve:

- `sknr.plot` draws results with matplotlib.
- `sknr.torch` and `sknr.jax` have the objective, the divergence and the plan, with gradients.
- `sknr.moscot` is a back end for moscot.
- `sknr.pot` has POT's entropic functions.
"""

import importlib
from typing import TYPE_CHECKING

from ._barycenter import Barycenter, barycenter
from ._batch import Batch, DivergenceBatch, divergence_batch, solve_batch
from ._core import version as __version__
from ._coupling import Coupling, Spectrum, load
from ._divergence import Divergence, divergence
from ._gromov import gromov
from ._pot import sinkhorn
from ._read import read
from ._solve import solve, spectrum
from ._summary import ConvergenceWarning, GromovSummary, Progress, Stage, Summary
from ._timecourse import TimeCourse, timecourse
from ._types import Options
from ._values import Gradient, PlanValues, PlanVjp

__all__ = [
    "Barycenter",
    "Batch",
    "ConvergenceWarning",
    "Coupling",
    "Divergence",
    "DivergenceBatch",
    "Gradient",
    "GromovSummary",
    "Options",
    "PlanValues",
    "PlanVjp",
    "Progress",
    "Spectrum",
    "Stage",
    "Summary",
    "TimeCourse",
    "__version__",
    "barycenter",
    "divergence",
    "divergence_batch",
    "gromov",
    "load",
    "read",
    "sinkhorn",
    "solve",
    "solve_batch",
    "spectrum",
    "timecourse",
]

if TYPE_CHECKING:
    from . import plot as plot
else:

    def __getattr__(name: str) -> object:
        """Imports sknr.plot on first use, as matplotlib is slow to load and may be missing."""
        if name == "plot":
            return importlib.import_module(".plot", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
