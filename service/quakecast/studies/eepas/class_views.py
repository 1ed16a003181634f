"""What the study of tectonic classes draws: a cross-section, and the aggregate's parts."""

from types import SimpleNamespace

import numpy as np

from quakecast.core.arrays import Table
from quakecast.core.events import Snapshot
from quakecast.core.surface import CLASSES
from quakecast.core.time import Period
from quakecast.models.eepas.config import EepasConfig
from quakecast.models.eepas.engine import EepasEngine
from quakecast.models.eepas.targets import classes_of, named, selected
from quakecast.seismicity.tectonics import depth_under

_HALF_BAND_DEG = 0.5


def cross_section(
    model: EepasConfig, snapshot: Snapshot, latitude: float, end_us: int
) -> dict[str, Table]:
    rows = selected(model, snapshot, Period(-(2**62), end_us), model.min_mag, 0)
    rows = rows[np.abs(rows.latitude - latitude) <= _HALF_BAND_DEG]
    names = np.array([*CLASSES, ""], dtype=object)[classes_of(model, snapshot, rows)]
    longitude = model.grid().longitudes()
    along = np.full(len(longitude), latitude)
    depths = {f"{s.name}_km": depth_under(s, along, longitude) for s in snapshot.surfaces}
    return {
        "section": named(snapshot, rows).table() | {"class": names},
        "section_surfaces": {"latitude": along, "longitude": longitude} | depths,
    }


def densities(
    model: EepasConfig, snapshot: Snapshot, issue_us: int, at_us: int, mag: float
) -> Table:
    """Return each part's rate density at the cells' centres, from the events before a time."""
    latitude, longitude = model.grid().centres(model.inside())
    table: Table = {"latitude": latitude, "longitude": longitude}
    count, parts = len(latitude), {}
    points = SimpleNamespace(**table, time_us=np.full(count, at_us), mag=np.full(count, mag))
    for part in model.parts():
        intensity = EepasEngine(part, {"catalog": snapshot}).intensity(Period(issue_us, issue_us))
        parts[str(part.target_class)] = intensity.density(points)
    return table | parts | {"aggregate": np.sum(list(parts.values()), axis=0)}
