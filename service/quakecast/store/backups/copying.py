"""From a store to a backup, and back."""

import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import IO

from sqlalchemy import Connection, Table, func, literal, select

from quakecast.core.errors import ConflictError, InputError
from quakecast.core.time import iso
from quakecast.store import counters, schema
from quakecast.store.backups import rows
from quakecast.store.backups.archive import MANIFEST, Backup, Manifest, add_table
from quakecast.store.database import Database, clock_us, is_sqlite
from quakecast.version import __version__


def back_up(database: Database, file: IO[bytes]) -> Manifest:
    """Write the store as it is at one moment, at whichever schema version it has."""
    with database.frozen() as connection:
        version = schema.stored_version(connection)
        if version is None:
            raise InputError(
                "there is no store to back up here; give --data-dir, or set QUAKECAST_DATABASE_URL"
            )
        made_us = clock_us(connection)
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            parts = {}
            for table in schema.tables_at(version):
                with closing(rows.read(connection, table)) as values:
                    parts[table.name] = add_table(archive, table, values)
            last_ids = counters.read(connection)
            manifest = Manifest(
                made_at=iso(made_us),
                software_version=__version__,
                schema_version=version,
                last_ids={name: last for name, last in last_ids.items() if name in parts},
                tables=parts,
            )
            archive.writestr(MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


def restore(database: Database, backup: Backup) -> str:
    """Fill an empty store and migrate it, all in one transaction. Return its schema version."""
    head = schema.known_versions()[-1]
    with schema.altering(database) as connection:
        used_here = counters.read(connection)
        _clear(connection)
        schema.upgrade(connection, backup.manifest.schema_version)
        # The backup has its own copy of any row that a migration puts in.
        for table in reversed([*backup.tables]):
            connection.execute(table.delete())
        for table in backup.tables:
            _fill(connection, table, backup)
        counters.raise_to(connection, backup.manifest.last_ids)
        schema.upgrade(connection, head)
        counters.raise_to(connection, used_here)
        schema.check_references(connection)
    return head


def _clear(connection: Connection) -> None:
    """Drop the tables of a store that was migrated and holds nothing."""
    version = schema.stored_version(connection)
    if version is None:
        return
    tables = schema.tables_at(version)
    for table, rows_when_new in tables.items():
        if not is_sqlite(connection):
            # Otherwise a row could arrive between the look and the drop.
            connection.exec_driver_sql(f'LOCK TABLE "{table.name}" IN SHARE MODE')
        if connection.scalar(select(literal(1)).select_from(table).offset(rows_when_new).limit(1)):
            raise ConflictError(
                f"the store is not empty (it has {table.name}), and a restore overwrites nothing; "
                "give a new --data-dir, or a new database in QUAKECAST_DATABASE_URL"
            )
    for table in reversed([*tables]):
        connection.exec_driver_sql(f'DROP TABLE "{table.name}"')
    connection.exec_driver_sql("DROP TABLE alembic_version")


def _fill(connection: Connection, table: Table, backup: Backup) -> None:
    # A sum, as the two databases give rows in different orders.
    written = 0

    def summed() -> Iterator[rows.Values]:
        nonlocal written
        for values in backup.rows(table):
            written += hash(tuple(values))
            yield values

    rows.write(connection, table, summed())
    if written != sum(hash(tuple(values)) for values in rows.read(connection, table)):
        raise InputError(
            f"table {table.name} reads back differently from the backup, so nothing was restored; "
            "check that the database's encoding is UTF8"
        )
    if (key := table.autoincrement_column) is not None and not is_sqlite(connection):
        # SQLite keeps no counter for a table whose ids it may reuse.
        counters.raise_to(connection, {table.name: connection.scalar(select(func.max(key))) or 0})
