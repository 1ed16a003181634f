"""A table's rows as JSON values that are the same on SQLite and on PostgreSQL."""

import base64
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

from sqlalchemy import JSON, Boolean, Connection, Float, LargeBinary, Table, Text, cast, select

from quakecast.store.database import is_sqlite

Values = list[Any]
_Convert = Callable[[Any], Any]

# For each type that JSON cannot hold as the driver gives it: the way there, and the way back.
_CONVERSIONS: tuple[tuple[type, _Convert, _Convert], ...] = (
    (LargeBinary, lambda value: base64.b64encode(value).decode(), base64.b64decode),
    (Float, lambda value: value if math.isfinite(value) else repr(value), float),
    (Boolean, bool, bool),
)
_WIDE_ROWS, _NARROW_ROWS = 4, 2000


def _converted(table: Table, rows: Iterable[Iterable[Any]], back: bool) -> Iterator[Values]:
    steps = [
        (index, decode if back else encode)
        for index, column in enumerate(table.columns)
        for kind, encode, decode in _CONVERSIONS
        if isinstance(column.type, kind)
    ]
    for row in rows:
        values = list(row)
        for index, convert in steps:
            if values[index] is not None:
                values[index] = convert(values[index])
        yield values


def read(connection: Connection, table: Table) -> Generator[Values, None, None]:
    """Yield a table's rows, holding few at a time. A JSON column is kept as its very text."""
    columns = [cast(c, Text) if isinstance(c.type, JSON) else c for c in table.columns]
    wide = any(isinstance(column.type, JSON | LargeBinary) for column in table.columns)
    query = select(*columns).execution_options(yield_per=_WIDE_ROWS if wide else _NARROW_ROWS)
    with connection.execute(query) as rows:
        yield from _converted(table, rows, back=False)


def write(connection: Connection, table: Table, rows: Iterable[Values]) -> None:
    """Reverse `read`, by the driver's own way to stream rows."""
    quote = connection.dialect.identifier_preparer.quote_identifier
    target = f"{quote(table.name)} ({', '.join(quote(column.name) for column in table.columns)})"
    decoded = _converted(table, rows, back=True)
    cursor: Any = connection.connection.cursor()
    try:
        if is_sqlite(connection):
            marks = ", ".join("?" * len(table.columns))
            cursor.executemany(f"INSERT INTO {target} VALUES ({marks})", decoded)
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for values in decoded:
                    copy.write_row(values)
            cursor.execute(f"ANALYZE {quote(table.name)}")
    finally:
        cursor.close()
