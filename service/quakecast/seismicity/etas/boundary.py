"""The share of a circular kernel that lies inside a region, on a plane or on the sphere.

If C(r2) is a kernel's mass within a squared distance r2 of its event, the mass inside a region is
the integral of C round the boundary, over the azimuth seen from the event, divided by 2 pi. On
the sphere r2 is the squared chord: a cap of chord r has area pi r**2, as a disc does, so the same
kernels hold exactly.

The boundary does not change during a fit. So the integral is done once, onto a fixed ladder of
squared distances, and the mass of any kernel is then a short weighted sum over the rungs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.pieces import pieces
from quakecast.core.sphere import EARTH_RADIUS_KM
from quakecast.seismicity.compiled import inlined, vector_kernel
from quakecast.seismicity.fastmath import log

# Eight-point interpolation at this spacing of ln(r2) gives masses to better than 1e-6.
_RUNG_SPACING = 0.25
_ORDER = 8
# Boundary that is nearer than e**-16 of the region's size holds no mass that matters.
_RUNGS = 128 + _ORDER
_MAX_DEPTH = 40
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_LAGRANGE = np.array([1 / math.prod(a - b for b in range(_ORDER) if b != a) for a in range(_ORDER)])


class Boundary(NamedTuple):
    """Event i's mass is the sum of weight * C(r2) over entries offset[i] to offset[i + 1]."""

    offset: Ints
    r2: Floats
    weight: Floats

    @classmethod
    def joined(cls, parts: Sequence["Boundary"]) -> "Boundary":
        offset = np.concatenate([[0], *(np.diff(part.offset) for part in parts)]).cumsum()
        r2 = np.concatenate([part.r2 for part in parts])
        return cls(offset, r2, np.concatenate([part.weight for part in parts]))

    def mass(self, within: Floats) -> Floats:
        """Return each event's mass, given C at every entry."""
        return np.add.reduceat(self.weight * within, self.offset[:-1])

    def per_entry(self, values: Floats) -> Floats:
        return np.repeat(values, np.diff(self.offset))


def spherical_boundary(position_km: Floats, edges_deg: Floats, area_km2: float) -> Boundary:
    """Return the weights for edges that are straight in longitude and latitude."""
    top_km2 = 4 * EARTH_RADIUS_KM**2
    share = area_km2 / (math.pi * top_km2)
    edges = np.radians(edges_deg)
    places = (position_km[:, part].copy() for part in pieces(position_km.shape[1]))
    return Boundary.joined(
        [Boundary(*_integrate(some, edges, top_km2, EARTH_RADIUS_KM, share)) for some in places]
    )


@inlined
def _sight(
    x: float, y: float, z: float, u: float, v: float, du: float, dv: float, radius: float
) -> tuple[float, float]:
    """Return the squared distance to the boundary at (u, v), and the azimuth's rate of turn."""
    if radius == 0.0:
        r2 = (u - x) ** 2 + (v - y) ** 2
        return r2, ((u - x) * dv - (v - y) * du) / max(r2, 1e-300)
    sin_u, cos_u, sin_v, cos_v = math.sin(u), math.cos(u), math.sin(v), math.cos(v)
    r2 = (
        (radius * cos_v * cos_u - x) ** 2
        + (radius * cos_v * sin_u - y) ** 2
        + (radius * sin_v - z) ** 2
    )
    east = (y * cos_u - x * sin_u) / radius
    north = (z * cos_v - (x * cos_u + y * sin_u) * sin_v) / radius
    return r2, (north * cos_v * du - east * dv) / max(east**2 + north**2, 1e-18)


@inlined
def _spread(rungs: Floats, place: float, weight: float) -> None:
    """Share a weight among the rungs round a place, by Lagrange interpolation."""
    first = int(place) - (_ORDER // 2 - 1)
    if first < 0:
        return
    t = place - first
    for rung in range(_ORDER):
        share = _LAGRANGE[rung]
        for other in range(_ORDER):
            share *= t - other if other != rung else 1.0
        rungs[np.uint64(first + rung)] += weight * share


@vector_kernel
def _integrate(
    position: Floats, edges: Floats, top_r2: float, radius: float, share_of_sphere: float
) -> tuple[Ints, Floats, Floats]:
    count = position.shape[1]
    top_rung = _RUNGS - _ORDER // 2 - 1
    ladder = top_r2 * np.exp(_RUNG_SPACING * (np.arange(_RUNGS) - top_rung))
    offset = np.zeros(count + 1, np.int64)
    out_r2, out_weight = np.empty(count * _RUNGS), np.empty(count * _RUNGS)
    rungs = np.empty(_RUNGS)
    pending = np.empty((_MAX_DEPTH + 2, 2))
    used = 0
    for i in range(count):
        x, y, z = position[0, i], position[1, i], position[2, i]
        rungs[:] = 0.0
        uniform = 0.0
        for edge in range(len(edges)):
            u, v = edges[edge, 0], edges[edge, 1]
            du, dv = edges[edge, 2] - u, edges[edge, 3] - v
            pending[0, 0], pending[0, 1], size = 0.5, 0.5, 1
            while size:
                size -= 1
                middle, half = pending[size, 0], pending[size, 1]
                r2, _ = _sight(x, y, z, u + middle * du, v + middle * dv, du, dv, radius)
                length, bent = 2 * half * math.hypot(du, dv), False
                if radius:
                    widest = min(1.0, math.cos(v + middle * dv) + half * abs(dv))
                    length = 2 * half * radius * math.hypot(du * widest, dv)
                    bent = half * abs(du) > 0.5
                # Halve a piece until it is short beside its distance from the event.
                if (bent or length**2 > max(r2, ladder[0])) and size < _MAX_DEPTH:
                    pending[size, 0], pending[size, 1] = middle - half / 2, half / 2
                    pending[size + 1, 0], pending[size + 1, 1] = middle + half / 2, half / 2
                    size += 2
                    continue
                for node in range(len(_NODES)):
                    t = middle + half * _NODES[node]
                    r2, turn = _sight(x, y, z, u + t * du, v + t * dv, du, dv, radius)
                    weight = turn * half * _WEIGHTS[node] / (2 * math.pi)
                    ratio = min(max(r2 / top_r2, 1e-300), 1.0)
                    _spread(rungs, top_rung + log(ratio) / _RUNG_SPACING, weight)
                    uniform += weight * ratio
        if radius:
            # The azimuth is singular at the antipode. Taking away a kernel that is uniform on the
            # sphere, whose mass is known, removes that, and covers a region with no boundary.
            rungs[top_rung] += share_of_sphere - uniform
        for rung in range(_RUNGS):
            if abs(rungs[rung]) > 1e-14 or (rung == top_rung and used == offset[i]):
                out_r2[used], out_weight[used] = ladder[rung], rungs[rung]
                used += 1
        offset[i + 1] = used
    return offset, out_r2[:used].copy(), out_weight[:used].copy()
