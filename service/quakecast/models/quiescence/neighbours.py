"""A neighbour list, which finds the nearest events of many overlapping sub-catalogs quickly."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.events import Events
from quakecast.core.pieces import checkpoint, pieces
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.quiescence.quiet import Quiet, haversine_of, measure_quiet
from quakecast.seismicity.compiled import kernel

# Building the list takes as long as searching about this many sub-catalogs without it.
_MIN_MAPS = 60
# A pair takes four bytes in the list, and about a hundred while it is being sorted.
_MAX_PAIRS = 25_000_000
_PAIRS_AT_ONCE = 200_000
_Listed = NDArray[np.int32]


class QuietMeter:
    """Gives `measure_quiet` of a number of sub-catalogs, all within one span of the events."""

    def __init__(self, config: QuiescenceConfig, events: Events, span: slice, maps: int) -> None:
        self._config, self._events = config, events
        self._grid, self._inside = config.grid(), config.inside()
        self._list = self._neighbours(span) if maps >= _MIN_MAPS else None

    def _neighbours(self, span: slice) -> tuple[Ints, Ints, _Listed] | None:
        """Return the points that may be detectable, where each one's events end, and those."""
        config, events = self._config, self._events[span]
        chord_km = 2 * EARTH_RADIUS_KM * haversine_of(config.detection_radius_km) ** 0.5
        points = cartesian_km(*self._grid.centres(self._inside)).T
        tree = KDTree(cartesian_km(events.latitude, events.longitude).T)
        some = (points[part] for part in pieces(len(points)))
        counts = np.hstack([tree.query_ball_point(p, chord_km, return_length=True) for p in some])
        enough = counts >= config.nearest_events
        if not 0 < (pairs := counts[enough].sum()) <= _MAX_PAIRS:
            return None
        parts = np.array_split(points[enough], -(-pairs // _PAIRS_AT_ONCE))
        lengths, listed = zip(*(_by_distance(part, tree, chord_km) for part in parts), strict=True)
        cells, ends = np.flatnonzero(self._inside)[enough], np.concatenate(lengths).cumsum()
        return cells, ends, np.concatenate(listed) + np.int32(span.start)

    def measure(self, kept: Ints) -> Quiet:
        config, events = self._config, self._events
        if self._list is None:
            count, within_km = config.nearest_events, config.detection_radius_km
            return measure_quiet(self._grid, self._inside, events, kept, count, within_km)
        is_kept = np.zeros(len(events), dtype=np.bool_)
        is_kept[kept] = True
        cells, nearest, latest = _first_kept(*self._list, is_kept, config.nearest_events)
        return Quiet(cells, nearest, events.time_us[latest])


def _by_distance(points: Floats, events: KDTree, chord_km: float) -> tuple[Ints, _Listed]:
    """Return how many events each point has in reach, and those events from the nearest on."""
    checkpoint()
    pairs = KDTree(points).sparse_distance_matrix(events, chord_km, output_type="ndarray")
    order = np.argsort(pairs["i"] * (2 * chord_km + 1) + pairs["v"])
    point, event, apart_km = (pairs[name][order] for name in "ijv")
    # Distances that differ only by rounding are a tie, which the later event wins.
    farther = np.diff(apart_km, prepend=0) > 5e-10 * apart_km + 1e-8
    rank = np.cumsum(farther | (np.diff(point, prepend=0) > 0))
    listed = -np.sort(rank * events.n - event) % events.n
    return np.bincount(point, minlength=len(points)), listed.astype(np.int32)


@kernel
def _first_kept(
    cells: Ints, ends: Ints, listed: _Listed, is_kept: Bools, count: int
) -> tuple[Ints, Ints, Ints]:
    detectable, latest = np.empty(len(cells), np.int64), np.empty(len(cells), np.int64)
    nearest = np.empty((len(cells), count), np.int64)
    found = start = 0
    for point in range(len(cells)):
        taken = last = 0
        for at in range(start, ends[point]):
            # Written whether it is kept or not, as a branch here could not be predicted.
            event = listed[np.uint64(at)]
            keep = int(is_kept[np.uint64(event)])
            nearest[found, taken], last = event, max(last, event * keep)
            taken += keep
            if taken == count:
                detectable[found], latest[found] = cells[point], last
                found += 1
                break
        start = ends[point]
    return detectable[:found], nearest[:found], latest[:found]
