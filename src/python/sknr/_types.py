"""The types that the package's signatures share."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
SparseRows: TypeAlias = tuple[Array, Indices, Indices, int]  # values, indices, starts, columns
AxisTexts: TypeAlias = tuple[list[str], bool]  # names, numbered
SideTexts: TypeAlias = tuple[AxisTexts, AxisTexts, str, bool]  # rows, columns, part, reduced
StrPath: TypeAlias = str | PathLike[str]
Metric: TypeAlias = Literal["sqeuclidean", "euclidean", "cityblock", "cosine"]


class Shaped(Protocol):
    """Such as a SciPy sparse array or an AnnData object, which are not ArrayLike."""

    @property
    def shape(self) -> tuple[int, ...]: ...


Table: TypeAlias = ArrayLike | Shaped


class Comm(Protocol):
    """An mpi4py communicator."""

    def py2f(self) -> int: ...
    def Get_rank(self) -> int: ...
    def Get_size(self) -> int: ...
    def allgather(self, item: Any, /) -> list[Any]: ...


class SharedOptions(TypedDict, total=False):
    """Those that `gromov` takes as `solve` does."""

    scale: Literal["none", "mean", "median", "max"] | None
    rho: float | tuple[float, float] | None
    normalize: bool | None
    tol: float | None
    max_iterations: int | None
    method: Literal["auto", "sknr", "sk"] | None
    modes: int | None
    keep_modes: bool | None
    schedule: Sequence[float] | Array | Literal["auto", "none"] | None
    storage: Literal["auto", "dense", "sparse", "online", "lattice", "grid", "sampled"] | None
    memory: int | str | None
    threads: int | Literal["auto"] | None


class Options(SharedOptions, total=False):
    """The command's options, as keywords. None is the default. `help(sknr.solve)` explains them."""

    epsilon: float | None
