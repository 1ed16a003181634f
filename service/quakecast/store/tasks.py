"""The pieces of a job that workers claim, under a lease.

A job starts as one lead task. The lead may split off chunks and wait; when the last is done the
lead is queued again. A worker's writes count only while its token is the task's current one.
"""

import logging
import uuid
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, func, insert, or_, select, update

from quakecast.core.arrays import Json
from quakecast.core.errors import NotFoundError
from quakecast.store import jobs as job_store
from quakecast.store.database import clock_us
from quakecast.store.tables import jobs, tasks

USE_LESS_MEMORY = (
    "raise grid_step_deg, mag_bin or min_mag, take a smaller region or fewer models, or give the "
    "workers more memory"
)
_HELD_BYTES = "worker_bytes"

_log = logging.getLogger(__name__)


class LeaseLost(Exception):
    """The job was cancelled, or the task has passed to another worker."""


@dataclass(frozen=True)
class Claim:
    """A task in a worker's hands, with what it needs to know of the job."""

    task_id: int
    token: str
    job_id: str
    job_type: str
    requested_us: int
    plan: Json
    notes: Json
    chunk: Json | None
    attempt: int = 1
    lease_us: int = 0


def _claimable(now_us: int) -> ColumnElement[bool]:
    expired = (tasks.c.state == "running") & (tasks.c.lease_until_us < now_us)
    return or_(tasks.c.state == "queued", expired)


def count_claimable(connection: Connection) -> int:
    """Return the number of tasks that wait for a worker, or whose worker has gone silent."""
    query = select(func.count()).select_from(tasks).where(_claimable(clock_us(connection)))
    return connection.execute(query).scalar_one()


def next_job(connection: Connection, min_priority: int = 0) -> str | None:
    """Return a job with claimable work: of the highest priority, the one served longest ago."""
    query = select(jobs.c.id).join(tasks).where(_claimable(clock_us(connection)))
    query = query.where(jobs.c.priority >= min_priority)
    found: str | None = connection.scalar(
        query.order_by(jobs.c.priority.desc(), jobs.c.served_us, jobs.c.created_us).limit(1)
    )
    return found


def _last_try(max_attempts: int) -> ColumnElement[bool]:
    return (tasks.c.attempts > 0) & (tasks.c.attempts == max_attempts - 1)


def on_last_try(connection: Connection, job_id: str, max_attempts: int) -> bool:
    """Return whether one more dead worker would fail a job that has already lost some."""
    query = select(tasks.c.id).where(
        tasks.c.job_id == job_id, _claimable(clock_us(connection)), _last_try(max_attempts)
    )
    return connection.scalar(query.limit(1)) is not None


def claim(
    connection: Connection, job_id: str, lease_us: int, max_attempts: int, alone: bool = True
) -> Claim | None:
    """Take one of a job's tasks, if there still is one. A last try must be run `alone`."""
    try:
        job = job_store.find(connection, job_id, lock=True)
    except NotFoundError:
        return None
    now_us = clock_us(connection)
    query = select(tasks).where(tasks.c.job_id == job_id, _claimable(now_us))
    if not alone:
        query = query.where(~_last_try(max_attempts))
    task = connection.execute(query.order_by(tasks.c.id).limit(1)).first()
    if task is None:
        return None
    if task.attempts >= max_attempts:
        error = _why_abandoned(task.attempts, job.notes.get(_HELD_BYTES))
        job_store.end(connection, job_id, "failed", error=error)
        _log.error("job failed", extra={"fields": {"job_id": job_id, "error": error}})
        return None
    token = uuid.uuid4().hex
    lease = {"lease_token": token, "lease_until_us": now_us + lease_us}
    _update(connection, task.id, state="running", attempts=task.attempts + 1, **lease)
    first = {"started_us": now_us, "stage": "running"} if job.state == "queued" else {}
    connection.execute(
        update(jobs).where(jobs.c.id == job_id).values(state="running", served_us=now_us, **first)
    )
    work = job_id, job.type, job.created_us, job.plan, job.notes, task.chunk
    return Claim(task.id, token, *work, task.attempts + 1, lease_us)


def _why_abandoned(attempts: int, held_bytes: int | None) -> str:
    held = f", and last held {held_bytes / 1e9:.1f} GB" if held_bytes else ""
    return (
        f"its worker died {attempts} times{held}. Most likely it was killed for lack of memory: "
        f"{USE_LESS_MEMORY}. If not, the worker's log says whether it lost the database"
    )


def note_memory(connection: Connection, held: Claim, size_bytes: int | None) -> None:
    """Record what a fenced task's worker holds. One that is killed cannot say so afterwards."""
    notes = held.notes | {_HELD_BYTES: size_bytes}
    connection.execute(update(jobs).where(jobs.c.id == held.job_id).values(notes=notes))


def _update(connection: Connection, task_id: int, **values: object) -> None:
    connection.execute(update(tasks).where(tasks.c.id == task_id).values(**values))


def fence(connection: Connection, held: Claim) -> None:
    """Lock the job for this transaction, and raise unless the claim still holds."""
    connection.execute(select(jobs.c.id).where(jobs.c.id == held.job_id).with_for_update())
    token = connection.scalar(select(tasks.c.lease_token).where(tasks.c.id == held.task_id))
    if token != held.token:
        raise LeaseLost


def _advance(connection: Connection, held: Claim, progress: float) -> None:
    # A chunk that is tried again starts over, but the job's progress never falls.
    mine = (tasks.c.id == held.task_id) & (tasks.c.progress < progress)
    connection.execute(update(tasks).where(mine).values(progress=progress))
    done = select(func.sum(tasks.c.share * tasks.c.progress)).where(tasks.c.job_id == held.job_id)
    total = connection.scalar(done) or 0.0
    if held.chunk is None:
        # The lead has no share of its own: it does whatever the chunks have left.
        total += (1 - total) * progress
    total = round(min(total, 0.999), 4)
    behind = (jobs.c.id == held.job_id) & (jobs.c.progress < total)
    connection.execute(update(jobs).where(behind).values(progress=total))


def heartbeat(connection: Connection, held: Claim, lease_us: int, progress: float) -> None:
    """Extend a fenced lease, and report how far the task has come."""
    _update(connection, held.task_id, lease_until_us=clock_us(connection) + lease_us)
    _advance(connection, held, progress)


def release(connection: Connection, held: Claim) -> None:
    """Hand a fenced task back at no cost in attempts, as a worker that is shut down does."""
    _update(
        connection, held.task_id, state="queued", lease_token=None, attempts=tasks.c.attempts - 1
    )


def leave_last_try(connection: Connection, held: Claim, max_attempts: int) -> None:
    """Hand a fenced task back for one more try, which it will run alone."""
    _update(connection, held.task_id, state="queued", lease_token=None, attempts=max_attempts - 1)


def split(
    connection: Connection,
    lead: Claim,
    chunks: Sequence[Json],
    share: float,
    stage: str,
    notes: Json,
) -> None:
    """Queue chunks that make up a share of the job's remaining work, and let the lead wait."""
    used = connection.scalar(select(func.sum(tasks.c.share)).where(tasks.c.job_id == lead.job_id))
    each = {"job_id": lead.job_id, "state": "queued", "attempts": 0, "progress": 0.0}
    weight = {"share": share * (1 - (used or 0.0)) / len(chunks)}
    connection.execute(insert(tasks), [each | weight | {"chunk": chunk} for chunk in chunks])
    _update(connection, lead.task_id, state="waiting", lease_token=None, attempts=0)
    connection.execute(
        update(jobs).where(jobs.c.id == lead.job_id).values(stage=stage, notes=notes)
    )


def finish_chunk(connection: Connection, held: Claim) -> None:
    """Mark a fenced chunk done, and queue the lead if it was the last."""
    _update(connection, held.task_id, state="done", lease_token=None)
    _advance(connection, held, 1.0)
    same_job = tasks.c.job_id == held.job_id
    unfinished = select(tasks.c.id).where(same_job, tasks.c.state.in_(job_store.ACTIVE))
    if connection.scalar(unfinished.limit(1)) is None:
        waiting = tasks.c.state == "waiting"
        connection.execute(update(tasks).where(same_job, waiting).values(state="queued"))
