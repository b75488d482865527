"""Values and derivatives of a coupling."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from . import _core
from ._types import Array

SMALL_BYTES = 2**26  # Not worth the time that it takes to ask how much memory is free.


def row_range(coupling: _core.Coupling, rows: slice | None) -> tuple[int, int]:
    """A slice of this rank's sources, as global indices."""
    chosen = range(*coupling.sources())[slice(None) if rows is None else rows]
    if not isinstance(chosen, range) or chosen.step != 1:
        raise ValueError("rows: expected a slice of consecutive rows, such as slice(0, 100)")
    return chosen.start, chosen.start + len(chosen)


def check_dense_size(rows: int, columns: int, advice: str) -> None:
    """The system would kill the process for an array that does not fit."""
    size = 8 * rows * columns
    if size > SMALL_BYTES and size > _core.available_memory():
        raise MemoryError(f"{rows} dense rows would take {size / 2**30:.1f} GiB; {advice}")


def dense_range(coupling: _core.Coupling, rows: slice | None) -> tuple[int, int]:
    """As row_range, if that many dense rows fit."""
    first, last = row_range(coupling, rows)
    advice = "ask for a slice of them, or use sparse_plan() or as_operator()"
    check_dense_size(last - first, coupling.shape()[1], advice)
    return first, last


class PlanValues(NamedTuple):
    """Sums over a plan. Every KL term is whole: Σ p log(p / q) − p + q.

    Attributes:
        mass: Σ P
        transport_cost: ⟨C, P⟩
        entropy: −Σ P log P
        relative_entropy: KL(P | a⊗b)
        primal: The problem's objective at P.
        dual: The dual at f and g, a lower bound on the optimum.
    """

    mass: float
    transport_cost: float
    entropy: float
    relative_entropy: float
    primal: float
    dual: float


@dataclass(frozen=True, eq=False)
class Gradient:
    """The derivatives of one number by the points and the weights, with ε and ρ held fixed.

    `x` and `y` have no columns if the cost is a matrix. In a balanced problem, only changes of the
    weights that keep the two totals equal have a meaning.
    """

    x: Array
    y: Array
    a: Array
    b: Array


@dataclass(frozen=True, eq=False)
class PlanVjp(Gradient):
    """The gradient of a loss on the plan, from `Coupling.vjp`."""

    _by_cost: Callable[[slice | None], Array] = field(repr=False)

    def cost(self, rows: slice | None = None) -> Array:
        """The derivatives by the cost matrix, or by a slice of its rows."""
        return self._by_cost(rows)
