"""The smoothing kernel 1 / (pi (d² + r²)), whose tail reaches every cell."""

import math

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.pieces import in_pieces
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km
from quakecast.seismicity.compiled import kernel, vector_kernel
from quakecast.seismicity.etas.boundary import Boundary
from quakecast.seismicity.kernel_integrals.patches import Patches

# A rectangle is divided until the kernel's scale is this many times its diagonal. Four Gauss
# points are then right to better than 1e-4.
_SMOOTH = 2.5
_NODE = 0.5 / math.sqrt(3)
_MAX_PENDING = 120


def power_mass(boundary: Boundary, d_km: float) -> tuple[Floats, Floats]:
    """Return each kernel's integral over the region, and its derivative by d."""
    slope = -2 * boundary.r2 / (d_km * (d_km**2 + boundary.r2))
    return boundary.mass(np.log1p(boundary.r2 / d_km**2)), boundary.mass(slope)


def power_cells(
    patches: Patches, latitude: Floats, longitude: Floats, d_km: float, weights: Floats
) -> Floats:
    """Return, by row and column, the weighted sum of the kernels' integrals."""
    units = np.ascontiguousarray(cartesian_km(latitude, longitude) / EARTH_RADIUS_KM)
    bounds, d2 = patches.bounds, (d_km / EARTH_RADIUS_KM) ** 2
    by_patch = in_pieces(len(bounds), lambda part: _patches(bounds[part], units, weights, d2))
    return patches.by_cell(patches.share * by_patch / np.pi)


@kernel
def _gauss(south: float, north: float, west: float, east: float, nodes: Floats) -> float:
    """Fill in four Gauss points and weights; return the least squared scale that they suit."""
    for corner in range(4):
        phi = (south + north) / 2 + (north - south) * _NODE * (2 * (corner // 2) - 1)
        lam = (west + east) / 2 + (east - west) * _NODE * (2 * (corner % 2) - 1)
        nodes[corner, 0] = math.cos(phi) * math.cos(lam)
        nodes[corner, 1] = math.cos(phi) * math.sin(lam)
        nodes[corner, 2] = math.sin(phi)
        nodes[corner, 3] = math.cos(phi) * (north - south) * (east - west) / 4
    width = (east - west) * math.cos((south + north) / 2)
    return _SMOOTH**2 * ((north - south) ** 2 + width**2)


@vector_kernel
def _coarse(nodes: Floats, units: Floats, d2: float, value: Floats, nearest: Floats) -> None:
    value[:], nearest[:] = 0.0, math.inf
    for corner in range(4):
        x, y, z, weight = nodes[corner, 0], nodes[corner, 1], nodes[corner, 2], nodes[corner, 3]
        for i in range(units.shape[1]):
            scale = d2 + (units[0, i] - x) ** 2 + (units[1, i] - y) ** 2 + (units[2, i] - z) ** 2
            value[i] += weight / scale
            nearest[i] = min(nearest[i], scale)


@kernel
def _divided(bounds: Floats, unit: Floats, d2: float, pending: Floats, nodes: Floats) -> float:
    for side in range(4):
        pending[0, side] = bounds[side]
    size, total, value, nearest = 1, 0.0, np.empty(1), np.empty(1)
    while size:
        size -= 1
        south, north, west, east = pending[size]
        smooth = _gauss(south, north, west, east, nodes)
        _coarse(nodes, unit, d2, value, nearest)
        if nearest[0] >= smooth or size + 4 > _MAX_PENDING:
            total += value[0]
            continue
        for low, high in ((south, (south + north) / 2), ((south + north) / 2, north)):
            for left, right in ((west, (west + east) / 2), ((west + east) / 2, east)):
                pending[size, 0], pending[size, 1] = low, high
                pending[size, 2], pending[size, 3] = left, right
                size += 1
    return total


@kernel
def _patches(bounds: Floats, units: Floats, weights: Floats, d2: float) -> Floats:
    total, nodes, pending = np.zeros(len(bounds)), np.empty((4, 4)), np.empty((_MAX_PENDING, 4))
    value, nearest = np.empty(len(weights)), np.empty(len(weights))
    for p in range(len(bounds)):
        smooth = _gauss(bounds[p, 0], bounds[p, 1], bounds[p, 2], bounds[p, 3], nodes)
        _coarse(nodes, units, d2, value, nearest)
        summed = 0.0
        for i in range(len(weights)):
            if nearest[i] < smooth:
                value[i] = _divided(bounds[p], units[:, i : i + 1].copy(), d2, pending, nodes)
            summed += weights[i] * value[i]
        total[p] = summed
    return total
