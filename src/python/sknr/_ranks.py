"""What the ranks of an mpi4py communicator do together. Without one, a process is alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from ._types import Comm

Item = TypeVar("Item")


def handle(comm: Comm | None) -> int | None:
    if comm is None:
        return None
    if not hasattr(comm, "py2f"):
        raise TypeError(f"comm: expected an mpi4py communicator, not {type(comm).__name__}")
    if not comm:
        raise ValueError("comm: it is null, or has been freed")
    return comm.py2f()


def is_split(comm: Comm | None) -> bool:
    """Whether arrays hold only some of the rows."""
    return handle(comm) is not None and comm is not None and comm.Get_size() > 1


def from_each(comm: Comm | None, item: Item) -> list[Item]:
    """Every rank's item, on every rank."""
    return comm.allgather(item) if is_split(comm) and comm is not None else [item]


def even_share(comm: Comm | None, count: int) -> slice:
    """This rank's part of `count` items, as np.array_split and the library divide them."""
    rank, size = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
    each, extra = divmod(count, size)
    return slice(rank * each + min(rank, extra), (rank + 1) * each + min(rank + 1, extra))


@contextmanager
def together(comm: Comm | None) -> Iterator[None]:
    """An error on one rank is raised on all, which would otherwise wait for it forever.

    The block must not communicate.
    """
    handle(comm)
    try:
        yield
    except Exception as error:
        from_each(comm, (isinstance(error, TypeError), str(error)))
        raise
    failures: list[tuple[bool, str] | None] = from_each(comm, None)
    for rank, failure in enumerate(failures):
        if failure:
            is_type_error, message = failure
            raise (TypeError if is_type_error else ValueError)(f"{message} (on rank {rank})")
