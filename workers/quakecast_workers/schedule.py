"""The Celery beat scheduler, and each worker's thread for scheduled jobs."""

import atexit
import threading

from quakecast.jobs.broker import RECOVERY_TASK
from quakecast.jobs.service import Service
from quakecast.live import clock
from quakecast.live.planning import MISSED

_HAND_BACK_SECONDS = 5.0


def attach(service: Service, stopping: threading.Event, embedded: bool) -> None:
    """Give a worker the scheduled tasks, and on the embedded default the scheduler itself."""
    # The scheduler's own process computes nothing, so it does without this import.
    from quakecast.jobs.runner import Runner

    runner = Runner(service.database, service.settings, service.broker.wake)
    runner.stopping = stopping

    def work() -> None:
        while not stopping.is_set() and runner.work_once(min_priority=MISSED):
            pass

    # Priority alone is not enough: every other thread may be in a task that lasts an hour.
    reserved = clock.repeat("scheduled work", work, service.settings.tick_seconds, stopping)
    atexit.register(reserved.join, _HAND_BACK_SECONDS)
    if embedded:
        clock.start(service, stopping)


def run_beat(service: Service, log_level: str) -> None:
    """Keep schedules, poll feeds, and have the workers look for lost tasks."""
    app, seconds = service.broker.app, service.settings.sweep_seconds
    app.conf.beat_schedule = {
        "sweep": {"task": RECOVERY_TASK, "schedule": seconds, "options": {"expires": seconds}}
    }
    stopping = threading.Event()
    clock.start(service, stopping)
    try:
        # Models' schedules are in the store, so there is nothing to keep in a file between runs.
        app.Beat(scheduler_cls="celery.beat:Scheduler", loglevel=log_level, quiet=True).run()
    finally:
        stopping.set()
