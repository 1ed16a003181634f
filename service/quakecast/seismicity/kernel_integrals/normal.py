"""The circular normal density, exp(-r² / 2 sigma²) / (2 pi sigma²)."""

import math

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.pieces import pieces
from quakecast.core.region import Outline
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km, moved
from quakecast.seismicity.compiled import kernel
from quakecast.seismicity.etas.boundary import Boundary, spherical_boundary
from quakecast.seismicity.kernel_integrals.patches import Patches

# In standard deviations. The mass beyond is 2e-11.
_REACH = 7.0


def boundary_of(outline: Outline, latitude: Floats, longitude: Floats) -> Boundary:
    """Return the boundary integrals that give the mass in a region of any circular kernel."""
    position_km = np.ascontiguousarray(cartesian_km(latitude, longitude))
    return spherical_boundary(position_km, outline.edges(), outline.area_km2())


def normal_mass(boundary: Boundary, sigma_km: Floats) -> Floats:
    within = -np.expm1(-boundary.r2 / (2 * boundary.per_entry(sigma_km) ** 2))
    return np.clip(boundary.mass(within), 0, 1)


def draw_normal(
    rng: np.random.Generator, latitude: Floats, longitude: Floats, sigma_km: Floats
) -> tuple[Floats, Floats]:
    azimuth_rad = rng.uniform(0, 2 * np.pi, len(sigma_km))
    return moved(latitude, longitude, rng.rayleigh(sigma_km), azimuth_rad)


def normal_cells(
    patches: Patches, latitude: Floats, longitude: Floats, sigma_km: Floats, weights: Floats
) -> Floats:
    """Return, by row, column and bin, the sum of each density's mass times its row of weights."""
    sources = np.array([np.radians(latitude), np.radians(longitude), sigma_km / EARTH_RADIUS_KM])
    total = np.zeros((*patches.shape, weights.shape[1]))
    for part in pieces(len(weights)):
        _add(*patches, sources[:, part].copy(), np.ascontiguousarray(weights[part]), total)
    return total


@kernel
def _between(low: float, high: float) -> float:
    """Return the standard normal's mass in an interval, precise in both tails."""
    if low + high < 0:
        low, high = -high, -low
    return (math.erfc(low / math.sqrt(2.0)) - math.erfc(high / math.sqrt(2.0))) / 2


@kernel
def _strip(south: float, north: float, phi: float, sigma: float) -> tuple[float, float]:
    """Return the mass between two parallels, and there the scale that makes longitude standard.

    The squared chord is v² + u², with v = 2 sin(dlat / 2) and u = 2 k sin(dlon / 2), where k² is
    the product of the two latitudes' cosines. k is taken at the strip's centre of mass.
    """
    low, high = 2 * math.sin((south - phi) / 2) / sigma, 2 * math.sin((north - phi) / 2) / sigma
    mass = _between(low, high)
    if mass <= 0.0:
        return 0.0, 0.0
    mean = (math.exp(-low * low / 2) - math.exp(-high * high / 2)) / (math.sqrt(2 * math.pi) * mass)
    half = math.asin(min(max(mean, low), high) * sigma / 2)
    there, here = max(math.cos(phi + 2 * half), 1e-12), max(math.cos(phi), 1e-12)
    return mass * math.sqrt(there / here) / math.cos(half), 2 * math.sqrt(there * here) / sigma


@kernel
def _add(
    north_edges: Floats,
    east_edges: Floats,
    offset: Ints,
    bounds: Floats,
    share: Floats,
    sources: Floats,
    weights: Floats,
    total: Floats,
) -> None:
    rows, columns = len(north_edges) - 1, len(east_edges) - 1
    for i in range(sources.shape[1]):
        phi, sigma = sources[0, i], sources[2, i]
        reach = 2 * math.asin(min(_REACH * sigma / 2, 1.0))
        wide = min(math.pi, reach / math.cos(min(abs(phi) + reach, math.pi / 2)))
        # Where a cell is wider than the density, the mass is not at the cell's middle.
        near = wide / _REACH
        first_row = max(int(np.searchsorted(north_edges, phi - reach)) - 1, 0)
        for turn in (-1, 0, 1, 2):
            lam = sources[1, i] + 2 * math.pi * turn
            first = max(int(np.searchsorted(east_edges, lam - wide)) - 1, 0)
            last = min(int(np.searchsorted(east_edges, lam + wide)), columns)
            south, north, mass, scale = math.nan, math.nan, 0.0, 0.0
            for row in range(first_row, min(int(np.searchsorted(north_edges, phi + reach)), rows)):
                for column in range(first, last):
                    cell, held = row * columns + column, 0.0
                    for p in range(offset[cell], offset[cell + 1]):
                        if bounds[p, 0] != south or bounds[p, 1] != north:
                            south, north = bounds[p, 0], bounds[p, 1]
                            mass, scale = _strip(south, north, phi, sigma)
                        west, east = max(bounds[p, 2] - lam, -wide), min(bounds[p, 3] - lam, wide)
                        if west < east:
                            along = _between(scale * math.sin(west / 2), scale * math.sin(east / 2))
                            middle = (min(max(-near, west), east) + max(min(near, east), west)) / 2
                            held += share[p] * mass * along / math.cos(middle / 2)
                    for k in range(weights.shape[1]):
                        total[row, column, k] += held * weights[i, k]
