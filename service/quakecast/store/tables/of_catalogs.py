"""The tables of catalogs."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    Index,
    Integer,
    SmallInteger,
    String,
    Text,
    text,
)

from quakecast.store.tables.base import owner, required, table

# Byte order, so that ties in time are listed alike on both databases.
_EVENT_ID = String(200).with_variant(String(200, collation="C"), "postgresql")
CLASSED = text("tectonic_class >= 0")


# Ids are never reused (sqlite_autoincrement), as jobs and caches hold on to them.
catalogs = table(
    "catalogs",
    Column("id", Integer, primary_key=True),
    Column("name", String(64), nullable=False, unique=True),
    required("revision", Integer),
    required("created_us", BigInteger),
    sqlite_autoincrement=True,
)

coverages = table(
    "coverages",
    owner("catalog_id", "catalogs.id", primary_key=True),
    Column("declared_us", BigInteger, primary_key=True),
    Column("complete_from_us", BigInteger),
    Column("complete_until_us", BigInteger),
)

revisions = table(
    "revisions",
    owner("catalog_id", "catalogs.id", primary_key=True),
    Column("revision", Integer, primary_key=True),
    required("created_us", BigInteger),
    required("action", String(16)),
    required("changes", JSON),
    required("events", Integer),
    Column("first_event_us", BigInteger),
    Column("last_event_us", BigInteger),
)

# One row for each version of an event: it holds from revision added_in until removed_in.
# There is no foreign key, as checking one for each row doubles the time of a large upload.
# The two indexes start with different columns, so that no planner can take one for the other.
events = table(
    "events",
    Column("event_id", _EVENT_ID, primary_key=True),
    Column("catalog_id", Integer, primary_key=True),
    Column("added_in", Integer, primary_key=True),
    Column("removed_in", Integer),
    required("time_us", BigInteger),
    required("latitude", Double),
    required("longitude", Double),
    Column("depth_km", Double),
    required("mag", Double),
    required("mag_type", String(40)),
    required("place", Text),
    Column("updated_us", BigInteger),
    # No class is -1, as Python takes several times as long to hand SQLite a null.
    Column("tectonic_class", SmallInteger, nullable=False, server_default="-1"),
    Index("ix_events_time", "catalog_id", "time_us"),
    # Says at once whether a catalog has classes, and costs one that has none nothing.
    Index(
        "ix_events_classed",
        "catalog_id",
        "added_in",
        sqlite_where=CLASSED,
        postgresql_where=CLASSED,
    ),
)
