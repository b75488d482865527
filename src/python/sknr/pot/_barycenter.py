"""POT's barycentres on a fixed support. Each name of a method runs the same solver."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any
from warnings import catch_warnings

import numpy as np

from .._barycenter import barycenter as find_barycenter
from .._inputs import real_array
from .._pot import choice
from .._summary import ConvergenceWarning
from ._arrays import arrays_of
from ._problem import regularisation

METHODS = "sinkhorn", "sinkhorn_log", "sinkhorn_stabilized"
# These steer POT's iterations, or keep them from dividing by 0.
TUNING = {"tau", "stabThr"}


@dataclass(frozen=True)
class Request:
    """The arguments that all four functions share, in POT's order."""

    reg: Any
    weights: Any
    method: str
    limit: int
    tol: float
    verbose: bool
    log: bool
    warn: bool
    tuning: dict[str, Any]

    def answer(self, A: Any, M: Any, debias: bool) -> Any:
        """Without a cost M, A holds images."""
        choice("method", self.method, METHODS)
        if unknown := set(self.tuning) - TUNING:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        arrays = arrays_of(A, M, self.weights)
        silence = catch_warnings(action="ignore", category=ConvergenceWarning)
        with nullcontext() if self.warn else silence, without_normalize():
            found = find_barycenter(
                **support(real_array("A", arrays.plain(A)), arrays.plain(M)),
                weights=arrays.plain(self.weights),
                debias=debias,
                epsilon=regularisation(self.reg),
                tol=self.tol,
                max_iterations=self.limit,
            )
        if self.verbose:
            print(found.summary.message)
        masses = arrays.result(found.masses)
        if tracked := [one for one in (A, M, self.weights) if arrays.tracks(one)]:
            refusal = "sknr.pot has no gradient of a barycentre, so detach it"
            masses = arrays.refusing(masses, tracked, refusal)
        errors = [arrays.result(progress.marginal_error) for progress in found.summary.history]
        return (masses, {"err": errors, "niter": found.summary.iterations}) if self.log else masses


@contextmanager
def without_normalize() -> Iterator[None]:
    """The library's advice for unequal totals names a keyword that POT does not have."""
    try:
        yield
    except ValueError as error:
        totals, advice, _ = str(error).partition("; use `normalize`")
        if not advice:
            raise
        raise ValueError(f"A: {totals}; divide each by its sum") from None


def support(A: Any, M: Any) -> dict[str, Any]:
    if M is not None:
        if A.ndim != 2:
            raise ValueError(f"A: expected a histogram in each column, not the shape {A.shape}")
        return {"masses": A.T, "cost": M}
    if A.ndim != 3:
        raise ValueError(f"A: expected a stack of images, not the shape {A.shape}")
    return {"masses": A, "grid": True, "spacing": 1 / np.maximum(np.array(A.shape[1:]) - 1, 1)}


def barycenter(
    A: Any,
    M: Any,
    reg: Any,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """The barycentre of the histograms in the columns of A, for the cost M."""
    request = Request(reg, weights, method, numItermax, stopThr, verbose, log, warn, kwargs)
    return request.answer(A, M, debias=False)


def barycenter_debiased(
    A: Any,
    M: Any,
    reg: Any,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """The same without the blur of the entropy. M must be symmetric."""
    request = Request(reg, weights, method, numItermax, stopThr, verbose, log, warn, kwargs)
    return request.answer(A, M, debias=True)


def convolutional_barycenter2d(
    A: Any,
    reg: Any,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """The barycentre of the images A[k], each of whose axes spans [0, 1]."""
    request = Request(reg, weights, method, numItermax, stopThr, verbose, log, warn, kwargs)
    return request.answer(A, None, debias=False)


def convolutional_barycenter2d_debiased(
    A: Any,
    reg: Any,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-3,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """The same without the blur of the entropy."""
    request = Request(reg, weights, method, numItermax, stopThr, verbose, log, warn, kwargs)
    return request.answer(A, None, debias=True)
