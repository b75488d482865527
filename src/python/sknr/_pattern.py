"""The entries that a sparse matrix stores. In a cost, the others are forbidden pairs."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from ._inputs import is_pandas, is_sparse, real_array
from ._types import Array, SparseRows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Mask = NDArray[np.bool_]


class LikeNdarray(type):
    """Libraries that look an array's exact type up, as anndata does to write it, find ndarray."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is np.ndarray

    def __hash__(cls) -> int:
        return hash(np.ndarray)


class SparseTable(np.ndarray[Any, np.dtype[Any]], metaclass=LikeNdarray):
    """The dense array of a sparse file, which knows the zeros that stand for absent entries.

    Copies, slices, transposes and entrywise arithmetic know them too. An absent entry that gets
    another value than 0 is absent no longer.
    """

    stored: Mask | None  # None in an array that NumPy has derived in some other way.

    def __array_finalize__(self, _: object) -> None:
        self.stored = None

    def _derived(self, derive: Any) -> Mask | None:
        return None if self.stored is None else derive(self.stored)

    def __getitem__(self, key: Any) -> Any:
        part = self.view(np.ndarray)[key]
        if not isinstance(part, np.ndarray) or part.ndim != 2:
            return part
        return with_pattern(part, self._derived(lambda stored: stored[key]))

    def __setitem__(self, key: Any, value: Any) -> None:
        """Whatever is assigned is stored, a 0 too."""
        super().__setitem__(key, value)
        if self.stored is not None:
            known = value.stored if isinstance(value, SparseTable) else None
            self.stored[key] = True if known is None else known

    def transpose(self, *axes: Any) -> Self:
        flipped = super().transpose(*axes)
        flipped.stored = self._derived(lambda stored: stored.transpose(*axes))
        return flipped

    @property
    def T(self) -> Self:
        return self.transpose()

    def astype(self, *arguments: Any, **keywords: Any) -> Any:
        converted = super().astype(*arguments, **keywords)
        if isinstance(converted, SparseTable) and converted is not self:
            converted.stored = self._derived(np.copy)
        return converted

    def copy(self, order: Any = "C") -> Any:
        return self.astype(self.dtype, order)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, _: object) -> Any:
        return self.copy("K")

    def __reduce_ex__(self, _: SupportsIndex) -> tuple[Any, ...]:
        return with_pattern, (self.view(np.ndarray), self.stored)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """fill_diagonal assigns without __setitem__."""
        result = super().__array_function__(function, types, arguments, keywords)
        if function is np.fill_diagonal and self.stored is not None:
            np.fill_diagonal(self.stored, True)
        return result

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        """Sums, products of matrices and comparisons give plain arrays."""
        given_out = keywords.get("out")
        keywords = {name: plain(value) for name, value in keywords.items()}
        result = getattr(ufunc, method)(*plain(inputs), **keywords)
        if given_out is not None:
            return given_out[0] if len(given_out) == 1 else result
        is_entrywise = method == "__call__" and ufunc.signature is None
        if not is_entrywise or not isinstance(result, np.ndarray) or result.dtype.kind != "f":
            return result
        known = (one.stored for one in inputs if isinstance(one, SparseTable))
        masks = [mask for mask in known if mask is not None and mask.shape == result.shape]
        return with_pattern(result, np.logical_or.reduce(masks)) if masks else result


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return value.view(np.ndarray) if isinstance(value, SparseTable) else value


def with_pattern(values: NDArray[Any], stored: Mask | None) -> SparseTable:
    table = values.view(SparseTable)
    table.stored = stored
    return table


def to_csr(rows: SparseRows) -> csr_array:
    from scipy.sparse import csr_array

    values, indices, starts, columns = rows
    return csr_array((values, indices, starts), shape=(len(starts) - 1, columns))


def to_table(rows: SparseRows) -> Array:
    values, indices, starts, columns = rows
    shape = len(starts) - 1, columns
    places = np.repeat(np.arange(shape[0]), np.diff(starts)), indices
    dense, stored = np.zeros(shape), np.zeros(shape, bool)
    dense[places], stored[places] = values, True
    return with_pattern(dense, stored)


def from_entries(values: Any, rows: Any, columns: Any, shape: tuple[int, ...]) -> Any:
    from scipy.sparse import coo_array

    return coo_array((values, (rows, columns)), shape=shape)


def entries_of_table(name: str, table: SparseTable) -> Any:
    values = real_array(name, plain(table))
    if table.stored is None and not values.all():
        raise ValueError(
            f"{name}: it derives from a sparse file, and it is no longer known which of its zeros "
            "were absent; start from sknr.read(file, sparse=True), or pass np.asarray of it to "
            "allow every pair"
        )
    present = values != 0 if table.stored is None else table.stored | (values != 0)
    if present.all():
        return values
    rows, columns = np.nonzero(present)
    return from_entries(values[present], rows, columns, values.shape)


def entries_of_diagonals(matrix: Any) -> Any:
    """SciPy's own conversions drop the zeros that this format stores."""
    columns = np.broadcast_to(np.arange(matrix.data.shape[1]), matrix.data.shape)
    rows = columns - matrix.offsets[:, None]
    inside = (rows >= 0) & (rows < matrix.shape[0]) & (columns < matrix.shape[1])
    return from_entries(matrix.data[inside], rows[inside], columns[inside], matrix.shape)


def is_sparse_frame(value: Any) -> bool:
    """A finite fill value other than 0 is a cost like any other."""
    if not is_pandas(value) or value.ndim != 2 or value.empty:
        return False
    fills = [getattr(dtype, "fill_value", None) for dtype in value.dtypes]
    return all(isinstance(fill, Real) and not 0 < abs(float(fill)) < np.inf for fill in fills)


def entries_of_frame(frame: Any) -> Any:
    arrays = [column.array for _, column in frame.items()]
    rows = [array.sp_index.to_int_index().indices for array in arrays]
    columns = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    values = np.concatenate([array.sp_values for array in arrays])
    return from_entries(values, np.concatenate(rows), columns, frame.shape)


def as_cost(name: str, value: Any) -> Array | SparseRows:
    """Stored zeros stay, as they are free pairs. Only dense rows may be borrowed."""
    matrix: Any = value if hasattr(value, "ndim") else real_array(name, value)
    if matrix.ndim != 2:
        raise ValueError(f"{name}: expected 2 axes, not the shape {matrix.shape}")
    if isinstance(matrix, SparseTable):
        matrix = entries_of_table(name, matrix)
    elif is_sparse_frame(matrix):
        matrix = entries_of_frame(matrix)
    elif is_sparse(matrix) and matrix.format == "dia":
        matrix = entries_of_diagonals(matrix)
    if not is_sparse(matrix):
        return real_array(name, matrix)
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    indices, starts = (np.ascontiguousarray(part, np.int64) for part in (rows.indices, rows.indptr))
    return real_array(name, rows.data), indices, starts, rows.shape[1]
