"""Array and table types, and the one way that they are converted, stored and hashed."""

import hashlib
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from quakecast.core.pieces import checkpoint
from quakecast.core.time import iso

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Codes = NDArray[np.int8]
Texts = NDArray[np.object_]
Array = NDArray[Any]
Json = dict[str, Any]

Table = dict[str, Array]
"""Columns of equal length. Times are datetime64[us], and a missing number is NaN."""

# Shorter writes are the archive's own records, which it must be able to finish.
_CHECKED_BYTES = 10_000


def plain(column: Array) -> list[Any]:
    """Return a column as JSON values: times in ISO 8601, and null for NaN."""
    if column.dtype.kind == "M":
        return [iso(time_us) for time_us in column.astype("datetime64[us]").astype(int).tolist()]
    if column.dtype.kind == "f":
        return [value if math.isfinite(value) else None for value in column.tolist()]
    return list(column.tolist())


def records(table: Table) -> list[Json]:
    columns = [plain(column) for column in table.values()]
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def table_of(rows: Sequence[Json]) -> Table:
    """Return JSON rows as columns. A column of mixed or nested values becomes text."""
    table: Table = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        kinds = {type(value) for value in values}
        if kinds == {bool} or kinds == {int}:
            table[name] = np.array(values)
        elif kinds <= {int, float, type(None)}:
            table[name] = np.array(values, dtype=np.float64)
        else:
            table[name] = np.array([_text(value) for value in values], dtype=object)
    return table


def _text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def rows_of(table: Table, which: Array) -> Table:
    return {name: column[which] for name, column in table.items()}


def stacked(tables: Sequence[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class _Interruptible(io.BytesIO):
    """Compressing a large forecast takes seconds, and writes a piece at a time."""

    def write(self, piece: Any, /) -> int:
        if len(piece) > _CHECKED_BYTES:
            checkpoint()
        return super().write(piece)


def pack(arrays: Mapping[str, Array]) -> bytes:
    """Return the arrays as a compressed .npz file that holds no pickle."""
    buffer = _Interruptible()
    fixed = {name: a.astype(str) if a.dtype == object else a for name, a in arrays.items()}
    np.savez_compressed(buffer, allow_pickle=False, **fixed)
    return buffer.getvalue()


def unpack(packed: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        return {name: archive[name] for name in archive.files}


def content_key(description: Any, *arrays: Array) -> str:
    """Return the SHA-256 of a JSON value and some numeric arrays."""
    digest = hashlib.sha256(orjson.dumps(description, option=orjson.OPT_SORT_KEYS))
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()
