"""A model of the time and the memory for the annulus, with n points a side on p ranks.

sknr bench splits its estimate into work, waiting, collectives and messages. Each of those is fitted
by itself, as a sum of a few terms with coefficients that are not negative, so that a small part is
not lost in the noise of a large one. One rank's work grows as n^γ, and the steps as log n.

No term is of size n on every rank. If the solver has one, the runs on more ranks will disagree.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log2, sqrt

import numpy as np
from scipy.optimize import nnls

from scaling.runs import WEAK, Run, Runs

MOST_FITTED_RANKS = 16
EXPONENTS = np.linspace(1, 1.5, 51)


@dataclass(frozen=True)
class Term:
    part: str
    meaning: str
    formula: str
    shape: Callable[[float, float, float], float]  # Of n, p and γ.


def border(n: float, p: float) -> float:
    """In the plane, a region of n/p points has about √(n/p) on its edge. One rank has no edge."""
    return sqrt(n / p) * (1 - 1 / p)


TIME = (
    Term("work", "a rank's share", "n^γ / p", lambda n, p, g: n**g / p),
    Term("work", "its border", "√(n/p) (1 − 1/p) log n", lambda n, p, _: border(n, p) * log2(n)),
    Term("work", "what does not shrink", "log n", lambda n, p, _: log2(n)),
    Term("work", "lists of all ranks", "(p − 1) log n", lambda n, p, _: (p - 1) * log2(n)),
    Term("waiting", "imbalance", "n^γ / p · log p", lambda n, p, g: n**g / p * log2(p)),
    Term("waiting", "small levels", "log p log n", lambda n, p, _: log2(p) * log2(n)),
    Term("collectives", "trees", "log p log n", lambda n, p, _: log2(p) * log2(n)),
    Term("collectives", "parts for all ranks", "(p − 1) log n", lambda n, p, _: (p - 1) * log2(n)),
    Term("collectives", "moving the points", "n/p (1 − 1/p)", lambda n, p, _: n / p * (1 - 1 / p)),
    Term("messages", "to neighbours", "log p log n", lambda n, p, _: log2(p) * log2(n)),
    Term("messages", "to all ranks", "(p − 1) log n", lambda n, p, _: (p - 1) * log2(n)),
    Term("messages", "borders", "√(n/p) (1 − 1/p) log n", lambda n, p, _: border(n, p) * log2(n)),
)
MEMORY = (
    Term("memory", "a rank's share", "n / p", lambda n, p, _: n / p),
    Term("memory", "its border", "√(n/p) (1 − 1/p)", lambda n, p, _: border(n, p)),
    Term("memory", "lists of all ranks", "p − 1", lambda n, p, _: p - 1),
)


@dataclass(frozen=True)
class Model:
    exponent: float
    coefficients: dict[Term, float]

    def term(self, term: Term, n: float, p: float) -> float:
        return self.coefficients[term] * term.shape(n, p, self.exponent)

    def seconds(self, n: float, p: float) -> float:
        return sum(self.term(term, n, p) for term in TIME)

    def memory(self, n: float, p: float) -> float:
        return sum(self.term(term, n, p) for term in MEMORY)


def annulus_runs(runs: Runs) -> list[Run]:
    """The cases so named must be what `sknr bench --problem annulus` generates, epsilon too."""
    cases = [case for case in runs.cases() if case.startswith("annulus")]
    return [run for case in (*cases, WEAK) for run in runs.fastest(case).values()]


def time_parts(run: Run) -> dict[str, float]:
    parts = {
        "work": run["mean_work_seconds"],
        "collectives": run["collective_seconds"],
        "messages": run["message_seconds"],
    }
    return parts | {"waiting": run.seconds - sum(parts.values())}


def fit_terms(
    terms: Sequence[Term],
    runs: list[Run],
    values: list[float],
    scales: list[float],
    exponent: float,
) -> tuple[dict[Term, float], float]:
    """The coefficients, and the norm of the errors, each of which is divided by its scale."""
    shapes = np.array([[t.shape(run["n"], run.ranks, exponent) for t in terms] for run in runs])
    shapes /= np.c_[scales]
    lengths = np.linalg.norm(shapes, axis=0)
    weights, error = nnls(shapes / lengths, np.divide(values, scales))
    return dict(zip(terms, map(float, weights / lengths), strict=True)), error


def fit(runs: Runs) -> Model | None:
    """To the runs on few ranks. Nothing unless they have three sizes and three rank counts."""
    known = [run for run in annulus_runs(runs) if run.ranks <= MOST_FITTED_RANKS]
    if min(len({run["n"] for run in known}), len({run.ranks for run in known})) < 3:
        return None

    def fit_part(part: str, exponent: float) -> tuple[dict[Term, float], float]:
        terms = [term for term in TIME if term.part == part]
        values = [time_parts(run)[part] for run in known]
        return fit_terms(terms, known, values, [run.seconds for run in known], exponent)

    exponent = min(map(float, EXPONENTS), key=lambda tried: fit_part("work", tried)[1])
    peaks = [run["peak_memory_bytes"] for run in known]
    coefficients, _ = fit_terms(MEMORY, known, list(map(runs.memory, known)), peaks, exponent)
    for part in time_parts(known[0]):
        coefficients |= fit_part(part, exponent)[0]
    return Model(exponent, coefficients)
