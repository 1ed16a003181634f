"""Catalog readers."""

import csv
import gzip
import hashlib
import io
from pathlib import Path

import numpy as np

from quakecast.core.errors import InputError
from quakecast.core.events import Events, time_order
from quakecast.core.sphere import wrap_longitude
from quakecast.core.time import parse_time
from quakecast.formats.parsed import NEVER_UPDATED, ParsedCatalog
from quakecast.formats.readers.options import ReadLimits, ReadOptions

__all__ = ["ReadLimits", "ReadOptions", "read_catalog"]


def read_catalog(
    source: bytes | Path, options: ReadOptions | None = None, limits: ReadLimits | None = None
) -> ParsedCatalog:
    """Read a ComCat-style CSV file, plain or gzip."""
    data = source.read_bytes() if isinstance(source, Path) else source
    data = gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
    reader = csv.DictReader(io.StringIO(data.decode("utf-8-sig", "replace")))
    found, records = {}, 0
    for row in reader:
        records += 1
        try:
            if not row["mag"]:
                continue
            numbers = [float(row[n] or "nan") for n in ("latitude", "longitude", "depth", "mag")]
            values = (parse_time(row["time"]), *numbers)
        except (KeyError, ValueError) as error:
            raise InputError(f"line {reader.line_num}: {error}") from None
        key = row.get("id") or hashlib.sha256(repr(values).encode()).hexdigest()[:16]
        updated_us = parse_time(row["updated"]) if row.get("updated") else NEVER_UPDATED
        found[key] = (key, *values, row.get("magType", ""), row.get("place", ""), updated_us)
    kinds = (object, np.int64, float, float, float, float, object, object, np.int64)
    columns = [np.array([v[i] for v in found.values()], kind) for i, kind in enumerate(kinds)]
    columns[3] = wrap_longitude(columns[3])
    order = time_order(columns[1], columns[0])
    columns = [column[order] for column in columns]
    events = Events(*columns[:6])
    return ParsedCatalog("csv", events, *columns[6:], records - len(events), ())
