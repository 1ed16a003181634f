"""A progress bar on standard error, which leaves standard output to results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Show = Callable[[str, float | None], None]


@contextmanager
def progress_bar(shown: bool | Show) -> Iterator[Show]:
    """Yield a function that takes a stage and the share done, or None if that is not known."""
    if callable(shown):
        yield shown
        return
    if not shown:
        yield lambda stage, share: None
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), *Progress.get_default_columns()[1:]
    # A log file gets no bar.
    silent = not (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, disable=silent) as bar:
        task = bar.add_task("", total=None)

        def show(stage: str, share: float | None) -> None:
            text = "".join(filter(str.isprintable, stage))
            total = None if share is None else 1.0
            bar.update(task, description=text, completed=share, total=total, refresh=True)

        yield show
