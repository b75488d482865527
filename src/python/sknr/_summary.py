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
class GromovSummary:
    """What `gromov` adds to a summary, whose iterations are then the steps of its outer loop.

    Attributes:
        cost: Σ (Cx[i, k] − Cy[j, l])² P[i, j] P[k, l]
        linear_cost: ⟨M, P⟩; 0 if there is no M, or α is 1.
        alpha: As it was used.
        residual: How far the plan is from a fixed point: the relative change that one more step
            would make to the linearised cost.
        start: That the plan came from: 0 for the first, or else a restart's number.
        near_product: Whether the plan is so near the product of its marginals that it matches
            nothing.
    """

    cost: float
    linear_cost: float
    alpha: float
    residual: float
    start: int
    near_product: bool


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
    gromov: GromovSummary | None = None


def gromov_part(summary: Summary) -> GromovSummary:
    if summary.gromov is None:
        raise AttributeError("only a coupling from sknr.gromov has a gromov_cost and a residual")
    return summary.gromov


def in_brief(summary: Summary) -> str:
    start = f"{summary.n} × {summary.m}, epsilon {summary.epsilon:.6g}, {summary.reason}"
    if gromov := summary.gromov:
        return f"{start}, residual {gromov.residual:.2g}, Gromov cost {gromov.cost:.9g}"
    error, cost = summary.marginal_error, summary.transport_cost
    return f"{start}, marginal error {error:.2g}, transport cost {cost:.9g}"


def to_summary(fields: dict[str, Any]) -> Summary:
    fields["stages"] = list(map(Stage._make, fields["stages"]))
    fields["history"] = list(map(Progress._make, fields["history"]))
    if "gromov" in fields:
        fields["gromov"] = GromovSummary(**fields["gromov"])
    return Summary(**fields)
