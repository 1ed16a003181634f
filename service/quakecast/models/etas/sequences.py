"""The sequences of large shocks: what the network misses, and what aftershocks reveal.

A large shock's kernel is renewed at a ladder of lags. Each step reads the aftershocks before it:
their number sets its productivity, and their cloud its centre, width and axis.
"""

import math

import numpy as np

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.pieces import pieces
from quakecast.models.etas.surroundings import TIME, X, Y, Z, compass, shape_from
from quakecast.seismicity.compiled import inlined, kernel

# A shock this far above min_mag is large: about one event in a hundred.
LARGE = 2.0
LAGS_DAYS = np.array([0, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, np.inf])
STEPS = len(LAGS_DAYS) - 1
# The gamma shape of a sequence's productivity before any aftershock is seen.
PRIOR_SHAPE = 2.0
# Completeness recovers by 0.75 units in each tenfold of time (Helmstetter et al., 2006).
_RECOVERED = 0.75 * np.log10(np.sqrt(np.maximum(LAGS_DAYS[:-1], 3e-5) * LAGS_DAYS[1:]))
_OMORI_C_DAYS = 0.003


@inlined
def step_at(lag_days: float) -> int:
    step = STEPS - 1
    while step and lag_days <= LAGS_DAYS[step]:
        step -= 1
    return step


@inlined
def blindness(above_min_mag: float, blind_mag: float, step: int) -> float:
    """Return how far above min_mag a shock has raised the completeness magnitude."""
    return max(above_min_mag - blind_mag - float(_RECOVERED[step]), 0.0)


def detection(above_min_mag: Floats, blind: Array, beta: float) -> Floats:
    """Return the chance that an event is recorded. It falls off steeply below completeness."""
    return np.exp(2 * beta * np.minimum(above_min_mag - blind, 0))


def recorded_above(above_min_mag: Array | float, blind: Array | float, beta: float) -> Floats:
    """Return the share of all events that are above a magnitude and recorded."""
    short = np.exp(beta * np.minimum(np.subtract(above_min_mag, blind), 0))
    share: Floats = np.exp(-beta * np.maximum(above_min_mag, blind)) * (2 - short)
    return share


@inlined
def _rupture_km2(mag: float, scale_km: float) -> float:
    """Return the usual variance of aftershocks about their centre: rupture and location error."""
    return float(0.12 * 10 ** (mag - 4) + scale_km**2)


@inlined
def _zone_km2(mag: float, scale_km: float) -> float:
    """Return the squared radius of the aftershock zone: a rupture's length, and some scatter."""
    return float((10 ** (0.59 * mag - 2.44) + 4 * scale_km) ** 2)


@inlined
def _apart_km2(events: Floats, i: int, j: int) -> float:
    dx, dy = events[X, j] - events[X, i], events[Y, j] - events[Y, i]
    return float(dx * dx + dy * dy + (events[Z, j] - events[Z, i]) ** 2)


def blinding(events: Floats, mag: Floats, min_mag: float, scale_km: float) -> Floats:
    """Return each event's `blindness` at a blind_mag of zero, from the shock that hides most."""
    most = np.zeros(len(mag))
    shocks = np.flatnonzero(mag >= min_mag + LARGE - 1e-6)
    for part in pieces(len(shocks)):
        _blind(events, mag, shocks[part], min_mag, scale_km, most)
    return most


@kernel
def _blind(
    events: Floats, mag: Floats, shocks: Ints, min_mag: float, scale_km: float, most: Floats
) -> None:
    for i in shocks:
        zone_km2 = _zone_km2(mag[i], scale_km)
        for j in range(i + 1, len(mag)):
            lag = events[TIME, j] - events[TIME, i]
            if lag > LAGS_DAYS[STEPS - 1]:
                break
            if lag > 0 and _apart_km2(events, i, j) < zone_km2:
                most[j] = max(most[j], blindness(mag[i] - min_mag, 0.0, step_at(lag)))


@kernel
def follow(
    events: Floats,
    mag: Floats,
    shocks: Ints,
    until_days: Floats,
    law: tuple[float, float, float, float],
) -> Floats:
    """Return what is known of each shock's sequence at a time. A shock's times must ascend.

    The columns are a shape as in `Surroundings`, ln of the cloud's spread over the usual one, the
    number of aftershocks, and the number for a Reasenberg-Jones a of zero. `law` is min_mag,
    beta, blind_mag and scale_km.
    """
    min_mag, beta, blind_mag, scale_km = law
    out, j = np.zeros((len(shocks), 7)), 0
    count = east = north = ee = en = nn = 0.0
    for row in range(len(shocks)):
        i = shocks[row]
        usual_km2, zone_km2 = _rupture_km2(mag[i], scale_km), _zone_km2(mag[i], scale_km)
        if not row or shocks[row - 1] != i:
            # The shock itself, with the usual spread, is the first member of its cloud.
            j, count, east, north, ee, en, nn = i + 1, 1.0, 0.0, 0.0, usual_km2, 0.0, usual_km2
        ex, ey, nx, ny, nz = compass(events[X, i], events[Y, i], events[Z, i])
        lag_days = min(until_days[row] - events[TIME, i], LAGS_DAYS[STEPS - 1])
        while j < len(mag) and events[TIME, j] - events[TIME, i] < lag_days:
            if _apart_km2(events, i, j) < zone_km2:
                if mag[j] > mag[i]:
                    # What follows a larger shock is that one's sequence.
                    lag_days = events[TIME, j] - events[TIME, i]
                    break
                dx, dy = events[X, j] - events[X, i], events[Y, j] - events[Y, i]
                e, n = dx * ex + dy * ey, dx * nx + dy * ny + (events[Z, j] - events[Z, i]) * nz
                count, east, north = count + 1, east + e, north + n
                ee, en, nn = ee + e * e, en + e * n, nn + n * n
            j += 1
        spread_km2 = shape_from((count, east, north, ee, en, nn), out[row])
        out[row, 4] = math.log((spread_km2 + scale_km**2 / 4) / usual_km2)
        out[row, 5] = count - 1
        for step in range(STEPS):
            if LAGS_DAYS[step] < lag_days:
                late = min(lag_days, LAGS_DAYS[step + 1]) + _OMORI_C_DAYS
                seen = math.exp(-beta * blindness(mag[i] - min_mag, blind_mag, step))
                out[row, 6] += (
                    seen * (2 - seen) * math.log(late / (LAGS_DAYS[step] + _OMORI_C_DAYS))
                )
        out[row, 6] *= 10 ** (mag[i] - min_mag)
    return out


@kernel
def steps_of(above_min_mag: Floats, blind_mag: float) -> Floats:
    """Return the blindness of each large shock at each step."""
    out = np.empty((len(above_min_mag), STEPS))
    for i in range(len(above_min_mag)):
        for step in range(STEPS):
            out[i, step] = blindness(above_min_mag[i], blind_mag, step)
    return out
