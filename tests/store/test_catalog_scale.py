"""The work that the database does, counted by the database, so that no test is timed."""

from contextlib import contextmanager

import numpy as np
import pytest
from sqlalchemy import text

from quakecast.core.events import Events
from quakecast.formats.parsed import NEVER_UPDATED, ParsedCatalog
from quakecast.store import catalogs, edits, events, tuning, uploads
from quakecast.store.database import is_sqlite

MANY = 60_000
ROWS_TOUCHED = text(
    "SELECT seq_tup_read + idx_tup_fetch + n_tup_ins + n_tup_upd "
    "FROM pg_stat_xact_user_tables WHERE relname = 'events'"
)


def parsed(numbers, mag=5.0):
    numbers = np.array(numbers)
    ids, blank = np.array([f"e{n:06}" for n in numbers], object), np.full(len(numbers), "", object)
    # Three at a time, far apart, so that a batch can end within a tie.
    place = numbers % 3 * 10.0, *np.zeros((2, len(numbers)))
    found = Events(ids, numbers // 3 * 10**9, *place, np.full(len(numbers), mag))
    return ParsedCatalog("csv", found, blank, blank, np.full(len(numbers), NEVER_UPDATED), 0, ())


@contextmanager
def counting(connection):
    """Count rows on PostgreSQL, and on SQLite steps in fives: a scan takes about five a row."""
    work = []
    if is_sqlite(connection):
        driver = connection.connection.driver_connection
        driver.set_progress_handler(lambda: work.append(1), 5)
        yield work
        driver.set_progress_handler(None, 0)
    else:
        before = connection.scalar(ROWS_TOUCHED)
        yield work
        work.append(connection.scalar(ROWS_TOUCHED) - before)


@pytest.mark.parametrize("statistics", ["none", "of another catalog"])
def test_a_small_change_touches_few_rows_of_a_large_catalog(database, monkeypatch, statistics):
    monkeypatch.setattr(tuning, "refresh_statistics", lambda *_: None)
    with database.write() as connection:
        catalogs.put(connection, "c", {})
        if statistics != "none":
            catalogs.put(connection, "other", {})
            uploads.upload(connection, "other", parsed(range(3000)))
            connection.exec_driver_sql("ANALYZE events")
        uploads.upload(connection, "c", parsed(range(MANY)))
        with counting(connection) as small:
            report = uploads.upload(connection, "c", parsed([5, MANY - 5, MANY], mag=6))
            edits.revise(connection, "c", "e000777", {"mag": 4.0})
            edits.delete(connection, "c", ["e000778"], events.EventFilter())
            edits.history(connection, "c", "e000778")
        with counting(connection) as whole:
            found = events.snapshot(connection, catalogs.pin(connection, "c"), 4.5).events
    assert (report["added"], report["updated"]) == (1, 2)
    assert list(found.id) == [f"e{n:06}" for n in range(MANY + 1) if n not in (777, 778)]
    assert sum(small) < 1000 and sum(whole) >= MANY


def test_readers_see_nothing_of_an_import_until_it_ends(database):
    with database.write() as connection:
        catalogs.put(connection, "c", {})
    with database.write() as writer:
        uploads.upload(writer, "c", parsed(range(12_000)))
        with database.read() as reader:
            assert uploads.plan(reader, "c", parsed([1])).counts()["added"] == 1
    with database.read() as reader:
        assert uploads.plan(reader, "c", parsed([1])).counts()["unchanged"] == 1
