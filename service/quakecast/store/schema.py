"""Bringing a store to the current schema, and checking that it is there."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, text

from quakecast.core.errors import SchemaError
from quakecast.store.database import Database, is_sqlite

_MIGRATION_LOCK = 0x5155414B45


def alembic_config() -> Config:
    """Return the settings that find the migrations inside the installed package."""
    config = Config()
    config.set_main_option("script_location", "quakecast_migrations:.")
    return config


def _versions(connection: Connection) -> tuple[str | None, str | None]:
    scripts = ScriptDirectory.from_config(alembic_config())
    stored = MigrationContext.configure(connection).get_current_revision()
    if stored and stored not in {script.revision for script in scripts.walk_revisions()}:
        raise SchemaError(
            f"the store has schema version {stored}, which is newer than this release; "
            "upgrade Quakecast"
        )
    return stored, scripts.get_current_head()


def migrate(database: Database) -> str | None:
    """Apply the missing migrations in one transaction, one process at a time."""
    with database.write() as connection:
        if not is_sqlite(connection):
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
        _, head = _versions(connection)
        config = alembic_config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    return head


def require_current(database: Database) -> None:
    """Raise unless the store has this release's schema."""
    with database.read() as connection:
        stored, head = _versions(connection)
    if stored != head:
        raise SchemaError("the store's schema is missing or out of date; run `quakecast migrate`")
