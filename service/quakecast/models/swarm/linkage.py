"""Single linkage of earthquakes in space and time.

Space is cut into cubes whose diagonal is the linking distance. A cube's events within one linking
time are then all in one sequence, so an event needs one link to a cube, not one to each event in
it. That keeps the cost near linear in dense aftershocks too.
"""

import math
import sys
from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import Events
from quakecast.core.sphere import DISTANCE_TOLERANCE_KM, EARTH_RADIUS_KM, cartesian_km


def link(events: Events, link_km: float, link_us: int) -> Ints:
    """Return, for each event, the index of the first event of its sequence."""
    if not len(events):
        return np.empty(0, np.int64)
    chord_km = 2 * EARTH_RADIUS_KM * math.sin(link_km / (2 * EARTH_RADIUS_KM))
    position_km = np.ascontiguousarray(cartesian_km(events.latitude, events.longitude).T)
    corners = np.floor((position_km + EARTH_RADIUS_KM + 1) * math.sqrt(3) / chord_km)
    sides = (int(corners.max()) + 1,) * 3
    keys, cube = np.unique(
        np.ravel_multi_index(tuple(corners.T.astype(np.int64)), sides), return_inverse=True
    )
    # The linking distance is under two sides of a cube.
    tree = KDTree(np.transpose(np.unravel_index(keys, sides)))
    a, b = tree.query_pairs(2.5, p=np.inf, output_type="ndarray").T
    own = np.arange(len(keys))
    pairs = np.concatenate([own, a, b]), np.concatenate([own, b, a])
    near = coo_array((np.ones(len(pairs[0]), np.int8), pairs)).tocsr()
    # The API process must not load numba, and links only for a record's targets, so it interprets.
    return (_compiled() if "numba" in sys.modules else _link)(
        np.ascontiguousarray(events.time_us),
        position_km,
        cube,
        near.indptr.astype(np.int64),
        near.indices.astype(np.int64),
        link_us,
        (chord_km + DISTANCE_TOLERANCE_KM) ** 2,
    )


@cache
def _compiled() -> Callable[..., Ints]:
    compiled: Callable[..., Ints] = resolve_name("quakecast.seismicity.compiled:kernel")(_link)
    return compiled


def _link(
    time_us: Ints, xyz: Floats, cube: Ints, offset: Ints, near: Ints, link_us: int, chord2: float
) -> Ints:
    parent, previous = np.arange(len(time_us)), np.empty(len(time_us), np.int64)

    def root(index: int) -> int:
        while parent[index] != index:
            parent[index] = parent[parent[index]]
            index = parent[index]
        return index

    latest = np.full(len(offset) - 1, -1, np.int64)
    latest_us = np.full(len(offset) - 1, -(2**62), np.int64)
    for i in range(len(time_us)):
        since_us = time_us[i] - link_us
        for entry in range(offset[cube[i]], offset[cube[i] + 1]):
            if latest_us[near[entry]] < since_us:
                continue
            j = latest[near[entry]]
            ours, theirs = root(i), root(j)
            while ours != theirs and j >= 0 and time_us[j] >= since_us:
                x, y, z = xyz[i, 0] - xyz[j, 0], xyz[i, 1] - xyz[j, 1], xyz[i, 2] - xyz[j, 2]
                if x * x + y * y + z * z <= chord2:
                    parent[max(ours, theirs)] = min(ours, theirs)
                    break
                j = previous[j]
        previous[i] = latest[cube[i]]
        latest[cube[i]], latest_us[cube[i]] = i, time_us[i]
    for i in range(len(time_us)):
        parent[i] = parent[parent[i]]
    return parent
