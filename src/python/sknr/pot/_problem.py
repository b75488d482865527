"""POT's entropic problem, and its translation into the library's.

POT minimises ⟨M, P⟩ + ε KL(P | c) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b), and the library takes c = a⊗b.
Any other c has the same plan as the cost M − ε log c with the weights a^τ₁ and b^τ₂, where
τ = ρ / (ρ + ε). Under hard constraints τ = 1, so c = 1 and c = a⊗b have the same plan.
"""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import numpy as np

from .._inputs import real_array, warn_caller
from .._pattern import as_cost
from .._pot import weights
from .._types import Array
from ._arrays import Arrays, arrays_of

HARD = (inf, inf)


def numbers(name: str, value: Any) -> Array:
    """A number or several, in whatever kind of array."""
    if isinstance(value, tuple | list):
        return np.array([one for item in value for one in numbers(name, item)])
    arrays = arrays_of(value)
    if arrays.tracks(value):
        raise ValueError(f"{name}: there is no gradient by it; pass a plain number")
    return real_array(name, arrays.plain(value)).ravel()


def regularisation(reg: Any, name: str = "reg") -> float:
    found = np.zeros(1) if reg is None else numbers(name, reg)
    if len(found) != 1 or not 0 < found[0] < inf:
        raise ValueError(
            f"{name}: expected a positive number, not {reg}; sknr solves entropic problems only"
        )
    return float(found[0])


def penalties(name: str, given: Any) -> tuple[float, float]:
    """One for both marginals, or one for each."""
    found = numbers(name, given)
    if len(found) not in (1, 2) or not (found > 0).all():
        raise ValueError(f"{name}: expected one or two positive numbers, or inf, not {given}")
    return float(found[0]), float(found[-1])


def weights_or_uniform(name: str, given: Any, count: int, arrays: Arrays) -> Any:
    """Checked. Those that carry a gradient are kept as they are."""
    vector = weights(name, arrays.plain(given))
    if vector is None:
        return np.ones(count) / count
    if len(vector) != count:
        raise ValueError(f"{name}: {len(vector)} weights for {count} points")
    if (vector < 0).any():
        raise ValueError(f"{name}: weight {(vector < 0).argmax()} is negative")
    return given.reshape(-1) if arrays.tracks(given) else vector


def matrix_shape(M: Any, arrays: Arrays) -> tuple[int, ...]:
    shape = tuple(M.shape if hasattr(M, "shape") else real_array("M", arrays.plain(M)).shape)
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"M: expected a matrix with rows and columns, not the shape {shape}")
    return shape


@dataclass(frozen=True)
class PotProblem:
    """The inputs are in the caller's kind of array, or NumPy's.

    Attributes:
        arrays: The kind of the results.
        geometry: {"cost": M}, or the points {"x": …, "y": …}.
        counting: Whether the entropy is against `c`, or without one the counting measure, and
            not against a⊗b. POT's scalings are relative to that measure.
        options: Further keywords of `sknr.solve`.
    """

    arrays: Arrays
    geometry: dict[str, Any]
    shape: tuple[int, ...]
    a: Any
    b: Any
    reg: float
    rho: tuple[float, float] = HARD
    counting: bool = True
    c: Any = None
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def inputs(self) -> dict[str, Any]:
        given = {**self.geometry, "a": self.a, "b": self.b}
        return given if self.c is None else given | {"c": self.c}

    @property
    def tracked(self) -> list[Any]:
        return [one for one in self.inputs.values() if self.arrays.tracks(one)]

    @property
    def keywords(self) -> dict[str, Any]:
        return {"epsilon": self.reg, "rho": self.rho} | self.options

    def translated(self, inputs: dict[str, Any], xp: Any) -> dict[str, Any]:
        """The library's arrays, from `inputs` as arrays of the module `xp`."""
        own = dict(inputs)
        for name, rho in zip("ab", self.rho, strict=True):
            if self.counting and rho < inf:
                own[name] = own[name] ** (rho / (rho + self.reg))
        if (c := own.pop("c", None)) is not None:
            shifted = own["cost"] - self.reg * xp.log(xp.where(c > 0, c, 1))
            own["cost"] = xp.where(c > 0, shifted, inf)
        return own


def check_reference(problem: PotProblem) -> None:
    plain, shape = problem.arrays.plain, problem.shape
    values = real_array("c", plain(problem.c))
    if values.shape != shape:
        raise ValueError(f"c: expected the shape of M, {shape}, not {values.shape}")
    if not ((values >= 0) & (values < inf)).all():
        raise ValueError("c: expected finite numbers that are not negative")
    if isinstance(as_cost("M", plain(problem.geometry["cost"])), tuple):
        raise ValueError("c: it needs a dense M; give inf for a forbidden pair")


def with_reference(problem: PotProblem, entropy: bool) -> PotProblem:
    """An unbalanced problem with POT's measure: the counting one, or c, by default a⊗b."""
    if entropy:
        if problem.c is not None:
            warn_caller("c: as in POT, it has no effect on the plain entropy", UserWarning)
        return replace(problem, counting=True, c=None)
    if problem.c is not None:
        check_reference(problem)
    return replace(problem, counting=problem.c is not None)


def guess_of_log_v(name: str, pair: Any, problem: PotProblem) -> Any:
    """Half a step gives log u from log v."""
    if pair is None:
        return None
    if len(pair) != 2:
        raise ValueError(f"{name}: expected a pair, with the sources' and the targets' values")
    guess, count = real_array(name, arrays_of(pair[1]).plain(pair[1])), problem.shape[1]
    if guess.shape[:1] != (count,):
        raise ValueError(f"{name}: expected a value for each of {count} targets, not {guess.shape}")
    return guess
