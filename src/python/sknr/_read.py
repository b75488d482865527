"""Tables, images and volumes from files."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Literal, overload

from . import _core
from ._pattern import to_csr, to_table
from ._ranks import handle, together
from ._types import Array, Comm, StrPath

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@overload
def read(
    file: StrPath, *, sparse: Literal[False] = False, grid: bool = False, comm: Comm | None = None
) -> Array: ...
@overload
def read(
    file: StrPath, *, sparse: bool, grid: bool = False, comm: Comm | None = None
) -> Array | csr_array: ...
def read(
    file: StrPath, *, sparse: bool = False, grid: bool = False, comm: Comm | None = None
) -> Array | csr_array:
    """A table of numbers from any file that the command reads, such as "cells.h5ad:obsm/X_pca".

    The array of a sparse file has 0 for an absent entry, and as a cost still forbids that pair.
    With `sparse`, such a file gives a SciPy CSR array instead, which takes far less memory.
    A PNG or JPEG image gives each pixel's mass, from 0 for black or transparent to 1 for white.
    With `grid`, an array keeps its one, two or three axes, as the command's --grid reads it.
    With a communicator, each rank gets its even share of the rows.
    """
    if grid and sparse:
        raise ValueError("give either grid=True or sparse=True, not both")
    if grid or _core.is_image(handle(comm), file):
        shape, masses = _core.read_grid(handle(comm), file)
        return masses.reshape(-1, *shape[1:].tolist())
    rows = _core.read_matrix(handle(comm), file)
    if not isinstance(rows, tuple):
        return rows
    if sparse:
        return to_csr(rows)
    with together(comm):
        size = 8 * (len(rows[2]) - 1) * rows[3]
        if size > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
            raise ValueError(
                f"{file}: as a dense array it would take {size / 2**30:.1f} GiB, which is more "
                "than this machine has; read it with sparse=True"
            )
        return to_table(rows)
