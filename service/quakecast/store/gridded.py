"""Uploaded forecasts in CSEP's gridded form."""

from sqlalchemy import Connection

from quakecast.core.arrays import Json, content_key, pack
from quakecast.core.gridded import Gridded
from quakecast.core.time import Period, iso
from quakecast.store.uploaded_grids import Content, UploadedGrids

GRIDDED = UploadedGrids("gridded", "gridded forecast", "/v1/gridded")
_ARRAYS = "south", "easting", "mag_edges", "counts"
_SIZES = "step_deg", "min_depth_km", "max_depth_km"


def encode(forecast: Gridded, period: Period | None) -> Content:
    """Return a forecast as it is stored, with the period that its rates are for, if any."""
    times = {
        "start": iso(period.start_us) if period else None,
        "end": iso(period.end_us) if period else None,
    }
    arrays = pack({name: getattr(forecast, name) for name in _ARRAYS})
    return Content(content_key([forecast.checksum(), times]), forecast.describe() | times, arrays)


def load(connection: Connection, name: str, checksum: str) -> Gridded:
    """Return a forecast as it was pinned."""
    description, arrays = GRIDDED.load(connection, name, checksum)
    fields: Json = {size: description[size] for size in _SIZES} | arrays
    return Gridded(**fields)
