"""Columns of a frame that name its rows are no coordinates, as in the command's tables."""

from typing import Any

import numpy as np

from . import _core
from ._inputs import is_frame
from ._ranks import from_each
from ._types import Comm


def is_named_as_index(frame: Any, at: int) -> bool:
    name = frame.columns[at]
    if not isinstance(name, str) or (name and not _core.names_an_index(name)):
        return False
    return not _core.is_pixel_row(list(map(str, frame.columns)), at)


def own_candidates(frame: Any) -> dict[Any, Any]:
    """This rank's integers of each column that may be an index; None for one that surely is."""
    candidates: dict[Any, Any] = {}
    has_ids = frame.index.dtype.kind not in "iu" or frame.index.name is not None
    for at, name in enumerate(frame.columns):
        if not is_named_as_index(frame, at):
            continue
        column = frame.iloc[:, at]
        if column.dtype.kind == "O" or (at == 0 and not has_ids):
            candidates[name] = None
        elif column.dtype.kind in "iu" and not column.hasnans:
            candidates[name] = column.to_numpy(np.int64)
    return candidates


def counts_rows_as_r_does(table: Any, comm: Comm | None) -> bool:
    is_x = is_frame(table) and _core.is_named_by_r(list(map(str, table.columns)), 0)
    own = table.iloc[:, 0].tolist() if is_x and table.dtypes.iloc[0].kind in "iu" else []
    numbers = [str(number) for part in from_each(comm, own) for number in part]
    return bool(numbers) and numbers == list(map(str, range(1, len(numbers) + 1)))


def index_columns(table: Any, comm: Comm | None) -> set[Any]:
    """Those under an index's name that come first, or hold text or distinct integers."""
    is_wide = is_frame(table) and table.shape[1] > 1
    own = own_candidates(table) if is_wide and len(table) else {}
    by_rank = from_each(comm, own)
    found = {"X"} if counts_rows_as_r_does(table if is_wide else None, comm) else set()
    for name in set().union(*by_rank):
        parts = [candidates[name] for candidates in by_rank if name in candidates]
        if any(part is None for part in parts) or is_distinct(np.concatenate(parts)):
            found.add(name)
    return found


def is_distinct(numbers: Any) -> bool:
    return len(np.unique(numbers)) == len(numbers)


def without(table: Any, names: set[Any]) -> Any:
    return table.drop(columns=list(names), errors="ignore") if names and is_frame(table) else table
