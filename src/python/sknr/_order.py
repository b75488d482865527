"""Everything is matched by position, so labels that contradict their positions are refused."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from . import _core
from ._inputs import is_anndata, is_pandas, warn_caller
from ._ranks import from_each, is_split, together
from ._types import AxisTexts, Comm


@dataclass(frozen=True)
class Axis:
    """The labels of rows or of columns. Numbered ones, as of a default index, are no ids."""

    names: Sequence[str] | range = ()
    numbered: bool = False

    def texts(self) -> AxisTexts:
        return list(map(str, self.names)), self.numbered

    def comparable(self) -> list[str]:
        """An index of 0.0, 1.0, … has the labels of one of 0, 1, …."""
        names = self.texts()[0]
        are_whole = all(name.endswith(".0") and name[:-2].isdecimal() for name in names)
        return [name[:-2] for name in names] if are_whole else names

    def is_shuffled(self) -> bool:
        """Whether the labels are 0 to n − 1 in another order, as sort_values() leaves them."""
        names, counts = self.comparable(), list(map(str, range(len(self.names))))
        return names != counts and set(names) == set(counts)

    def ids(self) -> list[str]:
        return [] if self.numbered else self.texts()[0]

    def take(self, positions: Sequence[int]) -> "Axis":
        if not self.names:
            return self
        return Axis([str(self.names[at]) for at in positions], self.numbered)


def axis_of(index: Any) -> Axis:
    if type(index).__name__ == "RangeIndex":
        return Axis(range(index.start, index.stop, index.step), numbered=True)
    return Axis([str(name) for name in index])


def rows_of(value: Any) -> Axis:
    if is_anndata(value):
        return axis_of(value.obs_names)
    return axis_of(value.index) if is_pandas(value) else Axis()


def columns_of(value: Any) -> Axis:
    if is_anndata(value):
        return axis_of(value.var_names)
    if is_pandas(value):
        return axis_of(value.columns) if value.ndim == 2 else Axis()
    names = getattr(value, "columns", ())  # Such as a Polars frame's.
    return axis_of(names) if all(isinstance(name, str) for name in names) else Axis()


def whole(axis: Axis, comm: Comm | None) -> Axis:
    """From every rank's part."""
    parts = from_each(comm, axis)
    if len(parts) == 1:
        return axis
    names = list(map(str, chain.from_iterable(part.names for part in parts)))
    return Axis(names, any(part.numbered for part in parts))


def check_order(what: str, given: Axis, wanted: Axis) -> None:
    """By the rule that the command has for columns. Not collective."""
    if not given.names or not wanted.names or given.names == wanted.names:
        return
    at = _core.first_misplaced(
        (given.comparable(), given.numbered), (wanted.comparable(), wanted.numbered)
    )
    if at is not None:
        raise ValueError(
            f"{what} are in different orders: position {at} is {given.names[at]!r} and "
            f"{wanted.names[at]!r}; reorder one by the other's labels, as .loc does, or pass an "
            "array to match by position"
        )


def check_not_shuffled(what: str, given: Axis, wanted: Axis, comm: Comm | None) -> None:
    """A shuffled default index says that the rows have moved, unless the others' says the same."""
    rises = isinstance(given.names, range) and given.names.step > 0
    starts_with_digit = bool(given.names) and str(given.names[0])[:1].isdecimal()
    if not any(from_each(comm, starts_with_digit and not rises and given.names != wanted.names)):
        return
    own_is_shuffled = given.is_shuffled()
    given, wanted = whole(given, comm), whole(wanted, comm)
    is_shuffled = any(from_each(comm, own_is_shuffled)) or given.is_shuffled()
    if not is_shuffled or given.comparable() == wanted.comparable():
        return
    finding = "the index of the former is a default one in another order, as after sort_values()"
    remedy = "restore its order with sort_index(), or pass an array to match by position"
    if wanted.names:
        raise ValueError(
            f"{what} are in different orders, for all that their labels show: {finding}, and the "
            f"latter have other labels; {remedy}"
        )
    warn_caller(f"{what} are matched by position, but {finding}; {remedy}", UserWarning)


def check_rows(what: str, given: Axis, wanted: Axis, comm: Comm | None) -> None:
    """For axes that are split over the ranks, where a label may have strayed to another rank."""
    with together(comm):
        check_order(what, given, wanted)
    differ = bool(given.names and wanted.names) and given.names != wanted.names
    if is_split(comm) and any(from_each(comm, differ)):
        check_order(what, whole(given, comm), whole(wanted, comm))
    check_not_shuffled(what, given, wanted, comm)


def check_ranks_agree(name: str, columns: Axis, comm: Comm | None) -> None:
    """Every rank has all the columns."""
    by_rank = from_each(comm, columns)
    first = next((axis for axis in by_rank if axis.names), columns)
    for rank, axis in enumerate(by_rank):
        check_order(f"the columns of {name} on rank {rank} and on earlier ranks", axis, first)
