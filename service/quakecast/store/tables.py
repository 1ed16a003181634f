"""The schema. Every change here needs a migration. Times are microseconds since 1970."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)

# Byte order, so that ties in time are listed alike on both databases.
_EVENT_ID = String(200).with_variant(String(200, collation="C"), "postgresql")


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _owner(name: str, target: str, primary_key: bool = False) -> Column[Any]:
    key = ForeignKey(target, ondelete="CASCADE")
    return Column(name, key, primary_key=primary_key, nullable=False)


# Ids are never reused (sqlite_autoincrement), as jobs and caches hold on to them.
catalogs = Table(
    "catalogs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", String(64), nullable=False, unique=True),
    _required("revision", Integer),
    _required("created_us", BigInteger),
    sqlite_autoincrement=True,
)

coverages = Table(
    "coverages",
    metadata,
    _owner("catalog_id", "catalogs.id", primary_key=True),
    Column("declared_us", BigInteger, primary_key=True),
    Column("complete_from_us", BigInteger),
    Column("complete_until_us", BigInteger),
)

revisions = Table(
    "revisions",
    metadata,
    _owner("catalog_id", "catalogs.id", primary_key=True),
    Column("revision", Integer, primary_key=True),
    _required("created_us", BigInteger),
    _required("action", String(16)),
    _required("changes", JSON),
    _required("events", Integer),
    Column("first_event_us", BigInteger),
    Column("last_event_us", BigInteger),
)

# One row for each version of an event: it holds from revision added_in until removed_in.
# There is no foreign key, as checking one for each row doubles the time of a large upload.
# The two indexes start with different columns, so that no planner can take one for the other.
events = Table(
    "events",
    metadata,
    Column("event_id", _EVENT_ID, primary_key=True),
    Column("catalog_id", Integer, primary_key=True),
    Column("added_in", Integer, primary_key=True),
    Column("removed_in", Integer),
    _required("time_us", BigInteger),
    _required("latitude", Double),
    _required("longitude", Double),
    Column("depth_km", Double),
    _required("mag", Double),
    _required("mag_type", String(40)),
    _required("place", Text),
    Column("updated_us", BigInteger),
    Index("ix_events_time", "catalog_id", "time_us"),
)

models = Table(
    "models",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", String(64), nullable=False, unique=True),
    _required("version", Integer),
    sqlite_autoincrement=True,
)

model_versions = Table(
    "model_versions",
    metadata,
    _owner("model_id", "models.id", primary_key=True),
    Column("version", Integer, primary_key=True),
    _required("created_us", BigInteger),
    _required("config", JSON),
)

# The latest fit of each window that a model's jobs have read, failed ones too.
model_fits = Table(
    "model_fits",
    metadata,
    _owner("model_id", "models.id", primary_key=True),
    Column("model_version", Integer, primary_key=True),
    Column("end_us", BigInteger, primary_key=True),
    Column("start_us", BigInteger, primary_key=True),
    _required("requested_us", BigInteger),
    _required("summary", JSON),
)

intermediates = Table(
    "intermediates",
    metadata,
    Column("key", String(64), primary_key=True),
    _required("created_us", BigInteger),
    _required("summary", JSON),
    _required("arrays", LargeBinary),
)

# Rows here are never updated.
forecasts = Table(
    "forecasts",
    metadata,
    Column("id", Integer, primary_key=True),
    _owner("model_id", "models.id"),
    _required("model_version", Integer),
    _required("valid_from_us", BigInteger),
    _required("valid_until_us", BigInteger),
    _required("version", Integer),
    _required("input_key", String(64)),
    _required("kind", String(16)),
    _required("provenance", JSON),
    _required("description", JSON),
    _required("map", LargeBinary),
    _required("attachments", LargeBinary),
    UniqueConstraint("model_id", "valid_from_us", "version"),
    Index("ix_forecasts_input", "model_id", "model_version", "input_key", unique=True),
    sqlite_autoincrement=True,
)

# Which version of each period's forecast is served. The latest request wins, not the last to end.
in_force = Table(
    "in_force",
    metadata,
    _owner("model_id", "models.id", primary_key=True),
    Column("model_version", Integer, primary_key=True),
    Column("valid_from_us", BigInteger, primary_key=True),
    Column("valid_until_us", BigInteger, primary_key=True),
    _owner("forecast_id", "forecasts.id"),
    _required("requested_us", BigInteger),
    _required("catalogs", JSON),
    Index("ix_in_force_forecast", "forecast_id"),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", String(32), primary_key=True),
    _required("type", String(32)),
    Column("model", String(64)),
    _required("state", String(16)),
    _required("progress", Double),
    _required("stage", Text),
    _required("created_us", BigInteger),
    Column("started_us", BigInteger),
    _required("served_us", BigInteger),
    Column("finished_us", BigInteger),
    Column("error", Text),
    _required("request", JSON),
    _required("plan", JSON),
    _required("notes", JSON),
    Column("result", JSON(none_as_null=True)),
    Index("ix_jobs_created", "created_us"),
)

# A job's lead task has no chunk. Tasks are deleted when their job ends.
tasks = Table(
    "tasks",
    metadata,
    Column("id", Integer, primary_key=True),
    _owner("job_id", "jobs.id"),
    Column("chunk", JSON(none_as_null=True)),
    _required("state", String(16)),
    _required("attempts", Integer),
    Column("lease_token", String(32)),
    Column("lease_until_us", BigInteger),
    _required("share", Double),
    _required("progress", Double),
    Index("ix_tasks_job", "job_id"),
    sqlite_autoincrement=True,
)

job_tables = Table(
    "job_tables",
    metadata,
    _owner("job_id", "jobs.id", primary_key=True),
    Column("name", String(64), primary_key=True),
    _required("columns", LargeBinary),
)
