"""A worker's loop: claim a task, keep its lease alive, run it, and record how it ended."""

import logging
import threading
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

from quakecast import logs
from quakecast.core.arrays import pack
from quakecast.core.errors import QuakecastError
from quakecast.core.memory import resident_bytes
from quakecast.core.pieces import interruptible
from quakecast.core.time import SECOND_US
from quakecast.experiments.base import Outcome
from quakecast.jobs.context import Context, Handler, Split, Stopping, leased_write
from quakecast.jobs.rwlock import ReadersWriterLock
from quakecast.jobs.stages import STAGES
from quakecast.settings import Settings
from quakecast.store import jobs, tasks
from quakecast.store.database import Database, is_sqlite
from quakecast.store.outages import cause, end_silent, is_outage

# An outage that strikes one task this often is likely to be the task's own doing.
_MAX_FREE_RETRIES = 20

_log = logging.getLogger(__name__)
# Shared by all runners, as they die with the same process.
_tasks_lock = ReadersWriterLock()


class Runner:
    """Runs tasks from the job table. Any number of threads may call `work` at once."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        wake: Callable[[int], None],
        handler: Handler = STAGES,
    ) -> None:
        self.stopping = threading.Event()
        self._database, self._settings = database, settings
        self._wake, self._handler = wake, handler
        self._lease_us = round(settings.lease_seconds * SECOND_US)
        self._outages = Counter[int]()

    def waiting(self) -> int:
        """Return how many tasks no live worker holds: a lost message or a dead worker left them."""
        with self._database.read() as connection:
            count = tasks.count_claimable(connection)
            if count and not is_sqlite(connection):
                end_silent(connection, max(self._settings.lease_seconds, 1.0))
        return count

    def work(self) -> None:
        while not self.stopping.is_set() and self.work_once():
            pass

    def work_once(self, min_priority: int = 0) -> bool:
        """Try for one task, and return whether there was any."""
        most = self._settings.max_attempts
        with self._database.read() as connection:
            job_id = tasks.next_job(connection, min_priority)
            if job_id is None:
                return False
            alone = tasks.on_last_try(connection, job_id, most)
        # A task that kills its worker takes its neighbours along. So a last try runs alone.
        with _tasks_lock.take(alone):
            if self.stopping.is_set():
                return False
            with leased_write(self._database, self._lease_us) as connection:
                claim = tasks.claim(connection, job_id, self._lease_us, most, alone)
            if claim:
                with logs.about(job_id=job_id):
                    self._hold(Context(self._database, claim, self.stopping))
        return True

    def _hold(self, context: Context) -> None:
        claim = context.claim
        fields = {"type": claim.job_type, "task": claim.task_id, "attempt": claim.attempt}
        _log.info("task started", extra={"fields": fields})
        try:
            with self._beating(context):
                try:
                    self._attempt(context)
                except Exception as error:
                    if not is_outage(error):
                        raise
                    _log.warning("the store failed during a task: %s", cause(error))
                    self._wait_out(context)
        except tasks.LeaseLost:
            _log.info("task given up: it is no longer this worker's", extra={"fields": fields})

    def _attempt(self, context: Context) -> None:
        try:
            with interruptible(context.checkpoint):
                self._run(context)
        except Stopping:
            self._hand_back(context)
        except Exception as error:
            if isinstance(error, tasks.LeaseLost) or is_outage(error):
                raise
            message, most = str(error), self._settings.max_attempts
            if isinstance(error, MemoryError):
                # The frames hold whatever filled the memory.
                traceback.clear_frames(error.__traceback__)
                if context.claim.attempt < most:
                    # Another task may have taken the memory.
                    _log.warning("a task ran out of memory; it will be tried once more, alone")
                    with context.fenced() as connection:
                        tasks.leave_last_try(connection, context.claim, most)
                    return
                message = f"the worker ran out of memory; {tasks.USE_LESS_MEMORY}"
            elif not isinstance(error, QuakecastError):
                _log.exception("a job met an unexpected error")
                message = f"{type(error).__name__} in the worker; its log has the details"
            with context.fenced() as connection:
                jobs.end(connection, context.claim.job_id, "failed", error=message)
            _log.info("job failed", extra={"fields": {"error": logs.masked(message)}})

    def _hand_back(self, context: Context) -> None:
        with context.fenced() as connection:
            tasks.release(connection, context.claim)
        _log.info("task handed back")

    def _wait_out(self, context: Context) -> None:
        """Hand a task back once the store can write, so that the outage costs it no attempt."""
        task_id = context.claim.task_id
        self._outages[task_id] += 1
        if self._outages[task_id] > _MAX_FREE_RETRIES:
            return None
        # A disk that is nearly full takes this small write, and fails the task's large one again.
        pause = min(0.05 * 2 ** self._outages[task_id], self._settings.lease_seconds)
        while True:
            stopping = self.stopping.wait(pause)
            try:
                return self._hand_back(context)
            except Exception as error:
                if stopping or not is_outage(error):
                    raise

    def _run(self, context: Context) -> None:
        claim, handler = context.claim, self._handler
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
                _log.info("job succeeded")

    @contextmanager
    def _beating(self, context: Context) -> Iterator[None]:
        """Renew the lease from a second thread, which also notices a cancellation."""
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(min(0.5, self._settings.lease_seconds / 4)):
                try:
                    if self.stopping.is_set():
                        # The task may be deep in a kernel, and the process killed before it is out.
                        self._hand_back(context)
                    with context.fenced() as connection:
                        tasks.heartbeat(connection, context.claim, self._lease_us, context.progress)
                        if context.claim.attempt == self._settings.max_attempts:
                            tasks.note_memory(connection, context.claim, resident_bytes())
                except tasks.LeaseLost:
                    context.lost.set()
                    return
                except Exception as error:
                    _log.warning("a heartbeat failed: %s", cause(error))

        thread = threading.Thread(
            target=copy_context().run, args=(beat,), name="heartbeat", daemon=True
        )
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
