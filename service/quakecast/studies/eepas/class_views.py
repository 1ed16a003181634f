"""What the study of tectonic classes draws: classes, a cross-section and the aggregate's parts."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np

from quakecast.core.arrays import Json, Table, rows_of
from quakecast.core.errors import InputError
from quakecast.core.events import Snapshot
from quakecast.core.region import Outline
from quakecast.core.surface import CLASSES
from quakecast.core.time import Period
from quakecast.models.eepas.config import EepasConfig
from quakecast.models.eepas.engine import EepasEngine
from quakecast.models.eepas.targets import classes_of, named, outline_of, selected, targets_of
from quakecast.seismicity.tectonics import depth_under
from quakecast.studies.eepas.spec import HALF_BAND_DEG


def classed(model: EepasConfig, snapshot: Snapshot, end_us: int) -> Table:
    """Return the region's earthquakes before a time, each with its class."""
    rows = selected(model, snapshot, Period(-(2**62), end_us), model.min_mag, 0)
    names = np.array([*CLASSES, ""], dtype=object)[classes_of(model, snapshot, rows)]
    return named(snapshot, rows).table() | {"class": names}


def regions(
    model: EepasConfig, snapshot: Snapshot, span: Period, shallow_km: float
) -> dict[str, tuple[Outline, Table]]:
    """Return the region and targets of the simple model, and of each class that has a region."""
    shallow = {"target_class": "slab", "max_depth_km": min(shallow_km, model.max_depth_km)}
    cases: dict[str, Json] = {"all classes": {}}
    cases |= {name: {"target_class": name} for name in ("crust", "interface")}
    found = {}
    for name, changes in (cases | {"shallow slab": shallow}).items():
        with suppress(InputError):
            outline = outline_of(config := model.model_copy(update=changes), snapshot)
            found[name] = outline, targets_of(config, snapshot, outline, span).table()
    return found


def cross_section(
    model: EepasConfig, snapshot: Snapshot, latitude: float, end_us: int
) -> dict[str, Table]:
    events = classed(model, snapshot, end_us)
    longitude = model.grid().longitudes()
    along = np.full(len(longitude), latitude)
    depths = {f"{s.name}_km": depth_under(s, along, longitude) for s in snapshot.surfaces}
    return {
        "section": rows_of(events, np.abs(events["latitude"] - latitude) <= HALF_BAND_DEG),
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
