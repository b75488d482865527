"""How a solve went."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class ConvergenceWarning(UserWarning):
    """A solve stopped above its tolerance. The result is its best iterate."""


class Progress(NamedTuple):
    """The state after one iteration; a row of history.csv."""

    stage: int
    epsilon: float
    iteration: int
    passes: int
    seconds: float
    marginal_error: float
    objective: float


class Stage(NamedTuple):
    """The work done at one epsilon. A coarse level has fewer than n × m points."""

    epsilon: float
    n: int
    m: int
    iterations: int
    passes: int
    eigen_passes: int
    newton_accepted: int
    newton_rejected: int
    marginal_error: float


@dataclass(frozen=True)
class Summary:
    """The fields of summary.json, and the history. `seconds` is the solve's."""

    converged: bool
    reason: str
    message: str
    n: int
    m: int
    epsilon: float
    ranks: int
    method: str
    storage: str
    marginal_error: float
    transport_cost: float
    objective: float
    iterations: int
    passes: int
    seconds: float
    peak_memory_bytes: int
    stages: list[Stage] = field(repr=False)
    history: list[Progress] = field(repr=False)
    threads: int = 1


def to_summary(fields: dict[str, Any]) -> Summary:
    fields["stages"] = list(map(Stage._make, fields["stages"]))
    fields["history"] = list(map(Progress._make, fields["history"]))
    return Summary(**fields)
