"""The Celery beat scheduler."""

import threading

from quakecast.jobs.broker import SWEEP_TASK
from quakecast.jobs.service import Service


def attach(service: Service, stopping: threading.Event, embedded: bool) -> None:
    """Give a worker the scheduled tasks, and on the embedded default the scheduler itself."""


def run_beat(service: Service, log_level: str) -> None:
    """Ask the workers, at a steady rate, to look for lost messages and dead workers."""
    app, seconds = service.broker.app, service.settings.sweep_seconds
    app.conf.beat_schedule = {
        "sweep": {"task": SWEEP_TASK, "schedule": seconds, "options": {"expires": seconds}}
    }
    # The schedule is fixed, so there is nothing to keep in a file between runs.
    app.Beat(scheduler_cls="celery.beat:Scheduler", loglevel=log_level, quiet=True).run()
