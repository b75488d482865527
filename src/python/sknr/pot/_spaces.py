"""The inputs that POT's Gromov-Wasserstein functions share, and results in their kind of array."""

from dataclasses import dataclass
from typing import Any, Self

from .._coupling import Coupling
from .._inputs import real_array
from .._types import Array
from ._arrays import Arrays, arrays_of
from ._problem import weights_or_uniform


@dataclass(frozen=True)
class Spaces:
    """In NumPy. `tracked` are the caller's inputs that record a gradient."""

    arrays: Arrays
    tracked: list[Any]
    costs: tuple[Array, Array]
    a: Array
    b: Array
    cost: Array | None
    start: Array | None

    @classmethod
    def of(cls, **inputs: Any) -> Self:
        """Under the caller's names: two matrices, their weights, M and the first plan."""
        arrays = arrays_of(*inputs.values())
        names = list(inputs)
        plain = [arrays.plain(one) for one in inputs.values()]
        source, target = map(real_array, names[:2], plain[:2])
        for name, matrix in zip(names, (source, target), strict=False):
            if matrix.ndim != 2 or matrix.shape != matrix.T.shape or not matrix.size:
                raise ValueError(f"{name}: expected a square matrix, not the shape {matrix.shape}")
        shape = len(source), len(target)
        a, b = (weights_or_uniform(names[k + 2], plain[k + 2], shape[k], arrays) for k in (0, 1))
        cost, start = (None if plain[k] is None else real_array(names[k], plain[k]) for k in (4, 5))
        for name, across in zip(names[4:], (cost, start), strict=True):
            if across is not None and across.shape != shape:
                raise ValueError(f"{name}: expected the shape {shape}, not {across.shape}")
        tracked = [one for one in inputs.values() if arrays.tracks(one)]
        return cls(arrays, tracked, (source, target), a, b, cost, start)

    def arguments(self, max_iter: int, tol: float, step_tol: float) -> dict[str, Any]:
        """For `gromov`, apart from the weights."""
        return {
            "costs": self.costs,
            "cost": self.cost,
            "warm_start": self.start,
            "max_steps": max_iter,
            "fixed_point_tol": tol,
            "tol": min(tol, step_tol),
        }

    def result(self, name: str, value: Any) -> Any:
        """Its gradient is refused."""
        result = self.arrays.result(value)
        message = f"{name}: sknr.pot has no gradient of Gromov-Wasserstein, so detach it"
        return self.arrays.refusing(result, self.tracked, message) if self.tracked else result

    def plan(self, coupling: Coupling) -> Any:
        return self.result("the plan", coupling.plan())
