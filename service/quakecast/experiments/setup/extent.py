"""Choosing where to forecast: the region, the depth and the grid. Each comes with its reason."""

import math

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.events import Events
from quakecast.core.region import Box, Polygon
from quakecast.seismicity.quality.summary import shortest_arc

# The share of events that may lie beyond each side, so that a few far ones do not stretch the box.
_STRAYS = 0.002
_SHALLOW_KM, _DEEP_KM, _HELD_SHARE = (30.0, 50.0, 70.0), (100.0, 150.0, 300.0, 700.0), 0.85
_STEPS_DEG = 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0, 2.0
_ENOUGH_CELLS, _MAX_CELLS = 900, 25_000


def _ends(values: Floats, unit_deg: float) -> tuple[float, float]:
    """Return a range that holds the values, but for far strays, at whole multiples of a unit."""
    low, high = np.quantile(values, [_STRAYS, 1 - _STRAYS], method="nearest")
    near = values[abs(values - (low + high) / 2) <= 0.55 * (high - low) + unit_deg]
    first, last = math.floor(near.min() / unit_deg), math.ceil(near.max() / unit_deg)
    return round(first * unit_deg, 6), round(max(last, first + 1) * unit_deg, 6)


def choose_region(events: Events) -> tuple[Box, str]:
    first = shortest_arc(events.longitude)[0]
    eastings = first + (events.longitude - first) % 360
    spread_deg = max(np.ptp(np.quantile(one, [0.05, 0.95])) for one in (eastings, events.latitude))
    unit_deg = 1.0 if spread_deg > 20 else 0.5 if spread_deg > 3 or len(events) < 100 else 0.1
    (south, north), (west, east) = _ends(events.latitude, unit_deg), _ends(eastings, unit_deg)
    if east - west > 300:
        west, east = -180, 180
    west, east = (round(edge - 360, 6) if edge > 180 else edge for edge in (west, east))
    south, north = max(min(south, 90 - unit_deg), -90), min(north, 90)
    box = Box(south=south, north=north, west=west, east=east)
    share = box.outline().contains(events.latitude, events.longitude).mean()
    return box, f"This box holds {share:.1%} of the earthquakes; only far strays are left out."


def choose_depth(events: Events) -> tuple[float, str]:
    known_km = events.depth_km[np.isfinite(events.depth_km)]
    if not len(known_km):
        return _SHALLOW_KM[-1], "The catalog gives no depths, so every earthquake is kept."
    shares = {km: float((known_km <= km).mean()) for km in _SHALLOW_KM + _DEEP_KM}
    # Deep earthquakes do less harm and have few aftershocks, so they count only where they rule.
    ladder = _SHALLOW_KM if shares[_SHALLOW_KM[-1]] >= 0.5 else _DEEP_KM
    depth_km = next((km for km in ladder if shares[km] >= _HELD_SHARE), ladder[-1])
    reason = f"{shares[depth_km]:.0%} of the region's earthquakes are this shallow."
    return depth_km, reason + " Deeper ones do less harm." * (shares[depth_km] < 0.995)


def choose_grid(region: Box | Polygon) -> tuple[float, str]:
    west, south, east, north = region.outline().shape.bounds
    cells = {step: (east - west) * (north - south) / step**2 for step in _STEPS_DEG}
    if cells[0.1] > _MAX_CELLS:
        step_deg = next(step for step in _STEPS_DEG if cells[step] <= _MAX_CELLS)
        return step_deg, f"The finest that keeps the map within {_MAX_CELLS:,} cells."
    if cells[0.1] >= _ENOUGH_CELLS:
        return 0.1, "The usual step of forecast tests, about 10 km."
    step_deg = max(
        (one for one in _STEPS_DEG if cells[one] >= _ENOUGH_CELLS), default=_STEPS_DEG[0]
    )
    return step_deg, "The region is small, so its cells are finer than the usual 0.1 degree."
