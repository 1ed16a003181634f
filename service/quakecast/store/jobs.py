"""Jobs as clients see them: created, listed, ended and deleted."""

import uuid
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete, func, insert, select, tuple_, update

from quakecast.core.arrays import Json, Table, unpack
from quakecast.core.errors import ConflictError, NotFoundError, quoted
from quakecast.core.time import iso, iso_or_none
from quakecast.store.database import clock_us, is_sqlite
from quakecast.store.models import StoredModel
from quakecast.store.tables import job_tables, jobs, model_versions, models, tasks

ACTIVE = ("queued", "running")
_SUBMISSION_LOCKS = 0x4A4F4253


def create(
    connection: Connection,
    request: Json,
    plan: Json,
    priority: int = 0,
    submitted_by: str | None = None,
    idempotency_key: str | None = None,
) -> str:
    """Store a job with its lead task, and return its id. A higher priority is served first."""
    job_id = uuid.uuid4().hex
    connection.execute(
        insert(jobs).values(
            id=job_id,
            type=request["type"],
            model=request.get("model"),
            state="queued",
            progress=0.0,
            stage="waiting for a worker",
            created_us=clock_us(connection),
            served_us=0,
            priority=priority,
            submitted_by=submitted_by,
            idempotency_key=idempotency_key,
            request=request,
            plan=plan,
            notes={},
        )
    )
    lead = {"state": "queued", "attempts": 0, "share": 0.0, "progress": 0.0}
    connection.execute(insert(tasks).values(job_id=job_id, **lead))
    return job_id


def lock_submissions(connection: Connection, key_name: str) -> None:
    """Make a key's other submissions wait for this transaction. On SQLite all writers do."""
    if not is_sqlite(connection):
        lock = func.pg_advisory_xact_lock(_SUBMISSION_LOCKS, func.hashtext(key_name))
        connection.execute(select(lock))


def hold_idle(connection: Connection, states: Sequence[str]) -> bool:
    """Return whether no job is in these states. None can then start until this transaction ends."""
    busy = select(jobs.c.id).join(tasks).where(jobs.c.state.in_(states)).limit(1)
    # A first look, so that a busy service's workers do not wait for the lock.
    if connection.scalar(busy):
        return False
    if not is_sqlite(connection):
        connection.exec_driver_sql("LOCK TABLE jobs IN SHARE MODE")
    return connection.scalar(busy) is None


def unfinished(connection: Connection, job_ids: Sequence[str]) -> set[str]:
    """Return those of some jobs that are queued or running."""
    query = select(jobs.c.id).where(jobs.c.id.in_(job_ids), jobs.c.state.in_(ACTIVE))
    return set(connection.scalars(query))


def count_unfinished(connection: Connection, key_name: str) -> int:
    """Return how many of a key's jobs are queued or running."""
    mine = jobs.c.state.in_(ACTIVE), jobs.c.submitted_by == key_name
    return connection.execute(select(func.count()).where(*mine)).scalar_one()


def submitted_as(connection: Connection, key_name: str, idempotency_key: str) -> Row[Any] | None:
    """Return the job that a key submitted under an idempotency key."""
    same = jobs.c.submitted_by == key_name, jobs.c.idempotency_key == idempotency_key
    return connection.execute(select(jobs).where(*same)).first()


def find(connection: Connection, job_id: str, lock: bool = False) -> Row[Any]:
    """Return a job's row. Whoever changes a job or its tasks locks this row first."""
    query = select(jobs).where(jobs.c.id == job_id)
    row = None
    if job_id.isascii() and job_id.isalnum():
        row = connection.execute(query.with_for_update() if lock else query).first()
    if row is None:
        raise NotFoundError(
            f"there is no job {quoted(job_id)}; GET /v1/jobs lists those that exist"
        )
    return row


def describe(row: Row[Any]) -> Json:
    """Return a job as clients see it."""
    return {
        "id": row.id,
        "type": row.type,
        "state": row.state,
        "progress": row.progress,
        "stage": row.stage,
        "result": row._mapping.get("result"),
        "error": row.error,
        "request": row.request,
        "submitted_by": row.submitted_by,
        "created_at": iso(row.created_us),
        "started_at": iso_or_none(row.started_us),
        "finished_at": iso_or_none(row.finished_us),
    }


def page(
    connection: Connection, filters: Json, before: tuple[int, str] | None, limit: int
) -> list[Row[Any]]:
    """Return jobs without their results, newest first."""
    query = select(*(column for column in jobs.c if column.name not in ("result", "plan", "notes")))
    query = query.where(*(jobs.c[name] == value for name, value in filters.items()))
    if "model" in filters:
        # Jobs outlive their model, and its name may since have been given to another.
        stored = select(func.min(model_versions.c.created_us)).join(models)
        stored_us = stored.where(models.c.name == filters["model"]).scalar_subquery()
        query = query.where(jobs.c.created_us >= func.coalesce(stored_us, 0))
    if before:
        query = query.where(tuple_(jobs.c.created_us, jobs.c.id) < before)
    order = jobs.c.created_us.desc(), jobs.c.id.desc()
    return list(connection.execute(query.order_by(*order).limit(limit)))


def last_success(connection: Connection, model: StoredModel, job_type: str) -> Row[Any] | None:
    """Return the last job of a type that succeeded on this version of a model."""
    planned = jobs.c.plan["model"]
    query = select(jobs).where(
        jobs.c.model == model.name,
        jobs.c.type == job_type,
        jobs.c.state == "succeeded",
        # A deleted model's jobs outlive it, and its name may have been given to another.
        planned["id"].as_integer() == model.id,
        planned["version"].as_integer() == model.version,
    )
    order = jobs.c.created_us.desc(), jobs.c.id.desc()
    return connection.execute(query.order_by(*order).limit(1)).first()


def end(
    connection: Connection,
    job_id: str,
    state: str,
    result: Json | None = None,
    error: str | None = None,
) -> None:
    """End a locked job. Deleting its tasks fences off every worker that still holds one."""
    done = {"progress": 1.0} if state == "succeeded" else {}
    ending = {"state": state, "stage": state, "result": result, "error": error}
    connection.execute(
        update(jobs)
        .where(jobs.c.id == job_id)
        .values(finished_us=clock_us(connection), **ending, **done)
    )
    connection.execute(delete(tasks).where(tasks.c.job_id == job_id))


def cancel(connection: Connection, job_id: str) -> None:
    """Stop a job. What it has already computed stays stored."""
    job = find(connection, job_id, lock=True)
    if job.state in ACTIVE:
        end(connection, job_id, "cancelled")
    elif job.state != "cancelled":
        raise ConflictError(f"job {job_id} has already {job.state}, so there is nothing to cancel")


def cancel_for_model(connection: Connection, name: str) -> None:
    """Stop every unfinished job of a model."""
    query = select(jobs.c.id).where(jobs.c.model == name, jobs.c.state.in_(ACTIVE))
    for job_id in connection.scalars(query.order_by(jobs.c.id).with_for_update()).all():
        end(connection, job_id, "cancelled", error=f"model '{name}' was deleted")


def remove(connection: Connection, job_id: str) -> None:
    """Delete an ended job with its result."""
    job = find(connection, job_id, lock=True)
    if job.state in ACTIVE:
        raise ConflictError(
            f"job {job_id} is {job.state}; stop it first with POST /v1/jobs/{job_id}/cancel"
        )
    connection.execute(delete(jobs).where(jobs.c.id == job_id))


def put_table(connection: Connection, job_id: str, name: str, packed: bytes) -> None:
    """Store a table of a job's result."""
    connection.execute(insert(job_tables).values(job_id=job_id, name=name, columns=packed))


def table(connection: Connection, job_id: str, name: str) -> Table:
    """Return a table of a job's result."""
    job, mine = find(connection, job_id), job_tables.c.job_id == job_id
    names = connection.scalars(select(job_tables.c.name).where(mine)).all()
    if name not in names:
        has = f"it has {', '.join(names)}" if names else f"its state is {job.state} and it has none"
        raise NotFoundError(f"job {job_id} has no table {quoted(name)}; {has}")
    query = select(job_tables.c["columns"]).where(mine, job_tables.c.name == name)
    return unpack(connection.execute(query).scalar_one())
