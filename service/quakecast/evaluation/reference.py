"""Null models for alarms: targets fall evenly by area, or like past earthquakes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.events import Events
from quakecast.core.grid import Grid
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import Period

# Spread evenly, so that a target far from every past earthquake is unlikely and not impossible.
_EVEN_SHARE = 0.01
_REACH = 4.0
_EVENTS_AT_ONCE = 500


@dataclass(frozen=True)
class Points:
    time_us: Ints
    latitude: Floats
    longitude: Floats


def area_weights(grid: Grid, inside: Bools) -> Floats:
    area_km2 = grid.row_areas_km2()[:, None] * inside
    shares: Floats = area_km2 / area_km2.sum()
    return shares


def seismicity_weights(grid: Grid, inside: Bools, past: Events, smoothing_km: float) -> Floats:
    """Return each cell's share of the past events, smoothed with a Gaussian."""
    rows, columns = np.nonzero(inside)
    cells = KDTree(cartesian_km(grid.latitudes()[rows], grid.eastings()[columns]).T)
    places = cartesian_km(past.latitude, past.longitude).T
    density = np.zeros(len(rows))
    for start in range(0, len(past), _EVENTS_AT_ONCE):
        some = KDTree(places[start : start + _EVENTS_AT_ONCE])
        pairs = some.sparse_distance_matrix(cells, _REACH * smoothing_km, output_type="ndarray")
        kernel = np.exp(-0.5 * (pairs["v"] / smoothing_km) ** 2)
        density += np.bincount(pairs["j"], kernel, len(rows))
    even = area_weights(grid, inside)
    smoothed = np.zeros(grid.shape)
    smoothed[inside] = density * even[inside]
    if not smoothed.any():
        return even
    weights: Floats = (1 - _EVEN_SHARE) * smoothed / smoothed.sum() + _EVEN_SHARE * even
    return weights


def draw_points(
    rng: np.random.Generator, grid: Grid, weights: Floats, span: Period, count: int
) -> Points:
    rows, columns = np.divmod(rng.choice(weights.size, count, p=weights.ravel()), grid.columns)
    north_deg, east_deg = rng.uniform(-0.499, 0.499, (2, count)) * grid.step_deg
    time_us = rng.integers(span.start_us, span.end_us, count)
    return Points(time_us, grid.latitudes()[rows] + north_deg, grid.eastings()[columns] + east_deg)
