"""The Celery worker. Its threads run side by side, as the kernels release the GIL."""

import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

from celery import signals

from quakecast.core.errors import DatabaseRefusedError, SchemaError
from quakecast.core.memory import prefer_to_be_killed
from quakecast.experiments.workspace import usable_cores
from quakecast.jobs.broker import RECOVERY_TASK, WORK_TASK
from quakecast.jobs.runner import Runner
from quakecast.jobs.service import Service
from quakecast.store.outages import cause, is_outage
from quakecast.store.schema import require_current
from quakecast_workers import schedule
from quakecast_workers.alive import show_life

_TIDY_SECONDS = 600

_log = logging.getLogger(__name__)


@contextmanager
def _surviving() -> Iterator[None]:
    """Log whatever goes wrong. The next sweep tries again."""
    try:
        yield
    except DatabaseRefusedError as error:
        _log.error("%s", error)
    except Exception as error:
        if is_outage(error) or isinstance(error, SchemaError):
            _log.warning("the store cannot be used; will try again: %s", cause(error))
        else:
            _log.exception("the worker met an unexpected error")


def run_worker(
    service: Service, threads: int | None, log_level: str, embedded: bool = False
) -> None:
    """Take tasks until SIGTERM or SIGINT, then hand back those in progress."""
    settings, app = service.settings, service.broker.app
    threads = threads or settings.worker_threads or usable_cores()
    prefer_to_be_killed()
    runner = Runner(service.database, settings, service.broker.wake)
    schedule.attach(service, runner.stopping, embedded)
    idle = threading.BoundedSemaphore(threads)
    # A store that was down when the worker started has not been checked yet.
    check_schema_once = cache(lambda: require_current(service.database))

    def work_in_slot() -> None:
        try:
            with _surviving():
                check_schema_once()
                runner.work()
        finally:
            idle.release()

    @app.task(name=WORK_TASK, shared=False)
    def work() -> None:
        idle.acquire()
        work_in_slot()

    @app.task(name=RECOVERY_TASK, shared=False)
    def sweep() -> None:
        with _surviving():
            service.broker.wake(min(runner.waiting(), threads))

    def sweep_alone() -> None:
        # Recovery must depend neither on the scheduler nor on the broker.
        tidy_at = time.monotonic()
        with ThreadPoolExecutor(threads, "swept") as pool:
            while not runner.stopping.is_set():
                with _surviving():
                    for _ in range(min(runner.waiting(), threads)):
                        if idle.acquire(blocking=False):
                            pool.submit(work_in_slot)
                    show_life(settings)
                    if time.monotonic() >= tidy_at:
                        tidy_at = time.monotonic() + _TIDY_SECONDS
                        service.broker.tidy()
                runner.stopping.wait(settings.sweep_seconds)

    sweeper = threading.Thread(target=sweep_alone, name="sweeper", daemon=True)
    signals.worker_shutting_down.connect(lambda **_: runner.stopping.set(), weak=False)
    worker = app.Worker(
        hostname=f"quakecast-{os.getpid()}@{socket.gethostname()}",
        pool_cls="threads",
        concurrency=threads,
        loglevel=log_level,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    # Celery's own handler comes a moment later, when the sweeper may already hold a task.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    sweeper.start()
    try:
        _log.info("worker started", extra={"fields": {"threads": threads}})
        worker.start()
    finally:
        runner.stopping.set()
        sweeper.join()
        _log.info("worker stopped")
    if worker.exitcode:
        raise SystemExit(worker.exitcode)
