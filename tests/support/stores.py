"""Stores that releases wrote, and ways to fill and read any store with plain SQL."""

import json
import math
import sqlite3
import zipfile
from contextlib import closing, contextmanager
from functools import cache

from sqlalchemy import JSON, Boolean, Float, Integer, LargeBinary, MetaData, insert, select, text

from quakecast.settings import Settings
from quakecast.store.database import Database, is_sqlite
from quakecast.store.schema import migrate
from tests.support.shared import ROOT

# The released store holds catalog 1 and model 1. The ids between were used and given up.
NEXT_IDS = [3, 4]
_AWKWARD = (
    (JSON, {"z": [1e-310, None], "a": 'tab\t "quote" \\N 十勝'}),
    (LargeBinary, bytes(range(256))),
    (Boolean, True),
    (Float, 0.1 + 0.2),
    (Integer, 7),
    (object, "\\N\t'\n十"),
)


@cache
def released(member="record.json", schema="0001"):
    with zipfile.ZipFile(ROOT / "tests" / "data" / f"store_{schema}.zip") as archive:
        content = archive.read(member).decode()
    return json.loads(content) if member.endswith(".json") else content


@contextmanager
def opened(store):
    with closing(Database(Settings(**store).database_address())) as database:
        yield database


def _tables(connection):
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def contents(database):
    """Return every row of every table."""
    with database.read() as connection:
        return {
            table.name: [row._asdict() for row in connection.execute(select(table))]
            for table in _tables(connection)
        }


def assert_whole(before, after):
    """Check that every row is still there with its values, whatever columns were added."""
    for name, rows in before.items():
        columns = list(rows[0]) if rows else []
        old, new = (
            sorted(repr([row[column] for column in columns]) for row in some)
            for some in (rows, after[name])
        )
        assert old == new or not rows, name


def assert_holds(old, new, where, tolerance=0.0):
    """A later release may add members to an answer, and may change none."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert name in new, f"{where} {name}"
            assert_holds(value, new[name], f"{where} {name}", tolerance)
    elif isinstance(old, list):
        assert len(old) == len(new), (where, old, new)
        for one, other in zip(old, new, strict=True):
            assert_holds(one, other, where, tolerance)
    elif isinstance(old, float) and new is not None:
        assert math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance**2), (where, old, new)
    elif where.endswith(" verdict") and isinstance(old, str):
        # A verdict is prose for people. Its finding stands, and what follows may be put better.
        assert new.startswith(old.split(". ")[0]), (where, old, new)
    else:
        assert old == new, (where, old, new)


def write_released(store, schema="0001"):
    """Make an empty store a release's: its very file, or that file's rows."""
    folder = store["data_dir"] / "released" if "database_url" in store else store["data_dir"]
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / "quakecast.sqlite")) as file:
        file.executescript(released("store.sql", schema))
        last_ids = file.execute("SELECT name, seq FROM sqlite_sequence").fetchall()
    if "database_url" not in store:
        return
    with opened({"data_dir": folder}) as source, opened(store) as target:
        migrate(target, schema)
        rows = contents(source)
        with target.write() as connection:
            for table in _tables(connection):
                for column in table.columns:
                    if isinstance(column.type, JSON):
                        column.type.none_as_null = True
                # A migration may have put a first row there.
                connection.execute(table.delete())
                if rows[table.name]:
                    connection.execute(insert(table), rows[table.name])
            for name, last in last_ids:
                connection.execute(text(f"SELECT setval('{name}_id_seq', {last})"))


def fill_empty_tables(database):
    """Give each table that has no row one of awkward values."""
    with database.write() as connection:
        for table in _tables(connection):
            if connection.execute(select(table).limit(1)).first():
                continue
            row = {
                column.name: next(v for kind, v in _AWKWARD if isinstance(column.type, kind))
                for column in table.columns
            }
            for reference in table.foreign_key_constraints:
                parent = connection.execute(select(reference.referred_table).limit(1)).first()
                for key in reference.elements:
                    row[key.parent.name] = parent and parent._mapping[key.column.name]
            connection.execute(insert(table).values(row))


def next_ids(database):
    """Return the ids that a new catalog and a new model get."""
    statements = (
        "INSERT INTO catalogs (name, revision, created_us) VALUES ('new', 0, 0) RETURNING id",
        "INSERT INTO models (name, version) VALUES ('new', 0) RETURNING id",
    )
    with database.write() as connection:
        return [connection.scalar(text(statement)) for statement in statements]


def is_blank(database):
    with database.read() as connection:
        listing = "sqlite_master" if is_sqlite(connection) else "pg_stat_user_tables"
        return not connection.scalar(text(f"SELECT count(*) FROM {listing}"))
