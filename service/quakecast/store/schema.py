"""Bringing a store to the current schema, and checking that it is there."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, Table, create_engine, func, select, text

from quakecast.core.errors import SchemaError
from quakecast.store import counters
from quakecast.store.database import Database, is_sqlite

_MIGRATION_LOCK = 0x5155414B45


def alembic_config() -> Config:
    """Return the settings that find the migrations inside the installed package."""
    config = Config()
    config.set_main_option("script_location", "quakecast_migrations:.")
    return config


@cache
def known_versions() -> tuple[str, ...]:
    """Return this release's schema versions, oldest first."""
    scripts = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    return tuple(script.revision for script in scripts)[::-1]


def stored_version(connection: Connection) -> str | None:
    """Return a store's schema version, or None if it has no tables. Raise if it is unknown."""
    stored = MigrationContext.configure(connection).get_current_revision()
    if stored and stored not in known_versions():
        raise SchemaError(
            f"the store has schema version {stored}, which is newer than this release; "
            "upgrade Quakecast"
        )
    return stored


@contextmanager
def altering(database: Database) -> Iterator[Connection]:
    """Open the transaction in which a schema may change, one process at a time."""
    with database.engine.connect() as connection:
        try:
            if is_sqlite(connection):
                # SQLite alters a table by copying and dropping it, and the drop would cascade.
                connection.exec_driver_sql("PRAGMA foreign_keys=OFF")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                lock = text("SELECT pg_advisory_xact_lock(:key)")
                connection.execute(lock, {"key": _MIGRATION_LOCK})
            yield connection
            connection.commit()
        finally:
            # It must not go back to the pool with its checks off.
            connection.invalidate()


def check_references(connection: Connection) -> None:
    """Do what `altering` has kept SQLite from doing as rows were written."""
    if is_sqlite(connection):
        broken = connection.exec_driver_sql("PRAGMA foreign_key_check").first()
        if broken:
            raise SchemaError(
                f"a row of {broken[0]} refers to one that {broken[2]} lacks, so nothing was "
                "changed; restore an earlier backup"
            )


def upgrade(connection: Connection, version: str) -> None:
    """Apply the migrations up to a version, within `altering`."""
    config, last_ids = alembic_config(), counters.read(connection)
    config.attributes["connection"] = connection
    command.upgrade(config, version)
    # A table that SQLite has copied counts on from its highest surviving row.
    counters.raise_to(connection, last_ids)


def migrate(database: Database, version: str | None = None) -> str:
    """Apply the missing migrations in one transaction, and return the version reached."""
    version = version or known_versions()[-1]
    with altering(database) as connection:
        if stored_version(connection) != version:
            upgrade(connection, version)
            check_references(connection)
    return version


def require_current(database: Database) -> None:
    """Raise unless the store has this release's schema."""
    with database.read() as connection:
        stored = stored_version(connection)
    if stored != known_versions()[-1]:
        raise SchemaError("the store's schema is missing or out of date; run `quakecast migrate`")


@cache
def tables_at(version: str) -> Mapping[Table, int]:
    """Return the tables of a version, each after those it refers to, with its rows when new."""
    engine, found = create_engine("sqlite://"), MetaData()
    with engine.begin() as connection:
        upgrade(connection, version)
        found.reflect(connection)
        tables = {
            table: connection.execute(select(func.count()).select_from(table)).scalar_one()
            for table in found.sorted_tables
            if table.name != "alembic_version"
        }
    engine.dispose()
    return tables
