"""What users pass becomes the arrays that the library reads. The library checks the values.

SciPy, pandas and anndata are slow to import, so their objects are known by their attributes.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np

from ._types import Array, Comm, SparseRows

Names = Sequence[Any] | None


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_anndata(value: object) -> bool:
    return hasattr(value, "obs_names") and hasattr(value, "obsm")


def is_pandas(value: object) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def handle(comm: Comm | None) -> int | None:
    if comm is None:
        return None
    if not hasattr(comm, "py2f"):
        raise TypeError(f"comm: expected an mpi4py communicator, not {type(comm).__name__}")
    if not comm:
        raise ValueError("comm: it is null, or has been freed")
    return comm.py2f()


@contextmanager
def together(comm: Comm | None) -> Iterator[None]:
    """An error on one rank is raised on all, which would otherwise wait for it forever."""
    if handle(comm) is None or comm is None:
        yield
        return
    try:
        yield
    except Exception as error:
        comm.allgather((isinstance(error, TypeError), str(error)))
        raise
    for rank, failure in enumerate(comm.allgather(None)):
        if failure:
            is_type_error, message = failure
            raise (TypeError if is_type_error else ValueError)(f"{message} (on rank {rank})")


def from_pandas(name: str, table: Any) -> Array:
    for label, dtype in table.dtypes.items() if table.ndim == 2 else [(table.name, table.dtype)]:
        if dtype.kind not in "biuf":
            raise ValueError(f"{name}: column {label!r} holds {dtype}, not real numbers")
    values: Array = table.to_numpy(dtype=np.float64, na_value=np.nan)
    return values


def real_array(name: str, value: Any) -> Array:
    """Row-major doubles; the very same array if it is that already. Masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.carray:
        return value
    if isinstance(value, str | PathLike):
        raise ValueError(f"{name}: expected an array; sknr.read({str(value)!r}) reads a file")
    if is_pandas(value):
        value = from_pandas(name, value)
    elif is_sparse(value):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"found {array.dtype}")
        array = np.require(array, np.float64, ("C", "A"))
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name}: expected an array of real numbers; {error}") from None
    mask = getattr(value, "_mask", False)
    return array if mask is False or not np.any(mask) else np.where(mask, np.nan, array)


def as_matrix(name: str, value: Any) -> Array:
    array = real_array(name, value.X if is_anndata(value) else value)
    if array.ndim != 2:
        raise ValueError(f"{name}: expected 2 axes, not the shape {array.shape}")
    return array


def as_columns(name: str, value: Any) -> Array:
    """A matrix; an array of one axis is a single column."""
    array = real_array(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name}: expected 1 or 2 axes, not the shape {array.shape}")
    return array if array.ndim == 2 else array[:, None]


def as_vector(name: str, value: Any) -> Array:
    array = as_columns(name, value)
    if 1 not in array.shape:
        raise ValueError(f"{name}: expected a vector, not the shape {array.shape}")
    return array.ravel()


def as_points(name: str, value: Any, embedding: str | None = None) -> Array:
    """One point a row. Those of an AnnData object are its X, or its obsm[embedding]."""
    if not is_anndata(value):
        if embedding is not None:
            raise ValueError(f"embedding is for AnnData objects, but {name} is not one")
        return as_columns(name, value)
    choices = f"its embeddings are: {', '.join(value.obsm) or 'none'}"
    if embedding is not None and embedding not in value.obsm:
        raise ValueError(f"{name} has no obsm[{embedding!r}]; {choices}")
    if embedding is None and value.X is None:
        raise ValueError(f"{name} has no X; {choices}")
    table = value.X if embedding is None else value.obsm[embedding]
    return as_columns(name, table.to_memory() if hasattr(table, "to_memory") else table)


def as_sparse_rows(name: str, matrix: Any) -> SparseRows:
    """Stored zeros stay, as they are free pairs and not forbidden ones."""
    if matrix.ndim != 2:
        raise ValueError(f"{name}: expected 2 axes, not the shape {matrix.shape}")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    indices, starts = (np.ascontiguousarray(part, np.int64) for part in (rows.indices, rows.indptr))
    return real_array(name, rows.data), indices, starts, rows.shape[1]


def labels(index: Any) -> Names:
    """None for the numbering that pandas gives by default, which names nothing."""
    return None if type(index).__name__ == "RangeIndex" else index


def row_names(value: Any) -> Names:
    if is_anndata(value):
        return labels(value.obs_names)
    return labels(value.index) if is_pandas(value) else None


def column_names(value: Any) -> Names:
    if is_anndata(value):
        return labels(value.var_names)
    return labels(value.columns) if is_pandas(value) and value.ndim == 2 else None


def check_order(what: str, given: Names, wanted: Names) -> None:
    """Everything is matched by position, which is wrong if one name is at two positions."""
    if given is None or wanted is None or len(given) != len(wanted):
        return
    known = set(wanted)
    for position, (one, other) in enumerate(zip(given, wanted, strict=True)):
        if one != other and one in known:
            raise ValueError(
                f"{what} are in different orders: position {position} is {one!r} and {other!r}"
            )
