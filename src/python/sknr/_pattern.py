"""The entries that a sparse matrix stores. In a cost, the others are forbidden pairs."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from ._inputs import is_pandas, is_sparse, real_array
from ._types import Array, SparseRows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Mask = NDArray[np.bool_]


# NumPy's entrywise functions that are no ufuncs, and those whose result has no pattern.
ENTRYWISE = np.copy, np.round, np.around, np.fix, np.nan_to_num
UNRELATED = np.dot, np.inner, np.tensordot, np.empty_like, np.zeros_like, np.ones_like, np.full_like


class Pattern(NamedTuple):
    """An entry is absent if it is not `stored` and still has its value of `blank`.

    `blank` is what arithmetic has made of the file's zeros. It shows the writes that NumPy does
    without __setitem__, as in np.copyto. A view of a table has views of both arrays.
    """

    stored: Mask
    blank: NDArray[Any]


class LikeNdarray(type):
    """Libraries that look an array's exact type up, as anndata does to write it, find ndarray."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is np.ndarray

    def __hash__(cls) -> int:
        return hash(np.ndarray)


class SparseTable(np.ndarray[Any, np.dtype[Any]], metaclass=LikeNdarray):
    """The dense array of a sparse file, which knows the zeros that stand for absent entries.

    Copies, slices, transposes and entrywise arithmetic know those entries too, whatever value
    they give them. An absent entry that is assigned to is absent no longer.
    """

    pattern: Pattern | None  # None in an array that NumPy has derived in some other way.
    shifted: bool  # Whether absent entries may have other values than 0.

    def __array_finalize__(self, origin: object) -> None:
        self.pattern, self.shifted = None, getattr(origin, "shifted", False)

    def present(self) -> Mask | None:
        """None if there may be absent entries, and it is no longer known which."""
        values = self.view(np.ndarray)
        if self.pattern is None:
            return None if self.shifted or not values.all() else np.ones(self.shape, bool)
        stored, blank = self.pattern
        is_blank = (values == blank) | ((values != values) & (blank != blank))
        present: Mask = stored | ~is_blank
        return present

    def _rearranged(self, rearrange: Callable[[NDArray[Any]], Any]) -> Any:
        values = rearrange(self.view(np.ndarray))
        if not isinstance(values, np.ndarray):
            return values
        pattern = None if self.pattern is None else Pattern(*map(rearrange, self.pattern))
        return with_pattern(values, pattern, self.shifted)

    def _record(self, key: Any, present: Mask | bool) -> None:
        """After a write to the entries of `key`."""
        self.shifted = self.shifted or not np.all(present)
        if self.pattern is not None:
            self.pattern.stored[key] = present
            self.pattern.blank[key] = self.view(np.ndarray)[key]

    def _overwrite(self, present: Mask | None, where: Any = True) -> None:
        """After a write to the entries that `where` marks."""
        if present is None:
            self.pattern, self.shifted = None, True
        else:
            written = np.broadcast_to(where, self.shape)
            self._record(written, present[written])

    def __getitem__(self, key: Any) -> Any:
        return self._rearranged(lambda array: array[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        """Whatever is assigned is stored, a 0 too. A part of a table brings its own pattern."""
        known = value.present() if isinstance(value, SparseTable) else None
        self.view(np.ndarray)[key] = plain(value)
        self._record(key, True if known is None else known)

    def transpose(self, *axes: Any) -> Any:
        return self._rearranged(lambda array: array.transpose(*axes))

    @property
    def T(self) -> Any:
        return self.transpose()

    def astype(self, *arguments: Any, **keywords: Any) -> Any:
        converted = super().astype(*arguments, **keywords)
        if isinstance(converted, SparseTable) and converted is not self:
            return entrywise_result(plain(converted), self.present())
        return converted

    def round(self, decimals: Any = 0, out: Any = None) -> Any:
        return np.round(self, decimals, out)

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other, out)

    def copy(self, order: Any = "C") -> Any:
        return self.astype(self.dtype, order)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, _: object) -> Any:
        return self.copy("K")

    def __reduce_ex__(self, _: SupportsIndex) -> tuple[Any, ...]:
        return with_pattern, (self.view(np.ndarray), self.pattern, self.shifted)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function in UNRELATED:
            return call_plainly(function, arguments, keywords)
        if function in ENTRYWISE:
            present = self.present()
            result = call_plainly(function, arguments, keywords)
            for table in (*arguments, *keywords.values()):
                if isinstance(table, SparseTable) and np.may_share_memory(result, plain(table)):
                    table._overwrite(present)
                    return table
            return entrywise_result(result, present)
        result = super().__array_function__(function, types, arguments, keywords)
        if function is np.fill_diagonal and self.pattern is not None:  # It avoids __setitem__.
            np.fill_diagonal(self.pattern.stored, True)
        return result

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        """Sums, products of matrices and comparisons give plain arrays."""
        is_entrywise = method == "__call__" and ufunc.signature is None
        tables = [one for one in inputs if is_entrywise and isinstance(one, SparseTable)]
        before = [(table.shape, table.present()) for table in tables]
        result = call_plainly(getattr(ufunc, method), inputs, keywords)

        def finish(values: Any, out: Any) -> Any:
            masks = [mask for shape, mask in before if shape == np.shape(values)]
            known = [mask for mask in masks if mask is not None]
            present = np.logical_or.reduce(known) if len(known) == len(masks) else None
            if masks and isinstance(out, SparseTable):
                out._overwrite(present, plain(keywords.get("where", True)))
            if out is not None:
                return out
            return entrywise_result(values, present) if masks else values

        if not isinstance(result, tuple):
            return finish(result, keywords.get("out", [None])[0])
        return tuple(map(finish, result, keywords.get("out", [None] * len(result))))


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return value.view(np.ndarray) if isinstance(value, SparseTable) else value


def call_plainly(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    return function(*plain(arguments), **{name: plain(value) for name, value in keywords.items()})


def with_pattern(values: NDArray[Any], pattern: Pattern | None, shifted: bool) -> SparseTable:
    table = values.view(SparseTable)
    table.pattern, table.shifted = pattern, shifted
    return table


def entrywise_result(values: Any, present: Mask | None) -> Any:
    """New real numbers, of which those that are not `present` stand for absent entries."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        return values
    if present is None:
        return with_pattern(values, None, True)
    return with_pattern(values, Pattern(present, values.copy()), bool(values[~present].any()))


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
    return with_pattern(dense, Pattern(stored, np.zeros(shape)), False)


def from_entries(values: Any, rows: Any, columns: Any, shape: tuple[int, ...]) -> Any:
    from scipy.sparse import coo_array

    return coo_array((values, (rows, columns)), shape=shape)


def entries_of_table(name: str, table: SparseTable) -> Any:
    values = real_array(name, plain(table))
    present = table.present()
    if present is None:
        raise ValueError(
            f"{name}: it derives from a sparse file, and it is no longer known which entries "
            "were absent; start from sknr.read(file, sparse=True), or pass np.asarray of it to "
            "allow every pair"
        )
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
