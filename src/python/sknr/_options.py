"""Keywords become the text that the library's table of options reads."""

import difflib
import textwrap
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from . import _core

SETTINGS = _core.settings()

# What the command and POT call the things that have another name here.
OTHER_NAMES = {
    "source": "x",
    "target": "y",
    "source_weights": "a",
    "target_weights": "b",
    "plan": "the coupling's save_plan()",
    "map": "the coupling's barycentric_map()",
    "reg": "epsilon",
    "reg_m": "rho",
}


def as_text(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))  # So that 1e6 serves as a count.
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(as_text, value)) or "none"
    return str(value)


def hint(name: str, known: list[str]) -> str:
    if name in OTHER_NAMES:
        return f"use {OTHER_NAMES[name]}"
    close = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(known)}"


def keywords(
    options: Mapping[str, object], others: Iterable[str] = (), unused: Collection[str] = ()
) -> dict[str, str]:
    """`others` are the caller's own keywords, which a misspelt one may have meant, and
    `unused` the settings that it cannot have meant."""
    known = [name for name in (*SETTINGS, *others) if name not in unused]
    for name in options:
        if name not in SETTINGS:
            raise TypeError(f"unexpected keyword argument {name!r}; {hint(name, known)}")
    return {name: as_text(value) for name, value in options.items() if value is not None}


def describe_options() -> str:
    """The table, as a section of a docstring."""
    lines = ["", "Options:"]
    for name, (syntax, meaning) in SETTINGS.items():
        entry = f"{name} ({syntax or 'bool'}): {meaning}."
        lines += textwrap.wrap(entry, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(lines)
