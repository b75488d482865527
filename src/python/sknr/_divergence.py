"""The debiased Sinkhorn divergence."""

from dataclasses import dataclass, field
from typing import Unpack

from numpy.typing import ArrayLike

from . import _core
from ._coupling import Coupling
from ._inputs import together
from ._options import keywords
from ._progress import Display
from ._solve import Given, gather_inputs, warn_unless_converged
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
    _found: _core.Divergence = field(repr=False)

    def __float__(self) -> float:
        return self.value

    @property
    def converged(self) -> bool:
        """Whether all three solves have."""
        return all(term.converged for term in (self.cross, self.source_self, self.target_self))

    def gradient(self) -> Gradient:
        """The gradient of S."""
        return Gradient(*self._found.gradient())


def divergence(
    x: Table,
    y: Table,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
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
        given = gather_inputs(x, y, a, b, None, embedding, comm)
    task = given.to_task(metric, texts, comm)
    with Display(quiet, comm) as display:
        found = _core.Divergence.solve(task, display)
    cross, *own_terms = found.terms()
    terms = [given.attach(task, cross, comm)]
    for name, side, answer in zip("xy", (given.source, given.target), own_terms, strict=True):
        points, weights = given.arrays[name], answer.a()[:, None]
        own = Given({"x": points, "y": points, "a": weights, "b": weights}, side, side)
        terms.append(own.attach(own.describe(metric, texts, comm), answer, comm))
    for what, term in zip(("", "x against itself: ", "y against itself: "), terms, strict=True):
        warn_unless_converged(term, what)
    return Divergence(found.value, terms[0], terms[1], terms[2], found)
