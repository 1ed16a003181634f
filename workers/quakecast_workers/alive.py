"""A file whose age tells a health check that a process with no port still does its work."""

from contextlib import suppress

from celery import signals

from quakecast.settings import Settings


def show_life(settings: Settings) -> None:
    """Touch the file, if one is set. If that fails, its age says so."""
    if settings.alive_file:
        with suppress(OSError):
            settings.alive_file.touch()


def show_life_on_sending(settings: Settings) -> None:
    """Touch the file whenever the broker has taken a message from this process."""
    signals.after_task_publish.connect(lambda **_: show_life(settings), weak=False)
