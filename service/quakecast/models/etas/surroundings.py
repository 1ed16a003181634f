"""An earthquake's surroundings, from earlier events alone: the covariates of its kernel.

The latest events give its activity. All earlier ones give the background's maps there, and the
axis of nearby seismicity. Distances are in units of the model's `scale_km`.
"""

import math
from typing import NamedTuple

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.pieces import pieces
from quakecast.models.etas.parameters import COVARIATES
from quakecast.seismicity.compiled import in_place, inlined, kernel
from quakecast.seismicity.etas.tree import SHORTEST_RUN, Tree
from quakecast.seismicity.fastmath import exp, log

# So few that a simulation can work out the same covariates for each event that it draws.
RECENT = 96
MAP_SCALES = (0.3, 1.2, 4.8, 19.2)
MAPS = len(MAP_SCALES)
# Rows of a table of events. STRENGTH and REACH are those of a fixed, generic kernel.
TIME, X, Y, Z, STRENGTH, REACH = range(6)
# A group counts as one point once its squared diagonal is this share of its squared distance.
_OPENING = 0.35
ACTIVITY = COVARIATES.index("activity")
BY_MAGNITUDE = tuple(
    map(COVARIATES.index, ("mag", "mag_over_2", "great", "activity_by_mag", "shadow"))
)
_STRENGTH_SLOPE = 1.6
_COUNT = len(COVARIATES)


class Surroundings(NamedTuple):
    """By event. `place` is each map's density per km², then that of all events unweighted.

    `weight` is the event's rough chance of being background. `shape` is the offset to its
    neighbours' centre east and north in km, their axis from east, and their elongation.
    """

    covariates: Floats
    place: Floats
    weight: Floats
    shape: Floats


@inlined
def note_event(events: Floats, at: int, excess_mag: float, scale_km: float) -> None:
    events[STRENGTH, at] = exp(_STRENGTH_SLOPE * excess_mag)
    events[REACH, at] = 1 / (scale_km * scale_km * 0.3 * exp(excess_mag))


@inlined
def magnitude_covariates(
    mag: float, mc: float, activity: float, shadow: float
) -> tuple[float, float, float, float, float]:
    """Return the covariates BY_MAGNITUDE. `shadow` is the strength of recent events nearby."""
    excess = mag - mc
    over_2, great = min(max(excess - 2, 0.0), 2.0), max(mag - 6.5, 0.0)
    outweighed = log(1 + min(shadow * exp(-_STRENGTH_SLOPE * excess), 1e4)) / 2
    return excess, over_2, great, activity * min(excess, 3.0) / 2, outweighed


@in_place
def describe(
    events: Floats,
    earlier: int,
    at: int,
    place: Floats,
    region: tuple[float, float, float],
    out: Floats,
) -> tuple[float, float]:
    """Fill in an event's covariates, with zeros for those BY_MAGNITUDE.

    Returns its weight in the background, and its shadow. `region` is the scale in km, the area in
    km² and the background's events per day so far.
    """
    scale_km, area_km2, per_day = region
    t, x, y, z = events[TIME, at], events[X, at], events[Y, at], events[Z, at]
    n0 = n1 = n2 = m0 = m1 = m2 = f0 = f1 = f2 = triggered = shadow = 0.0
    per_km2 = 1 / scale_km**2
    for i in range(np.uint64(max(earlier - RECENT, 0)), np.uint64(earlier)):
        lag = t - events[TIME, i]
        r2 = (x - events[X, i]) ** 2 + (y - events[Y, i]) ** 2 + (z - events[Z, i]) ** 2
        a, b, c = 1 + 4 * per_km2 * r2, 1 + per_km2 / 6 * r2, 1 + per_km2 / 150 * r2
        d, e, f, g = 1 + r2 * events[REACH, i], 1 + lag * 300, 1 + lag * 10, 1 + lag / 3
        # Two divisions give all seven reciprocals.
        by_place, by_time = 1 / (a * b * c * d), 1 / (e * f * g)
        near, mid = (by_place * b * c * d) ** 2, (by_place * a * c * d) ** 2
        far, own = (by_place * a * b * d) ** 2, (by_place * a * b * c) ** 2
        minutes, hours, days = by_time * f * g, by_time * e * g, by_time * e * f
        n0, n1, n2 = n0 + near * minutes, n1 + near * hours, n2 + near * days
        m0, m1, m2 = m0 + mid * minutes, m1 + mid * hours, m2 + mid * days
        f0, f1, f2 = f0 + far * minutes, f1 + far * hours, f2 + far * days
        triggered += events[STRENGTH, i] * events[REACH, i] * own * minutes
        shadow += events[STRENGTH, i] * far * days
    least = 0.05 / area_km2
    background = per_day * ((place[1] + place[2] + place[3]) / 3 + least)
    ratio = 1.5 * triggered / background
    out[4], out[5], out[6] = 1 + 10 * n0, 1 + 10 * n1, 1 + 10 * n2
    out[7], out[8], out[9] = 1 + 10 * m0, 1 + 10 * m1, 1 + 10 * m2
    out[10], out[11], out[12] = 1 + 10 * f0, 1 + 10 * f1, 1 + 10 * f2
    out[13], out[14], out[15] = 1 + 1 / (1 / ratio + 1e-6), 1.0, 1.0
    out[16] = 1.0
    for k in range(MAPS - 1):
        out[17 + k] = (place[k] + 0.1 * place[k + 1] + least) / (place[k + 1] + least)
    out[20] = (place[2] + least) * area_km2
    out[21] = (place[MAPS] + least) / (place[1] + least)
    for k in range(4, 22):
        out[k] = log(out[k]) / 2
    activity = out[13] / 2
    out[0], out[13], out[14] = 1.0, activity, (activity - 2) ** 2 / 2
    return 1 / (1 + ratio), shadow


@in_place
def groups_round(
    tree: Tree, events: Floats, earlier: int, at: int, floor_km2: float, found: Ints
) -> int:
    """List the events before `earlier`, near ones singly and far ones in groups; return how many.

    An event is its index, and the group of node n is -1 - n. `found` is also the stack.
    """
    root, child, first, last, member, box = tree
    edge = max(earlier // SHORTEST_RUN - 1, 0) * SHORTEST_RUN
    count, top, level = earlier - edge, len(found), 0
    for event in range(edge, earlier):
        found[event - edge] = event
    while edge:
        longer = SHORTEST_RUN << (level + 1)
        if level + 1 < len(root) and edge % longer == 0 and earlier - edge >= longer:
            level += 1
        edge -= SHORTEST_RUN << level
        top -= 1
        found[top] = root[level, edge // (SHORTEST_RUN << level)]
    while top < len(found):
        node, top = np.uint64(found[top]), top + 1
        apart, size = floor_km2, 0.0
        for axis in range(3):
            low, high, here = box[node, axis], box[node, 3 + axis], events[X + axis, at]
            apart += (here - (low + high) / 2) ** 2
            size += (high - low) ** 2
        if size <= _OPENING * apart:
            found[count], count = -1 - np.int64(node), count + 1
        elif child[node]:
            top -= 2
            found[top], found[top + 1] = child[node], child[node] + 1
        else:
            for index in range(first[node], last[node]):
                found[count], count = member[index], count + 1
    return count


@inlined
def compass(x: float, y: float, z: float) -> tuple[float, float, float, float, float]:
    """Return the unit vectors east (x, y) and north (x, y, z) at a position."""
    flat = max(math.sqrt(x * x + y * y), 1e-9)
    radius = math.sqrt(flat * flat + z * z)
    sine = z / radius
    return -y / flat, x / flat, -sine * x / flat, -sine * y / flat, flat / radius


@inlined
def shape_from(moments: tuple[float, float, float, float, float, float], out: Floats) -> float:
    """Fill in a shape from sums of 1, e, n, ee, en and nn; return the squared mean width."""
    count, east, north, ee, en, nn = moments
    east, north = east / count, north / count
    ee, en, nn = ee / count - east * east, en / count - east * north, nn / count - north * north
    half_sum, half_gap = max((ee + nn) / 2, 1e-12), math.sqrt(((ee - nn) / 2) ** 2 + en * en)
    ratio = min(half_gap / half_sum, 0.93)
    out[0], out[1], out[2] = east, north, math.atan2(2 * en, ee - nn) / 2
    out[3] = math.atanh(ratio) * (count - 1) / (count + 3)
    return half_sum * math.sqrt(1 - ratio * ratio)


@in_place
def _neighbours(near: Floats, count: int, scale_km: float, place: Floats, shape: Floats) -> None:
    """Sum over rows of east, north, squared distance, weight and number."""
    h0, h1 = (MAP_SCALES[0] * scale_km) ** 2, (MAP_SCALES[1] * scale_km) ** 2
    h2, h3 = (MAP_SCALES[2] * scale_km) ** 2, (MAP_SCALES[3] * scale_km) ** 2
    p0 = p1 = p2 = p3 = every = east = north = ee = en = nn = 0.0
    total = 1.0
    for i in range(count):
        e, n, r2, weight, number = near[0, i], near[1, i], near[2, i], near[3, i], near[4, i]
        second = 1 / (h1 + r2)
        p0, p1 = p0 + weight / (h0 + r2) ** 2, p1 + weight * second**2
        p2, p3 = p2 + weight / (h2 + r2) ** 2, p3 + weight / (h3 + r2) ** 2
        every += number * second**2
        pull = number * (h1 * second) ** 3
        total, east, north = total + pull, east + pull * e, north + pull * n
        ee, en, nn = ee + pull * e * e, en + pull * e * n, nn + pull * n * n
    place[0], place[1], place[2], place[3], place[4] = (
        p0 * h0,
        p1 * h1,
        p2 * h2,
        p3 * h3,
        every * h1,
    )
    shape_from((total, east, north, ee, en, nn), shape)


def survey(
    tree: Tree, events: Floats, mag: Floats, mc: float, scale_km: float, area_km2: float
) -> Surroundings:
    """Return the surroundings of events, whose table this completes."""
    count = len(mag)
    covariates, place = np.zeros((count, _COUNT)), np.zeros((count, MAPS + 1))
    found = Surroundings(covariates, place, np.zeros(count), np.zeros((count, 4)))
    kept = np.zeros(count + 1), np.zeros((len(tree.child), 4))
    for part in pieces(count):
        _survey(tree, events, mag, mc, scale_km, area_km2, (part.start, part.stop), kept, found)
    return found


@kernel
def _survey(
    tree: Tree,
    events: Floats,
    mag: Floats,
    mc: float,
    scale_km: float,
    area_km2: float,
    rows: tuple[int, int],
    kept: tuple[Floats, Floats],
    out: Surroundings,
) -> None:
    """Go on with some rows. `kept` is the weights' running sum, and the groups' centres."""
    (covariates, place, weight, shape), (summed, groups) = out, kept
    found, near, earlier = np.empty(len(mag) + 256, np.int64), np.empty((5, len(mag) + 1)), 0
    for j in range(rows[0], rows[1]):
        note_event(events, j, mag[j] - mc, scale_km)
        while events[TIME, earlier] < events[TIME, j]:
            earlier += 1
        x, y, z = events[X, j], events[Y, j], events[Z, j]
        ex, ey, nx, ny, nz = compass(x, y, z)
        listed = groups_round(tree, events, earlier, j, (MAP_SCALES[0] * scale_km) ** 2, found)
        for k in range(listed):
            i = found[k]
            if i >= 0:
                dx, dy, dz = events[X, i] - x, events[Y, i] - y, events[Z, i] - z
                near[3, k], near[4, k] = weight[i], 1.0
            else:
                node = -1 - i
                if not groups[node, 3]:
                    for index in range(tree.first[node], tree.last[node]):
                        one = tree.member[index]
                        groups[node, 3] += weight[one]
                        for axis in range(3):
                            groups[node, axis] += weight[one] * events[X + axis, one]
                    for axis in range(3):
                        groups[node, axis] /= groups[node, 3]
                dx, dy, dz = groups[node, 0] - x, groups[node, 1] - y, groups[node, 2] - z
                near[3, k], near[4, k] = groups[node, 3], tree.last[node] - tree.first[node]
            near[0, k], near[1, k] = dx * ex + dy * ey, dx * nx + dy * ny + dz * nz
            near[2, k] = dx * dx + dy * dy + dz * dz
        _neighbours(near, listed, scale_km, place[j], shape[j])
        # One made-up event, spread evenly, keeps the first maps from being a few spikes.
        for k in range(MAPS + 1):
            total = summed[earlier] if k < MAPS else earlier
            place[j, k] = (place[j, k] / math.pi + 1 / area_km2) / (total + 1)
        per_day = (summed[earlier] + 1) / (events[TIME, j] - events[TIME, 0] + 1)
        region, own = (scale_km, area_km2, per_day), covariates[j]
        weight[j], shadow = describe(events, earlier, j, place[j], region, own)
        by_mag = magnitude_covariates(mag[j], mc, own[ACTIVITY], shadow)
        for one in range(len(BY_MAGNITUDE)):
            own[BY_MAGNITUDE[one]] = by_mag[one]
        summed[j + 1] = summed[j] + weight[j]
