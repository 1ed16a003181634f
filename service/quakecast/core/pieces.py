"""Long loops in pieces, so that cancelled work stops within moments wherever it is.

Compiled code cannot be interrupted. So Python hands it a few rows at a time, and between pieces
calls the checkpoint of whichever workspace is running this thread's work.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

# Far below the two seconds that a stop may take, as later rows may cost many times more.
PIECE_SECONDS = 0.1
# The least number of pieces of a long loop, and the most: each call has a cost of its own.
_MIN_PIECES, _MAX_PIECES, _LONG = 16, 2048, 1024
_GROWTH = 8

_checkpoint = ContextVar[Callable[[], None] | None]("checkpoint", default=None)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Have `checkpoint` call a function, which raises to stop the block's work."""
    token = _checkpoint.set(check)
    try:
        yield
    finally:
        _checkpoint.reset(token)


def checkpoint() -> None:
    """Raise if this thread's work should stop. For code that has no workspace at hand."""
    if check := _checkpoint.get():
        check()


def pieces(count: int) -> Iterator[slice]:
    """Yield consecutive slices of some rows, at least one, with a checkpoint before each.

    Their lengths follow the clock, so no result may depend on where they are cut.
    """
    least, most = count // _MAX_PIECES + 1, max(count // _MIN_PIECES, _LONG)
    first, size = 0, least
    while True:
        checkpoint()
        began, last = time.thread_time(), min(first + size, count)
        yield slice(first, last)
        if last == count:
            return
        growth = min(PIECE_SECONDS / max(time.thread_time() - began, 1e-9), _GROWTH)
        first, size = last, min(max(int(size * growth), least), most)


def in_pieces(
    count: int, compute: Callable[[slice], NDArray[np.float64]], axis: int = 0
) -> NDArray[np.float64]:
    """Return the results for all pieces of some independent rows, joined along an axis."""
    return np.concatenate([compute(part) for part in pieces(count)], axis)
