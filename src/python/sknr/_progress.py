"""The progress of a long solve, on standard error."""

import sys
import time
from typing import Any, Self

from ._summary import Progress
from ._types import Comm

SILENT_SECONDS = 2.0


class Display:
    """A live line on a terminal or in a notebook; in a log, a line each time the wait doubles.

    The library calls it a few times a second.
    """

    def __init__(self, quiet: bool, comm: Comm | None) -> None:
        is_first = comm is None or comm.Get_rank() == 0
        self.shows = is_first and not quiet and sys.stderr is not None
        self.start = time.monotonic()
        self.next_line = SILENT_SECONDS
        self.width = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)

    def __call__(self, state: tuple[Any, ...], member: int | None = None) -> None:
        seconds = time.monotonic() - self.start
        if self.shows and seconds >= self.next_line:
            self.show(Progress._make(state), seconds, f"member {member}, " if member else "")

    def show(self, progress: Progress, seconds: float, what: str) -> None:
        line = (
            f"sknr: {what}epsilon {progress.epsilon:.3g}, iteration {progress.iteration}, "
            f"error {progress.marginal_error:.1e}, {seconds:.0f} s"
        )
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            self.width = max(self.width, len(line))
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
            self.next_line = 2 * seconds
