"""What users pass becomes the arrays that the library reads. The library checks the values.

SciPy, pandas and anndata are slow to import, so their objects are known by their attributes.
"""

import inspect
import sys
import warnings
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._types import Array


def warn_caller(text: str, category: type[Warning]) -> None:
    """The warning points at the first caller outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, category, stacklevel=level)


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_anndata(value: object) -> bool:
    return hasattr(value, "obs_names") and hasattr(value, "obsm")


def is_pandas(value: object) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def is_frame(value: Any) -> bool:
    return is_pandas(value) and value.ndim == 2


def is_categorical(value: object) -> bool:
    return hasattr(getattr(value, "dtype", None), "categories")


def frozen(array: Array) -> Array:
    """Changing it would not change the coupling."""
    array.flags.writeable = False
    return array


def holds_text(items: NDArray[Any]) -> bool:
    return items.dtype.kind == "O" and any(isinstance(item, str) for item in items.flat)


def is_missing(items: NDArray[Any]) -> NDArray[np.bool_]:
    """Only pandas has missing values other than None and NaN."""
    pandas = sys.modules.get("pandas")
    return np.asarray(items != items if pandas is None else pandas.isna(items))


def counts_as_number(item: Any) -> bool:
    """An item that is not missing, and is a number or the text of one."""
    return _core.is_number(item.strip()) if isinstance(item, str) else item is not None


def as_number(item: Any) -> Any:
    """Text is read as the command reads it, as Python's float() would take "7_5" for 75."""
    if not isinstance(item, str):
        return item
    return np.nan if item.lower() == "nan" else _core.parse_number(item)


def as_items(name: str, values: Any) -> NDArray[Any]:
    """An array of numbers, or else of Python's objects, with None for those that are missing."""
    if isinstance(values, str | PathLike) or is_sparse(values) or is_anndata(values):
        return real_array(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        return real_array(name, values)  # It says what is wrong.
    if array.dtype.kind not in "OSUT" and not is_categorical(values):
        return real_array(name, values)
    items = np.array(array.astype(str) if array.dtype.kind == "S" else values, object)
    items[is_missing(items)] = None
    return items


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
    if is_categorical(value) and not is_pandas(value):
        raise ValueError(f"{name}: expected real numbers, not categories")
    if is_pandas(value):
        value = from_pandas(name, value)
    elif is_sparse(value):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"found {array.dtype}")
        if holds_text(array):
            array = np.array(list(map(as_number, array.flat)), object).reshape(array.shape)
        array = np.require(array, np.float64, ("C", "A"))
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name}: expected an array of real numbers; {error}") from None
    mask = getattr(value, "_mask", False)
    return array if mask is False or not np.any(mask) else np.where(mask, np.nan, array)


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


def part_of(name: str, cells: Any, part: str) -> Any:
    """The matrix of an AnnData object that a file would call `part`; X if that is empty."""
    group, _, key = part.partition("/")
    if group in ("obsm", "layers"):
        table, shown = getattr(cells, group).get(key), f"{group}[{key!r}]"
    else:
        table, shown = getattr(cells.raw if part else cells, "X", None), part or "X"
    if table is None:
        choices = ", ".join(cells.obsm) or "none"
        raise ValueError(f"{name} has no {shown}; its embeddings are: {choices}")
    return table.to_memory() if hasattr(table, "to_memory") else table
