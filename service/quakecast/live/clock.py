"""The scheduler loop, which also starts the polls of feeds.

It runs on threads of its own and not as queued tasks, so that busy workers cannot delay it.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Event, Thread

from quakecast.core.errors import DatabaseRefusedError, NotFoundError, QuakecastError
from quakecast.jobs.service import Service
from quakecast.live import retention, scheduling
from quakecast.live.polling import Poll
from quakecast.store import feeds, schedules
from quakecast.store.outages import cause, is_outage

_MAX_POLLS = 32
_RETENTION_SECONDS = 600.0

_log = logging.getLogger(__name__)


def attempt(what: str, work: Callable[[], object]) -> None:
    """Run periodic work, and log any failure instead of raising it."""
    try:
        work()
    except DatabaseRefusedError as error:
        _log.error("%s failed, as %s", what, error)
    except Exception as error:
        if is_outage(error):
            _log.warning("%s cannot use the store; will try again: %s", what, cause(error))
        else:
            _log.exception("%s failed; will try again", what)


def repeat(name: str, work: Callable[[], object], seconds: float, stopping: Event) -> Thread:
    def loop() -> None:
        while not stopping.is_set():
            attempt(name, work)
            stopping.wait(seconds)

    thread = Thread(target=loop, name=name, daemon=True)
    thread.start()
    return thread


def keep_schedules(service: Service) -> None:
    """Run one scheduler tick. A schedule that fails holds up no other."""
    with service.database.read() as connection:
        names = schedules.model_names(connection)
    for name in names:
        attempt(f"the schedule of '{name}'", partial(_keep, service, name))


def _keep(service: Service, name: str) -> None:
    try:
        scheduling.keep(service, name)
    except QuakecastError as error:
        # The model or its schedule may just have been deleted.
        with suppress(NotFoundError):
            scheduling.note_error(service, name, f"No forecast can be queued: {error}")


def start_polls(service: Service, running: dict[int, Thread]) -> None:
    """Give each feed that is due a thread, so that one which hangs holds up nothing else."""
    for catalog_id in [key for key, thread in running.items() if not thread.is_alive()]:
        del running[catalog_id]
    with service.database.read() as connection:
        due = [row for row in feeds.due(connection) if row.catalog_id not in running]
    for row in due[: _MAX_POLLS - len(running)]:
        name = f"the feed of '{row.name}'"
        work = name, Poll(service.database, service.settings, row).run
        running[row.catalog_id] = thread = Thread(target=attempt, args=work, name=name, daemon=True)
        thread.start()


def start(service: Service, stopping: Event) -> None:
    seconds = service.settings.tick_seconds
    repeat("the scheduler", partial(keep_schedules, service), seconds, stopping)
    repeat("the polling of feeds", partial(start_polls, service, {}), seconds, stopping)
    if days := service.settings.retention_days:
        seconds = max(seconds, min(days * 86_400 / 10, _RETENTION_SECONDS))
        repeat("retention", partial(retention.apply, service.database, days), seconds, stopping)
