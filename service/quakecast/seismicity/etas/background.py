"""The background: a sum of Gaussian kernels of variable bandwidth, one on each event."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.spatial import KDTree

from quakecast.core.arrays import Floats
from quakecast.core.errors import FitError
from quakecast.seismicity.compiled import vector_kernel
from quakecast.seismicity.etas.window import Window
from quakecast.seismicity.fastmath import exp

# At this many bandwidths a kernel is 2e-8 of its peak.
_REACH = 6.0
# At 12 bytes each. A million events in one small area would otherwise exhaust any machine.
_MAX_ENTRIES = 200_000_000


@dataclass(frozen=True)
class Background:
    """With weights w, the density at the events is `kernels @ w` and its integral `mass @ w`."""

    bandwidth: Floats
    kernels: csc_array
    mass: Floats

    @classmethod
    def of(cls, window: Window, neighbours: int, min_bandwidth: float) -> "Background":
        """Lay a kernel on every event, reaching to its n-th nearest neighbour."""
        points = window.position.T
        distance, _ = KDTree(points).query(points, k=[min(neighbours + 1, len(points))])
        bandwidth = np.maximum(np.ravel(distance), min_bandwidth)
        study_days = window.end_days - window.start_days
        entries = _kernels(window.position, bandwidth, study_days)
        if not len(entries[0]):
            raise FitError(
                f"the window's {len(points):,} events lie too densely to fit in memory; raise "
                "min_mag, or lower etas.min_bandwidth_km"
            )
        boundary = window.boundary
        mass = boundary.mass(-np.expm1(-boundary.r2 / boundary.per_entry(2 * bandwidth**2)))
        return cls(bandwidth, csc_array(entries, shape=(len(points),) * 2), np.maximum(mass, 0))


@vector_kernel
def _kernels(
    position: Floats, bandwidth: Floats, study_days: float
) -> tuple[Floats, NDArray[np.int32], NDArray[np.int32]]:
    """Return each event's kernel at the events that it reaches, as compressed columns.

    The columns are empty if they would be too large.
    """
    count = len(bandwidth)
    # Sorted along the widest axis, the events in reach lie in one slice.
    axis = np.argmax(np.array([np.ptp(position[0]), np.ptp(position[1]), np.ptp(position[2])]))
    order = np.argsort(position[axis], kind="mergesort")
    xs, ys, zs = position[0][order], position[1][order], position[2][order]
    along = position[axis][order]
    first = np.searchsorted(along, position[axis] - _REACH * bandwidth)
    last = np.searchsorted(along, position[axis] + _REACH * bandwidth, side="right")

    offset = np.zeros(count + 1, np.int32)
    for j in range(count):
        x, y, z = xs[first[j] : last[j]], ys[first[j] : last[j]], zs[first[j] : last[j]]
        x0, y0, z0 = position[0, j], position[1, j], position[2, j]
        reach2, reached = (_REACH * bandwidth[j]) ** 2, 0
        for i in range(len(x)):
            reached += (x[i] - x0) ** 2 + (y[i] - y0) ** 2 + (z[i] - z0) ** 2 < reach2
        if offset[j] + reached > _MAX_ENTRIES:
            return np.zeros(0), np.zeros(0, np.int32), offset
        offset[j + 1] = offset[j] + reached

    values = np.zeros(offset[count] + 1)
    rows = np.zeros(offset[count] + 1, np.int32)
    for j in range(count):
        x0, y0, z0 = position[0, j], position[1, j], position[2, j]
        reach2, at = (_REACH * bandwidth[j]) ** 2, offset[j]
        for i in range(first[j], last[j]):
            r2 = (xs[i] - x0) ** 2 + (ys[i] - y0) ** 2 + (zs[i] - z0) ** 2
            values[at], rows[at] = r2, order[i]
            at += (r2 < reach2) & (at < offset[j + 1])
        column = values[offset[j] : offset[j + 1]]
        decay = -0.5 / bandwidth[j] ** 2
        peak = 1 / (2 * math.pi * bandwidth[j] ** 2 * study_days)
        for i in range(len(column)):
            column[i] = peak * exp(decay * column[i])
    return values[:-1], rows[:-1], offset
