"""Tectonic classes by slab surfaces: which class an event has, and where each class can occur."""

from collections.abc import Sequence

import numpy as np
import shapely

from quakecast.core.arrays import Bools, Codes, Floats
from quakecast.core.events import Events
from quakecast.core.region import Outline
from quakecast.core.surface import CLASSES, UNCLASSED, Surface, TectonicClass

_CRUST, _INTERFACE, _SLAB = (CLASSES.index(name) for name in ("crust", "interface", "slab"))
_TOLERANCE = 1e-6
# A class's region is smoothed by this much, outwards, as its integrals cost time for each edge.
_SMOOTHING_DEG = 0.05


def depth_under(surface: Surface, latitude: Floats, longitude: Floats) -> Floats:
    """Return the surface's depth by bilinear interpolation, and NaN off its edge."""
    west = surface.eastings[0] - _TOLERANCE
    axes = (surface.latitudes, latitude), (surface.eastings, (longitude - west) % 360 + west)
    first, beyond = [], []
    for nodes, place in axes:
        index = np.clip(np.searchsorted(nodes, place) - 1, 0, len(nodes) - 2)
        first.append(index)
        beyond.append((place - nodes[index]) / (nodes[index + 1] - nodes[index]))
    depth_km = np.zeros(len(latitude))
    for up, across in ((0, 0), (0, 1), (1, 0), (1, 1)):
        weight = (beyond[0] if up else 1 - beyond[0]) * (beyond[1] if across else 1 - beyond[1])
        # A place on the slab's last node does not need the empty one next to it.
        node_km = surface.depth_km[first[0] + up, first[1] + across]
        depth_km += np.where(np.isnan(node_km) & (np.abs(weight) < _TOLERANCE), 0, weight * node_km)
    on_grid = (np.abs(np.array(beyond) - 0.5) <= 0.5 + _TOLERANCE).all(axis=0)
    return np.where(on_grid, depth_km, np.nan)


def classify(events: Events, surfaces: Sequence[Surface], interface_km: float) -> Codes:
    """Return each event's class by its depth below the nearest surface; with none, it is crust.

    An event over a surface that has no depth is UNCLASSED.
    """
    below_km, over_one = np.full(len(events), -np.inf), np.zeros(len(events), np.bool_)
    for surface in surfaces:
        surface_km = depth_under(surface, events.latitude, events.longitude)
        apart_km = events.depth_km - surface_km
        below_km = np.where(np.abs(apart_km) < np.abs(below_km), apart_km, below_km)
        over_one |= np.isfinite(surface_km)
    choices = [
        over_one & np.isnan(events.depth_km),
        np.abs(below_km) <= interface_km + _TOLERANCE,
        below_km > 0,
    ]
    return np.select(choices, [UNCLASSED, _INTERFACE, _SLAB], _CRUST).astype(np.int8)


def _cells(surface: Surface, chosen: Bools) -> shapely.Geometry:
    changes = np.diff(chosen.astype(np.int8), axis=1, prepend=0, append=0)
    (rows, starts), (_, ends) = np.nonzero(changes == 1), np.nonzero(changes == -1)
    north, east = surface.latitudes, surface.eastings
    return shapely.union_all(shapely.box(east[starts], north[rows], east[ends], north[rows + 1]))


def _corners(surface: Surface) -> Floats:
    depth = surface.depth_km
    return np.array([depth[:-1, :-1], depth[:-1, 1:], depth[1:, :-1], depth[1:, 1:]])


def underlies(surface: Surface, outline: Outline) -> bool:
    whole = np.isfinite(_corners(surface).sum(axis=0))
    return outline.shared_part(_cells(surface, whole)) is not None


def class_region(
    outline: Outline,
    name: TectonicClass,
    surfaces: Sequence[Surface],
    interface_km: float,
    max_depth_km: float,
) -> Outline | None:
    """Return the part of a region where an event down to some depth can have a class."""
    if name == "crust":
        return outline
    deepest_km = max_depth_km + (interface_km if name == "interface" else -interface_km)
    shapes = [
        _cells(surface, np.fmin.reduce(_corners(surface)) <= deepest_km) for surface in surfaces
    ]
    grown = shapely.buffer(shapely.union_all(shapes), _SMOOTHING_DEG, quad_segs=2)
    return outline.shared_part(shapely.simplify(grown, 0.9 * _SMOOTHING_DEG))
