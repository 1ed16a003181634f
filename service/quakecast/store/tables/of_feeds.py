"""The tables of feeds, schedules and changes."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, Index, Integer, String, Text

from quakecast.store.tables.base import owner, required, table

# `turn` is replaced by every write, so that of two pollers or schedulers only one can go on.
feeds = table(
    "feeds",
    owner("catalog_id", "catalogs.id", primary_key=True),
    required("turn", String(32)),
    required("url", Text),
    required("settings", JSON),
    required("progress", JSON),
    required("created_us", BigInteger),
    required("next_poll_us", BigInteger),
    Column("succeeded_us", BigInteger),
    required("failures", Integer),
    Column("error", Text),
)

schedules = table(
    "schedules",
    owner("model_id", "models.id", primary_key=True),
    required("turn", String(32)),
    required("settings", JSON),
    required("progress", JSON),
    required("created_us", BigInteger),
)

# One row for each forecast that came into force. `previous_id` is the one that it took over from.
changes = table(
    "changes",
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    owner("model_id", "models.id"),
    required("created_us", BigInteger),
    required("forecast_id", Integer),
    Column("previous_id", Integer),
    required("latest", Boolean),
    Index("ix_changes_model", "model_id", "id"),
)

# Its one row holds the last id that a change was given.
change_count = table(
    "change_count",
    Column("id", Integer, primary_key=True, autoincrement=False),
    required("last", BigInteger),
)

# When each model and catalog last changed. A row outlives its subject, as deleting is a change.
stamps = table(
    "stamps", Column("subject", String(80), primary_key=True), required("changed_us", BigInteger)
)
