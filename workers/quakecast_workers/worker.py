"""The Celery worker. Its threads run side by side, as the kernels release the GIL."""

import logging
import os
import socket
import threading

from celery import signals
from sqlalchemy.exc import DBAPIError

from quakecast.experiments.workspace import usable_cores
from quakecast.jobs.broker import SWEEP_TASK, WORK_TASK
from quakecast.jobs.runner import Runner
from quakecast.jobs.service import Service
from quakecast_workers import schedule

_log = logging.getLogger(__name__)


def run_worker(
    service: Service, threads: int | None, log_level: str, embedded: bool = False
) -> None:
    """Take tasks until SIGTERM or SIGINT, then hand back those in progress."""
    settings, app = service.settings, service.broker.app
    threads = threads or settings.worker_threads or usable_cores()
    runner = Runner(service.database, settings, service.broker.wake)
    schedule.attach(service, runner.stopping, embedded)
    idle = threading.BoundedSemaphore(threads)

    @app.task(name=WORK_TASK, shared=False)
    def work() -> None:
        with idle:
            try:
                runner.work()
            except DBAPIError as error:
                _log.warning("the database failed (%s); will try again", type(error).__name__)

    @app.task(name=SWEEP_TASK, shared=False)
    def sweep() -> None:
        try:
            service.broker.wake(min(runner.waiting(), threads))
        except DBAPIError as error:
            _log.warning("the database failed (%s); will try again", type(error).__name__)

    def sweep_while_idle() -> None:
        # The scheduler sweeps too, but recovery must not depend on its being up.
        while True:
            if idle.acquire(blocking=False):
                idle.release()
                sweep()
            if runner.stopping.wait(settings.sweep_seconds):
                return

    def on_ready(**_: object) -> None:
        threading.Thread(target=sweep_while_idle, name="sweeper", daemon=True).start()

    def on_shutdown(**_: object) -> None:
        runner.stopping.set()

    signals.worker_ready.connect(on_ready, weak=False)
    signals.worker_shutting_down.connect(on_shutdown, weak=False)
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
    worker.start()
