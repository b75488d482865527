"""Masses and sets of points, given as numbers or as a label for each point."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ._inputs import (
    as_columns,
    as_items,
    counts_as_number,
    holds_text,
    is_categorical,
    is_pandas,
    is_sparse,
)
from ._ranks import from_each, together
from ._types import Array, Comm


@dataclass(frozen=True)
class Sets:
    """A column for each set. `are_labels` says that they came from labels, and may be empty."""

    columns: Array
    are_labels: bool
    is_vector: bool

    def shaped(self, result: Array) -> Array:
        """A vector for a vector."""
        return result[:, 0] if self.is_vector else result


def holds_numbers(name: str, values: Any) -> bool:
    """Numbers among text are more likely damaged masses than labels. Categories are no numbers."""
    if is_categorical(values):
        return False
    if is_sparse(values):
        return True
    items = as_items(name, values)
    if items.dtype.kind != "O":
        return not np.isnan(items).all()
    return any(map(counts_as_number, items.flat))


def as_masses(name: str, values: Any) -> Array:
    try:
        return as_columns(name, values)
    except ValueError as error:
        if not holds_text(as_items(name, values)):
            raise
        raise ValueError(
            f"{error}; text with numbers in it is taken for labels only as a pandas.Categorical"
        ) from None


def distinct_labels(name: str, values: Any) -> list[Any] | None:
    """This rank's, in the order of their columns; None if it has no text."""
    if is_categorical(values):
        return list(values.dtype.categories)
    items = as_items(name, values)
    if items.ndim == 0 or not holds_text(items):
        return None
    if items.ndim != 1:
        raise ValueError(f"{name}: expected one label for each row, not the shape {items.shape}")
    return in_order(set(items.tolist()) - {None, ""})


def in_order(labels: set[Any]) -> list[Any]:
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


def as_sets(name: str, values: Any, comm: Comm | None) -> Sets:
    """Categories and text are labels, and give a column each. A missing label is in no set."""
    with together(comm):
        is_one_column = is_pandas(values) and values.shape[1:] == (1,)
        column = values.iloc[:, 0] if is_one_column else values
        has_numbers = holds_numbers(name, column)
    are_numbers = any(from_each(comm, has_numbers))
    with together(comm):
        own = None if are_numbers else distinct_labels(name, column)
    found = [labels for labels in from_each(comm, own) if labels is not None]
    with together(comm):
        if not found:
            return Sets(as_masses(name, values), False, np.ndim(values) == 1)
        agree = all(labels == found[0] for labels in found)
        labels = found[0] if agree else in_order(set(chain.from_iterable(found)))
        if not labels:
            raise ValueError(f"{name}: every label is missing")
        places = {label: k for k, label in enumerate(labels)}
        codes = np.array([places.get(item, -1) for item in as_items(name, column).tolist()], int)
        return Sets((codes[:, None] == np.arange(len(labels))).astype(float), True, False)
