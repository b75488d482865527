"""moscot saves a problem as a pickle, which later releases must open.

So a solution's state has a version, and holds only NumPy's arrays and Python's own types.
"""

from typing import Any

import numpy as np

from .._coupling import Coupling, unpickle
from .._origin import Unpickled
from .._problem import Problem, Side

FORMAT_VERSION = 2  # Version 1 had only linear problems.


def to_plain(coupling: Coupling) -> dict[str, Any]:
    """Of one between points, or with a dense cost."""
    kept = coupling._solved.for_pickle(coupling.summary.gromov is not None)
    problem = kept.problem
    return {
        "format_version": FORMAT_VERSION,
        "summary": coupling._answer.summary(),
        "rho": coupling.rho,
        "source": (coupling.x, problem.source.weights, coupling.f),
        "target": (coupling.y, problem.target.weights, coupling.g),
        "matrix": problem.cost,
        "metric": problem.metric,
        "options": problem.keywords,
        "gromov_parts": kept.gromov_parts,
    }


def from_plain(state: dict[str, Any]) -> Coupling:
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"this solution has format version {state['format_version']}, and this sknr reads "
            f"up to {FORMAT_VERSION}; upgrade sknr"
        )
    (x, a, f), (y, b, g) = state["source"], state["target"]
    problem = Problem(Side(x, a), Side(y, b), state["matrix"], state["metric"], state["options"])
    origin = Unpickled(problem, np.empty((0, 0)), state.get("gromov_parts"))
    return unpickle(state["summary"], state["rho"], f, g, None, origin)
