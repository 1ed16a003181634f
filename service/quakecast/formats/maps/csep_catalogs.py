"""Simulated catalogs in CSEP's CSV format."""

import io
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyarrow import csv

from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.forecast import Forecast
from quakecast.core.region import Box
from quakecast.core.simulations import Simulations

_EVENTS_AT_ONCE = 20_000
_COLUMNS = "lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id"


def catalogs_of(forecast: Forecast) -> Simulations:
    if forecast.catalogs is None:
        raise InputError(
            "this forecast has no simulated catalogs; use a model that simulates, such as etas, "
            "or take its rates as a grid"
        )
    return forecast.catalogs


def write_catalogs(
    catalogs: Simulations, min_mag: float | None = None, box: Box | None = None
) -> Iterator[bytes]:
    """Yield the file in pieces. An event keeps its id whichever others are left out."""
    yield f"{','.join(_COLUMNS)}\n".encode()
    last_run, outline = -1, box and box.outline()
    for first in range(0, len(catalogs.depth_km), _EVENTS_AT_ONCE):
        rows = np.arange(first, min(first + _EVENTS_AT_ONCE, len(catalogs.depth_km)))
        if min_mag is not None:
            rows = rows[catalogs.events.mag[rows] >= min_mag - MAG_TOLERANCE]
        events = catalogs.events[rows]
        if outline:
            inside = outline.contains(events.latitude, events.longitude)
            rows, events = rows[inside], events[inside]
        time = events.time_us.astype("datetime64[us]")
        columns = events.longitude, events.latitude, events.mag, time, catalogs.depth_km[rows]
        table, buffer = pa.table([*columns, events.run, rows], names=_COLUMNS), io.BytesIO()
        csv.write_csv(table, buffer, csv.WriteOptions(include_header=False))
        last_run = int(events.run.max(initial=last_run))
        yield buffer.getvalue().replace(b" ", b"T")
    # A reader takes a skipped id for an empty catalog, but would lose those at the end.
    if last_run < catalogs.count - 1:
        yield f",,,,,{catalogs.count - 1},\n".encode()
