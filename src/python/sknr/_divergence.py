"""The debiased Sinkhorn divergence."""

from dataclasses import dataclass, field, replace
from typing import Unpack

from numpy.typing import ArrayLike

from . import _core
from ._coupling import Coupling, attach
from ._grid import Spacing, check_grid_arguments, gather_grids, naming_masses
from ._options import keywords
from ._problem import gather_problem
from ._progress import Display
from ._ranks import together
from ._solve import warn_unless_converged
from ._types import Comm, Metric, Options, Table
from ._values import Gradient


@dataclass(frozen=True, eq=False)
class Divergence:
    """S = OT(a, b) − OT(a, a) / 2 − OT(b, b) / 2 + ε (Σa − Σb)² / 2, with OT for the objective.

    Attributes:
        value: S, which `float()` gives too.
        cross, source_self, target_self: The couplings of the three terms.
    """

    value: float
    cross: Coupling = field(repr=False)
    source_self: Coupling = field(repr=False)
    target_self: Coupling = field(repr=False)

    def __float__(self) -> float:
        return self.value

    @property
    def converged(self) -> bool:
        """Whether all three solves have."""
        return all(term.converged for term in (self.cross, self.source_self, self.target_self))

    def gradient(self) -> Gradient:
        """The gradient of S."""
        terms = self.cross, self.source_self, self.target_self
        return Gradient(*_core.divergence_gradient(*(term._solved.coupling for term in terms)))


def divergence(
    x: Table,
    y: Table,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    grid: bool = False,
    spacing: Spacing | None = None,
    metric: Metric | None = None,
    embedding: str | None = None,
    quiet: bool = False,
    comm: Comm | None = None,
    **options: Unpack[Options],
) -> Divergence:
    """The debiased Sinkhorn divergence between two weighted clouds: 0 between a cloud and itself.

    The arguments are those of `solve`. The two penalties in `rho` must be equal.
    """
    with together(comm):
        texts = keywords(options)
        check_grid_arguments(grid, spacing, a=a, b=b, embedding=embedding)
    if grid:
        problem = gather_grids(x, y, spacing, metric, texts, comm)
    else:
        problem = gather_problem(x, y, a, b, None, metric, embedding, texts, comm)
    task = problem.to_task(comm)
    with Display(quiet, comm) as display, naming_masses(problem):
        value, cross, *own_terms = _core.divergence(task, display)
    terms = [attach(problem, task, cross, comm)]
    for given, answer in zip((problem.source, problem.target), own_terms, strict=True):
        side = replace(given, weights=answer.a())
        own = replace(problem, source=side, target=side)
        terms.append(attach(own, own.describe(comm), answer, comm))
    for what, term in zip(("", "x against itself: ", "y against itself: "), terms, strict=True):
        warn_unless_converged(term, what)
    return Divergence(value, *terms)
