"""Showing the progress of work in a service that this very process may be running."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from quakecast.client.progress import Show, progress_bar
from quakecast.core.errors import QuakecastError


class StoppedError(QuakecastError):
    """A signal came while a job was running."""


@contextmanager
def watching(title: str, alive: Callable[[], bool] = lambda: True) -> Iterator[Show]:
    """Yield a function that shows a stage and its share done, and raises once a signal has come."""
    logged: tuple[str, int] | None = None
    with progress_bar(True) as bar:

        def show(stage: str, share: float | None) -> None:
            nonlocal logged
            if not alive():
                raise StoppedError("stopped; the next run goes on from what is stored")
            bar(f"{title}: {stage}", share)
            # A log file or a pipe cannot show a moving bar.
            now = stage if share is None else "", int(10 * (share or 0))
            if not sys.stderr.isatty() and now != logged:
                logged, done = now, "" if share is None else f" {now[1] * 10}%"
                print(f"{title}{done} {stage}", flush=True)

        yield show
