"""When each model and catalog last changed, so that any process can tell if its copy still holds.

Whatever changes an answer about a model or a catalog touches its stamp in the same transaction.
The writer holds that subject's own lock by then, so stamps add no order of locks.
"""

from collections.abc import Sequence

from sqlalchemy import Connection, case, select

from quakecast.store.database import clock_us, upsert
from quakecast.store.tables.of_feeds import stamps

CacheVersions = dict[str, int]


def of_model(name: str) -> str:
    """Return the subject that stands for a model and its forecasts."""
    return f"model:{name}"


def of_catalog(name: str) -> str:
    """Return the subject that stands for a catalog, its coverage and its feed."""
    return f"catalog:{name}"


def touch(connection: Connection, subject: str) -> None:
    """Give a subject a later stamp than any that it has had."""
    now_us, old_us = clock_us(connection), stamps.c.changed_us
    later = {"changed_us": case((old_us < now_us, now_us), else_=old_us + 1)}
    statement = upsert(connection, stamps).values(subject=subject, changed_us=now_us)
    connection.execute(statement.on_conflict_do_update(index_elements=["subject"], set_=later))


def read(connection: Connection, subjects: Sequence[str]) -> CacheVersions:
    """Return the stamps of those subjects that have one."""
    query = select(stamps).where(stamps.c.subject.in_(subjects))
    return {row.subject: row.changed_us for row in connection.execute(query)}
