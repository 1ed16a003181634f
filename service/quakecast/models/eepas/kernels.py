"""The sums over pairs of earthquakes. Positions are rows of x, y and z in km."""

import math

import numpy as np

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.pieces import pieces
from quakecast.seismicity.compiled import kernel, vector_kernel
from quakecast.seismicity.fastmath import exp, log

_LN10 = math.log(10)
# exp(-40) is below the precision of any sum that it would join.
_SPENT = 40.0
# The rates reach as far.
_RANKED_SIGMAS = 7.0


@vector_kernel
def smoothed_sums(at: Floats, counts: Ints, sources: Floats, excess: Floats, d2: float) -> Floats:
    """Return rows of the sums of excess / (d² + r²), and of that over (d² + r²) again."""
    sums = np.zeros((2, len(counts)))
    for j in range(len(counts)):
        x, y, z, first, second = at[0, j], at[1, j], at[2, j], 0.0, 0.0
        for i in range(counts[j]):
            r2 = (sources[0, i] - x) ** 2 + (sources[1, i] - y) ** 2 + (sources[2, i] - z) ** 2
            inverse = 1 / (d2 + r2)
            first += excess[i] * inverse
            second += excess[i] * inverse * inverse
        sums[0, j], sums[1, j] = first, second
    return sums


@vector_kernel
def precursory_sums(
    points: Floats, counts: Ints, sources: Floats, shape: Floats, reach: float
) -> Floats:
    """Return, for each point, the sum of its precursors' terms and nine moments of them.

    Points have rows x, y, z, days, magnitude and ln(delta). Sources have the same first five, then
    ln(amplitude) and 1 / (2 variance). `shape` is a_m, b_m, sigma_m, a_t, b_t and sigma_t. A term
    whose exponent in space is beyond `reach` is left out.
    """
    a_m, b_m, sigma_m = shape[0], shape[1], shape[2]
    a_t, b_t, sigma_t = shape[3], shape[4], shape[5]
    sums, exponent = np.zeros((len(counts), 10)), np.empty(sources.shape[1])
    for j in range(len(counts)):
        x, y, z = points[0, j], points[1, j], points[2, j]
        for i in range(counts[j]):
            r2 = (sources[0, i] - x) ** 2 + (sources[1, i] - y) ** 2 + (sources[2, i] - z) ** 2
            exponent[i] = r2 * sources[6, i]
        for i in range(counts[j]):
            if exponent[i] > reach:
                continue
            mag, log_age = sources[4, i], math.log(points[3, j] - sources[3, i])
            u = (points[4, j] - a_m - b_m * mag) / sigma_m
            v = (log_age / _LN10 - a_t - b_t * mag) / sigma_t
            w = exponent[i]
            term = math.exp(sources[5, i] - points[5, j] - log_age - w - (u * u + v * v) / 2)
            moments = 1.0, mag, u, u * mag, u * u, v, v * mag, v * v, w, w * mag
            for k in range(10):
                sums[j, k] += term * moments[k]
    return sums


@vector_kernel
def marginal_sums(points: Floats, counts: Ints, sources: Floats, sigma_t: float) -> Floats:
    """Return rows of the precursors' terms over all magnitudes: in the region, and at each point.

    Both have rows x, y, z and days. Sources then have log10 of the usual precursor time, the
    targets expected in the region, those per km² at the source, and 1 / (2 variance).
    """
    sums = np.zeros((2, len(counts)))
    for j in range(len(counts)):
        x, y, z, days = points[0, j], points[1, j], points[2, j], points[3, j]
        in_region, at_point = 0.0, 0.0
        for i in range(counts[j]):
            r2 = (sources[0, i] - x) ** 2 + (sources[1, i] - y) ** 2 + (sources[2, i] - z) ** 2
            log_age = log(days - sources[3, i])
            in_time = -log_age - ((log_age / _LN10 - sources[4, i]) / sigma_t) ** 2 / 2
            in_region += sources[5, i] * exp(in_time)
            at_point += sources[6, i] * exp(in_time - r2 * sources[7, i])
        sums[0, j], sums[1, j] = in_region, at_point
    return sums


@vector_kernel
def add_sparse(
    total: Floats, offset: Array, source: Array, mass: Floats, in_time: Floats, by_bin: Floats
) -> None:
    """Add to each cell's bins its sources' shares. The masses are a CSR matrix of cells."""
    for cell in range(len(offset) - 1):
        row = total[cell]
        for entry in range(offset[cell], offset[cell + 1]):
            weight, shares = mass[entry] * in_time[source[entry]], by_bin[source[entry]]
            if weight != 0.0:
                for k in range(len(row)):
                    row[k] += weight * shares[k]


@kernel
def normal_masses(offset: Ints, r2: Floats, weight: Floats, sharpness: Floats) -> Floats:
    """Return rows of each source's mass in the region, and its derivative by ln(variance)."""
    masses = np.zeros((2, len(sharpness)))
    for i in range(len(sharpness)):
        mass, slope = 0.0, 0.0
        for entry in range(offset[i], offset[i + 1]):
            mass += weight[entry]
            w = r2[entry] * sharpness[i]
            if w < _SPENT:
                beyond = weight[entry] * math.exp(-w)
                mass -= beyond
                slope -= beyond * w
        masses[0, i], masses[1, i] = mass, slope
    return masses


def aftershock_sums(
    events: Floats, sigma_km: Floats, beta: float, c_days: float, p: float, delta: float
) -> Floats:
    """Return the density of earlier events' aftershocks at each event, before kappa.

    Events have rows x, y, z, days and magnitude, and are in order of y.
    """
    sums, law = np.zeros(events.shape[1]), (beta, c_days, p, delta, events[4].min(initial=np.inf))
    for part in pieces(len(sums)):
        _add_aftershocks(events, sigma_km, law, part.start, part.stop, sums)
    return sums


@kernel
def _add_aftershocks(
    events: Floats, sigma_km: Floats, law: tuple[float, ...], start: int, stop: int, sums: Floats
) -> None:
    (beta, c_days, p, delta, lowest), along = law, events[1]
    for j in range(start, stop):
        ceiling, variance = events[4, j] - delta, sigma_km[j] ** 2
        if ceiling <= lowest:
            continue
        reach_km = math.sqrt(2 * _SPENT * variance)
        first = np.searchsorted(along, along[j] - reach_km)
        for i in range(first, np.searchsorted(along, along[j] + reach_km)):
            w = (events[0, i] - events[0, j]) ** 2 + (along[i] - along[j]) ** 2
            w = (w + (events[2, i] - events[2, j]) ** 2) / (2 * variance)
            if w < _SPENT and events[3, i] > events[3, j] and events[4, i] < ceiling:
                omori = (p - 1) / (events[3, i] - events[3, j] + c_days) ** p
                size = beta * math.exp(-beta * (events[4, i] - events[4, j]) - w)
                sums[i] += omori * size / (2 * math.pi * variance)


@kernel
def _near_mass(apart: float, half: float, sigma: float) -> float:
    """Return a normal's mass in an interval, given the interval's distance and half its width."""
    scale = 1 / (sigma * math.sqrt(2.0))
    return (math.erfc((apart - half) * scale) - math.erfc((apart + half) * scale)) / 2


@kernel
def rank_in_cells(
    latitudes: Floats,
    eastings: Floats,
    step_deg: float,
    occurs: Array,
    places: Floats,
    expected: Floats,
    names: Ints,
    strengths: Floats,
    leaders: Array,
) -> None:
    """Enter precursors in each cell's lists of its strongest, one for each column of `expected`.

    `places` has rows of latitude, longitude and sigma in degrees. `strengths` and `leaders` are by
    row, column, list and rank. Masses are on a plane round the cell.
    """
    half, last = step_deg / 2, strengths.shape[3] - 1
    for i in range(len(names)):
        reach = _RANKED_SIGMAS * places[2, i]
        first_row = np.searchsorted(latitudes, places[0, i] - reach - half)
        for row in range(first_row, np.searchsorted(latitudes, places[0, i] + reach + half)):
            strip = _near_mass(abs(latitudes[row] - places[0, i]), half, places[2, i])
            sigma = places[2, i] / max(math.cos(math.radians(latitudes[row])), 1e-9)
            wide = min(_RANKED_SIGMAS * sigma + half, 180.0)
            for turn in (-360.0, 0.0, 360.0, 720.0):
                east = places[1, i] + turn
                first = np.searchsorted(eastings, east - wide)
                for column in range(first, np.searchsorted(eastings, east + wide)):
                    mass = -1.0
                    for k in range(expected.shape[1] * occurs[row, column]):
                        least = strengths[row, column, k, last]
                        if expected[i, k] * (strip if mass < 0 else mass) <= least:
                            continue
                        if mass < 0:
                            mass = strip * _near_mass(abs(eastings[column] - east), half, sigma)
                        strength, rank = expected[i, k] * mass, last
                        if strength <= least:
                            continue
                        while rank and strengths[row, column, k, rank - 1] < strength:
                            strengths[row, column, k, rank] = strengths[row, column, k, rank - 1]
                            leaders[row, column, k, rank] = leaders[row, column, k, rank - 1]
                            rank -= 1
                        strengths[row, column, k, rank] = strength
                        leaders[row, column, k, rank] = names[i]
