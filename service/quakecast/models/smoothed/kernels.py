"""The kernel h / (2 pi (r² + h²)^1.5), with r the chord: its bandwidths, sums and integrals.

Sources are four rows: x, y and z from the Earth's centre, and the bandwidth h, all in km.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.pieces import in_pieces, pieces
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km
from quakecast.seismicity.compiled import inlined, kernel, vector_kernel
from quakecast.seismicity.etas.boundary import Boundary
from quakecast.seismicity.kernel_integrals.patches import Patches

# In diagonals of a rectangle. From the first distance on its centre stands for it, and from the
# second its four Gauss points do. Either is then right to about 0.5%, and better farther out.
_FAR, _SMOOTH = 6.0, 1.0
_NODE = 0.5 / math.sqrt(3)
_TILE, _SOURCES_IN_CACHE, _MAX_PENDING = 256, 1024, 64


def neighbour_km(position_km: Floats, count: int, least_km: float, most_km: float) -> Floats:
    """Return for each event the distances, within limits, to its `count` nearest earlier ones."""
    along = position_km[np.ptp(position_km, axis=1).argmax()]
    order = np.argsort(along, kind="stable")
    points = np.ascontiguousarray(position_km.T[order])
    along, found = along[order], np.full((len(order), count), float(most_km) ** 2)
    for part in pieces(len(order)):
        _nearest(along, points, order, part.start, part.stop, least_km**2, found)
    apart_km: Floats = np.sqrt(found)
    return apart_km


@kernel
def _nearest(
    along: Floats, points: Floats, order: Ints, first: int, last: int, least: float, found: Floats
) -> None:
    """Search outward along one axis. A k-d tree cannot be told to skip the later events."""
    for i in range(first, last):
        best, own = found[order[i]], order[i]
        for step in range(1, len(order)):
            is_open = False
            for j in (i - step, i + step):
                if not 0 <= j < len(order) or (along[j] - along[i]) ** 2 >= best[-1]:
                    continue
                is_open = True
                r2 = (points[j, 0] - points[i, 0]) ** 2 + (points[j, 1] - points[i, 1]) ** 2
                r2 = max(r2 + (points[j, 2] - points[i, 2]) ** 2, least)
                if r2 < best[-1] and order[j] < own:
                    place = len(best) - 1
                    while place and best[place - 1] > r2:
                        best[place] = best[place - 1]
                        place -= 1
                    best[place] = r2
            if not is_open or best[-1] <= least:
                break


def region_mass(boundary: Boundary, h_km: Floats) -> Floats:
    """Return each kernel's integral over the region."""
    within = 1 - 1 / np.sqrt(1 + boundary.r2 / boundary.per_entry(h_km) ** 2)
    return np.clip(boundary.mass(within), 0, 1)


@inlined
def _falloff(scale_km2: float) -> float:
    # Roots and quotients are several times as quick in single precision, which is ample here.
    single = np.float32(scale_km2)
    return np.float64(np.float32(1) / (single * np.sqrt(single)))


def sums_at(position_km: Floats, sources: Floats, known: Ints) -> Floats:
    """Return at each point the sum, per km², of the kernels of its first `known` sources."""
    # Measured from a source, places are right to a metre in single precision.
    origin = np.vstack([sources[:3, :1], [0]])
    points, single = (
        one.astype(np.float32) for one in (position_km - origin[:3], sources - origin)
    )
    sums = in_pieces(len(known), lambda part: _sums(points[:, part].copy(), single, known[part]))
    return sums / (2 * math.pi)


@vector_kernel
def _sums(points: Array, sources: Array, known: Ints) -> Floats:
    total = np.zeros(len(known))
    for first in range(0, sources.shape[1], _SOURCES_IN_CACHE):
        for i in range(len(known)):
            run = slice(first, min(first + _SOURCES_IN_CACHE, known[i]))
            xs, ys, zs, hs = sources[0, run], sources[1, run], sources[2, run], sources[3, run]
            x, y, z, summed = points[0, i], points[1, i], points[2, i], np.float32(0)
            for j in range(len(xs)):
                dx, dy, dz, h = xs[j] - x, ys[j] - y, zs[j] - z, hs[j]
                scale = dx * dx + dy * dy + dz * dz + h * h
                summed += h / (scale * np.sqrt(scale))
            total[i] += summed
    return total


@dataclass(frozen=True)
class CellSums:
    """The integrals of `count` kernels by patch. Any batches of them give the same bits."""

    patches: Patches
    centres: Floats
    total: Floats
    count: int = 0

    @classmethod
    def over(cls, patches: Patches) -> "CellSums":
        south, north, west, east = patches.bounds.T
        centres = cartesian_km(np.degrees(south + north) / 2, np.degrees(west + east) / 2)
        area = (east - west) * (np.sin(north) - np.sin(south))
        diagonal2 = (north - south) ** 2 + ((east - west) * np.cos((south + north) / 2)) ** 2
        sizes = EARTH_RADIUS_KM**2 * np.array([area, _FAR**2 * diagonal2])
        return cls(patches, np.vstack([centres, sizes]), np.zeros(len(area)))

    def plus(self, sources: Floats) -> "CellSums":
        total, by_source = self.total.copy(), np.ascontiguousarray(sources.T)
        for part in pieces(len(by_source)):
            _add(self.centres, self.patches.bounds, by_source[part], total)
        return replace(self, total=total, count=self.count + sources.shape[1])

    def by_cell(self) -> Floats:
        return self.patches.by_cell(self.patches.share * self.total / (2 * math.pi))


@kernel
def _add(centres: Floats, bounds: Floats, sources: Floats, total: Floats) -> None:
    pending, scale = np.empty((_MAX_PENDING, 4)), np.empty(_TILE)
    for first in range(0, len(total), _TILE):
        end = min(first + _TILE, len(total))
        xs, ys, zs = centres[0, first:end], centres[1, first:end], centres[2, first:end]
        area, far, sums = centres[3, first:end], centres[4, first:end], total[first:end]
        for source in sources:
            x, y, z, h, near = source[0], source[1], source[2], source[3], 0
            for p in range(len(sums)):
                scale[p] = (xs[p] - x) ** 2 + (ys[p] - y) ** 2 + (zs[p] - z) ** 2 + h * h
            for p in range(len(sums)):
                sums[p] += h * area[p] * _falloff(scale[p]) * (scale[p] >= far[p])
                near += scale[p] < far[p]
            for p in range(len(sums) if near else 0):
                if scale[p] < far[p]:
                    sums[p] += h * _bisected(bounds[first + p], x, y, z, h, pending)


@kernel
def _bisected(bounds: Floats, x: float, y: float, z: float, h: float, pending: Floats) -> float:
    """Integrate (r² + h²)^-1.5 over a rectangle, halving its longer side where that is steep."""
    for side in range(4):
        pending[0, side] = bounds[side]
    size, total, radius = 1, 0.0, EARTH_RADIUS_KM
    while size:
        size -= 1
        south, north = pending[size, 0], pending[size, 1]
        west, east = pending[size, 2], pending[size, 3]
        summed, least, widest = 0.0, math.inf, 0.0
        left, right = west + (east - west) * (0.5 - _NODE), west + (east - west) * (0.5 + _NODE)
        turns = (math.cos(left), math.sin(left)), (math.cos(right), math.sin(right))
        for sign in (-1, 1):
            phi = (south + north) / 2 + sign * (north - south) * _NODE
            ring, up = radius * math.cos(phi), radius * math.sin(phi)
            for cosine, sine in turns:
                scale = (ring * cosine - x) ** 2 + (ring * sine - y) ** 2 + (up - z) ** 2 + h * h
                summed += ring * _falloff(scale)
                least, widest = min(least, scale), max(widest, ring)
        tall, wide = radius * (north - south), widest * (east - west)
        if least >= _SMOOTH**2 * (tall**2 + wide**2) or size + 2 > _MAX_PENDING:
            total += summed * tall * (east - west) / 4
            continue
        for side in range(4):
            pending[size + 1, side] = pending[size, side]
        low = 0 if tall > wide else 2
        middle = (pending[size, low] + pending[size, low + 1]) / 2
        pending[size, low + 1] = pending[size + 1, low] = middle
        size += 2
    return total
