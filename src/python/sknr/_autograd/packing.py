"""A batch's answers as one array that a framework can keep, and the batch again from that.

The array holds doubles as pairs of int32, as JAX without x64 and some devices would round doubles.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._batch import Batch
from .._coupling import Coupling
from .._stacks import Stacks
from .totals import Named


def lengths(n: int, m: int) -> dict[str, int]:
    return {"epsilon": 1, "rho": 2, "f": n, "g": m, "a": n, "b": m}


def packed_length(n: int, m: int) -> int:
    return 2 * sum(lengths(n, m).values())


def pack(solved: Batch | Coupling) -> NDArray[np.int32]:
    """A row for each member; a coupling is one."""
    count = len(solved) if isinstance(solved, Batch) else 1
    parts = [np.reshape(getattr(solved, name), (count, -1)) for name in lengths(*solved.shape[-2:])]
    return np.hstack(parts).view(np.int32)


def unpack(solution: NDArray[np.generic], count: int, n: int, m: int) -> Named:
    """With a row for each of `count` members, also if they share one solution."""
    parts = lengths(n, m)
    values = np.broadcast_to(solution.view(np.float64), (count, sum(parts.values())))
    return dict(zip(parts, np.split(values, np.cumsum([*parts.values()])[:-1], 1), strict=True))


def restore(stacks: Stacks, solved: Named) -> Batch:
    """The couplings of those potentials. Nothing is solved."""
    stacks = replace(stacks, count=len(solved["f"]))
    constants = np.column_stack((solved["epsilon"], solved["rho"]))
    arrays = map(np.ascontiguousarray, (constants, solved["f"], solved["g"]))
    return Batch(stacks, _core.Members.restore(stacks.describe(), stacks.arrays, *arrays))
