"""A worker's loop: claim a task, keep its lease alive, run it, and record how it ended."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from quakecast.core.arrays import pack
from quakecast.core.errors import QuakecastError
from quakecast.core.time import SECOND_US
from quakecast.experiments.base import Outcome
from quakecast.experiments.registry import TYPES
from quakecast.jobs.consistency.handler import CONSISTENCY
from quakecast.jobs.context import Context, Handler, Split, Stopping
from quakecast.jobs.declustering import DECLUSTER
from quakecast.jobs.evaluating import EVALUATE
from quakecast.jobs.experimenting import EXPERIMENT
from quakecast.jobs.issuing import FORECAST
from quakecast.settings import Settings
from quakecast.store import jobs, tasks
from quakecast.store.database import Database

HANDLERS: Mapping[str, Handler] = {
    **dict.fromkeys(TYPES, EXPERIMENT),
    "consistency": CONSISTENCY,
    "decluster": DECLUSTER,
    "evaluate": EVALUATE,
    "forecast": FORECAST,
}

_log = logging.getLogger(__name__)


class Runner:
    """Runs tasks from the job table. Any number of threads may call `work` at once."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        wake: Callable[[int], None],
        handlers: Mapping[str, Handler] = HANDLERS,
    ) -> None:
        self.stopping = threading.Event()
        self._database, self._settings = database, settings
        self._wake, self._handlers = wake, handlers
        self._lease_us = round(settings.lease_seconds * SECOND_US)

    def waiting(self) -> int:
        """Return how many tasks no live worker holds: a lost message or a dead worker left them."""
        with self._database.read() as connection:
            return tasks.count_claimable(connection)

    def work(self) -> None:
        """Run tasks until there are none to claim."""
        while not self.stopping.is_set() and self.work_once():
            pass

    def work_once(self) -> bool:
        """Try for one task, and return whether there was any."""
        with self._database.read() as connection:
            job_id = tasks.next_job(connection)
        if job_id is None:
            return False
        with self._database.write() as connection:
            claim = tasks.claim(connection, job_id, self._lease_us, self._settings.max_attempts)
        if claim:
            context = Context(self._database, claim, self.stopping)
            with self._beating(context), suppress(tasks.LeaseLost):
                self._attempt(context)
        return True

    def _attempt(self, context: Context) -> None:
        claim = context.claim
        try:
            self._run(context)
        except Stopping:
            with context.fenced() as connection:
                tasks.release(connection, claim)
        except (tasks.LeaseLost, OperationalError, InterfaceError):
            # Neither is the job's fault. If the database failed, the lease runs out for a retry.
            raise
        except Exception as error:
            message = str(error)
            if not isinstance(error, QuakecastError):
                _log.exception("job %s failed", claim.job_id)
                message = f"{type(error).__name__} in the worker; its log has the details"
            with context.fenced() as connection:
                jobs.end(connection, claim.job_id, "failed", error=message)

    def _run(self, context: Context) -> None:
        claim = context.claim
        handler = self._handlers[claim.job_type]
        if claim.chunk is not None and handler.chunk:
            handler.chunk(context, claim.chunk)
            with context.fenced() as connection:
                tasks.finish_chunk(connection, claim)
            return
        match handler.lead(context):
            case Split(stage, chunks, share, notes):
                with context.fenced() as connection:
                    tasks.split(connection, claim, chunks, share, stage, notes)
                # A busy worker holds one call in reserve for each thread, so send some to spare.
                self._wake(2 * len(chunks))
            case Outcome(result, tables) as outcome:
                packed = {name: pack(table) for name, table in tables.items()}
                with context.fenced() as connection:
                    if handler.keep:
                        result = handler.keep(connection, context, outcome)
                    for name, columns in packed.items():
                        jobs.put_table(connection, claim.job_id, name, columns)
                    jobs.end(connection, claim.job_id, "succeeded", result | {"tables": [*tables]})

    @contextmanager
    def _beating(self, context: Context) -> Iterator[None]:
        """Renew the lease from a second thread, which also notices a cancellation."""
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(min(0.5, self._settings.lease_seconds / 4)):
                try:
                    with context.fenced() as connection:
                        tasks.heartbeat(connection, context.claim, self._lease_us, context.progress)
                except tasks.LeaseLost:
                    context.lost.set()
                    return
                except DBAPIError as error:
                    _log.warning("a heartbeat failed (%s)", type(error).__name__)

        thread = threading.Thread(target=beat, name="heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
