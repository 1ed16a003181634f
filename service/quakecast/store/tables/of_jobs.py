"""The tables of jobs."""

from sqlalchemy import JSON, BigInteger, Column, Double, Index, Integer, LargeBinary, String, Text

from quakecast.store.tables.base import owner, required, table

jobs = table(
    "jobs",
    Column("id", String(32), primary_key=True),
    required("type", String(32)),
    Column("model", String(64)),
    required("state", String(16)),
    required("progress", Double),
    required("stage", Text),
    required("created_us", BigInteger),
    Column("started_us", BigInteger),
    required("served_us", BigInteger),
    Column("finished_us", BigInteger),
    Column("error", Text),
    required("request", JSON),
    required("plan", JSON),
    required("notes", JSON),
    Column("result", JSON(none_as_null=True)),
    Column("priority", Integer, nullable=False, server_default="0"),
    Column("submitted_by", String(64)),
    Column("idempotency_key", String(255)),
    Index("ix_jobs_created", "created_us"),
    Index("ix_jobs_state", "state", "submitted_by"),
    Index("ix_jobs_idempotency", "submitted_by", "idempotency_key", unique=True),
)

# A job's lead task has no chunk. Tasks are deleted when their job ends.
tasks = table(
    "tasks",
    Column("id", Integer, primary_key=True),
    owner("job_id", "jobs.id"),
    Column("chunk", JSON(none_as_null=True)),
    required("state", String(16)),
    required("attempts", Integer),
    Column("lease_token", String(32)),
    Column("lease_until_us", BigInteger),
    required("share", Double),
    required("progress", Double),
    Index("ix_tasks_job", "job_id"),
    sqlite_autoincrement=True,
)

job_tables = table(
    "job_tables",
    owner("job_id", "jobs.id", primary_key=True),
    Column("name", String(64), primary_key=True),
    required("columns", LargeBinary),
)
