"""Simulated catalogs: the branching process in time order, through all generations.

Each simulated event gets its covariates from the real and simulated events before it, by the rule
that the likelihood uses. Only what it has from the whole past is inherited: the background's maps
there, and the axis of nearby seismicity.
"""

import math
from typing import NamedTuple

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.sphere import EARTH_RADIUS_KM
from quakecast.models.etas import kernels as k
from quakecast.models.etas.gridding import locate
from quakecast.models.etas.parameters import COVARIATES, TRAITS
from quakecast.models.etas.sequences import LAGS_DAYS, LARGE, PRIOR_SHAPE, STEPS, blindness
from quakecast.models.etas.surroundings import (
    ACTIVITY,
    BY_MAGNITUDE,
    MAP_SCALES,
    MAPS,
    RECENT,
    TIME,
    X,
    compass,
    describe,
    magnitude_covariates,
    note_event,
)
from quakecast.seismicity.compiled import in_place, inlined
from quakecast.seismicity.fastmath import exp, log

# Columns of a drawn event, after its time and position. From DEPTH on they are inherited.
MAG, IS_LATER, BLIND, DEPTH, AXIS, ELONGATION, PLACE = range(4, 11)
WIDTH = PLACE + MAPS + 1
_RUNGS = 8
# Forecasts of a sequence under way miss by a factor of about two: a gamma law of this shape.
_SEQUENCE_SHAPE = 3.0
_MAP_SCALES = np.array(MAP_SCALES)
# A simulation can reach surroundings that no real event had, where the covariates would feed on
# themselves. So where events follow within hours, a month's branching ratio is held down.
_CROWDING, _CROWDED = COVARIATES.index("far_hours"), 1.2
_MAX_BRANCHING, _MONTH_DAYS = 0.8, 30.0


class Law(NamedTuple):
    """What holds for every event. A `scale_km` of zero means the classic form."""

    start_days: float
    end_days: float
    tau_days: float
    min_mag: float
    max_mag: float
    largest_mag: float
    mc: float
    beta: float
    blind_mag: float
    scale_km: float
    area_km2: float
    background_per_day: float


class Roots(NamedTuple):
    """What the real catalog sets off.

    `summed` adds up the kernels' expected events, in one row for those whose productivity is
    taken as known, and in another for those of sequences under way.
    `background` is the expected events of each part of it.
    """

    kernels: Floats
    event: Ints
    summed: Floats
    background: Floats


class Past(NamedTuple):
    """The real events: their table, what offspring inherit, and their summed background weights."""

    table: Floats
    heritage: Floats
    summed_weight: Floats


class Area(NamedTuple):
    """The region as a fine mask: its south, west, step and columns, and its cells' summed areas."""

    corner: Floats
    mask: Bools
    summed_area: Floats


class Work(NamedTuple):
    """Room for one catalog. `recent` is a table of events that starts with the last real ones."""

    drawn: Floats
    queue: Ints
    recent: Floats
    covariates: Floats
    traits: Floats
    shape: Floats
    parent: Floats
    ladder: Floats

    @classmethod
    def after(cls, past: Past, longest: int) -> "Work":
        real = past.table[:, -RECENT:]
        recent = np.empty((len(real), real.shape[1] + longest))
        recent[:, : real.shape[1]] = real
        sizes = len(COVARIATES), len(TRAITS), 4, k.COLUMNS
        small = [np.zeros(size) for size in sizes] + [np.zeros((6, _RUNGS))]
        return cls(np.empty((longest, WIDTH)), np.empty(longest, np.int64), recent, *small)


@inlined
def _pick(summed: Floats, low: int, high: int, rng: np.random.Generator) -> int:
    """Return an index from low up to high by its share of `summed`, which starts at zero."""
    goal = summed[low] + rng.random() * (summed[high] - summed[low])
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if summed[middle] <= goal else (low, middle)
    return low


@inlined
def _poisson(rng: np.random.Generator, mean: float) -> int:
    """Count arrivals. NumPy's own draw makes a list, which `in_place` code cannot."""
    count, left = 0, min(mean, 1e8) - rng.standard_exponential()
    while left > 0:
        count, left = count + 1, left - rng.standard_exponential()
    return count


@inlined
def _untapered(early: float, late: float, c: float, p: float) -> tuple[float, float]:
    """Return Omori's integral over (early + c)^(1 - p), and the power that it is taken at."""
    power = 1 - p if abs(1 - p) > 1e-9 else 1e-9
    return math.expm1(power * math.log1p((late - early) / (early + c))) / power, power


@inlined
def _lag(early: float, c: float, whole: float, power: float, rng: np.random.Generator) -> float:
    return early + (early + c) * math.expm1(math.log1p(rng.random() * whole * power) / power)


@inlined
def _magnitude(law: Law, blind: float, rng: np.random.Generator) -> float:
    """Draw from Gutenberg-Richter times the chance of detection."""
    below = -math.expm1(-law.beta * blind) if blind else 0.0
    above = -math.expm1(-law.beta * max(law.max_mag - law.min_mag - blind, 0.0))
    draw = rng.random() * (below + above) - below
    return law.min_mag + blind + math.copysign(math.log1p(-abs(draw)), draw) / law.beta


@in_place
def _beget(
    parent: Floats, heritage: Floats, law: Law, child: Floats, rng: np.random.Generator
) -> bool:
    """Draw a child's place round a kernel, and pass on what it inherits; False if off the Earth."""
    s = parent[k.D] * max(exp(rng.standard_exponential() / parent[k.RHO]) - 1, 0.0)
    angle, longer = 2 * math.pi * rng.random(), exp(parent[k.STRETCH] / 2)
    u, v = math.sqrt(s) * longer * math.cos(angle), math.sqrt(s) / longer * math.sin(angle)
    fall = (u * u + v * v) / (2 * EARTH_RADIUS_KM**2)
    if not fall < 2:
        return False
    x, y, z = parent[k.CX], parent[k.CY], parent[k.CZ]
    ux, uy, uz, level = parent[k.UX], parent[k.UY], parent[k.UZ], math.sqrt(1 - fall / 2)
    u, v = u * level, v * level / EARTH_RADIUS_KM
    child[X] = x * (1 - fall) + u * ux + v * (y * uz - z * uy)
    child[X + 1] = y * (1 - fall) + u * uy + v * (z * ux - x * uz)
    child[X + 2] = z * (1 - fall) + u * uz + v * (x * uy - y * ux)
    for column in range(DEPTH, WIDTH):
        child[column] = heritage[column - DEPTH]
    if law.scale_km:
        # Maps that are sharper than the jump say nothing of where it lands.
        near = s / law.scale_km**2
        landing = child[PLACE + MAPS - 1] / (1 + near / _MAP_SCALES[MAPS - 1] ** 2)
        for scale in range(MAPS - 1, -1, -1):
            kept = 1 / (1 + near / (2 * _MAP_SCALES[scale]) ** 2)
            landing = child[PLACE + scale] = kept * child[PLACE + scale] + (1 - kept) * landing
            if scale == 1:
                child[PLACE + MAPS] = kept * child[PLACE + MAPS] + (1 - kept) * landing
                child[ELONGATION] *= kept
    return True


@in_place
def _background(
    part: int,
    past: Past,
    area: Area,
    law: Law,
    parent: Floats,
    child: Floats,
    rng: np.random.Generator,
) -> bool:
    child[TIME] = law.start_days + rng.random() * (law.end_days - law.start_days)
    earlier, later = 0, past.table.shape[1]
    while earlier < later:
        middle = (earlier + later) // 2
        earlier, later = (
            (middle + 1, later) if past.table[TIME, middle] < child[TIME] else (earlier, middle)
        )
    if part and rng.random() * (past.summed_weight[earlier] + 1) >= 1:
        source = _pick(past.summed_weight, 0, earlier, rng)
        for axis in range(3):
            parent[k.CX + axis] = past.table[X + axis, source]
        ex, ey, _, _, _ = compass(parent[k.CX], parent[k.CY], parent[k.CZ])
        parent[k.UX], parent[k.UY], parent[k.UZ], parent[k.STRETCH] = ex, ey, 0.0, 0.0
        parent[k.D], parent[k.RHO] = (_MAP_SCALES[part - 1] * law.scale_km) ** 2, 1.0
        return _beget(parent, past.heritage[source], law, child, rng)
    row, column = divmod(_pick(area.summed_area, 0, area.mask.size, rng), area.mask.shape[1])
    north = math.radians(area.corner[0] + (row + rng.random()) * area.corner[2])
    east = math.radians(area.corner[1] + (column + rng.random()) * area.corner[2])
    flat = EARTH_RADIUS_KM * math.cos(north)
    child[X], child[X + 1] = flat * math.cos(east), flat * math.sin(east)
    child[X + 2] = EARTH_RADIUS_KM * math.sin(north)
    child[DEPTH] = past.heritage[int(rng.random() * earlier), 0] if earlier else np.nan
    child[AXIS], child[ELONGATION] = 0.0, 0.0
    child[PLACE:] = 0.1 / law.area_km2
    return True


@in_place
def _roots(
    roots: Roots,
    past: Past,
    area: Area,
    law: Law,
    parent: Floats,
    drawn: Floats,
    rng: np.random.Generator,
) -> int:
    """Draw the background and the real events' direct offspring; return their number."""
    count = 0
    for part in range(len(roots.background)):
        for _ in range(_poisson(rng, roots.background[part])):
            if count < len(drawn) and _background(part, past, area, law, parent, drawn[count], rng):
                drawn[count, BLIND], count = 0.0, count + 1
    for group in range(len(roots.summed)):
        summed, size = roots.summed[group], len(roots.kernels)
        vigour = rng.standard_gamma(_SEQUENCE_SHAPE) / _SEQUENCE_SHAPE if group else 1.0
        for _ in range(_poisson(rng, summed[size] * vigour)):
            row = _pick(summed, 0, size, rng)
            own = roots.kernels[row]
            early = max(law.start_days, own[k.FROM]) - own[k.ORIGIN]
            late = min(min(law.end_days, own[k.UNTIL]) - own[k.ORIGIN], early + 30 * law.tau_days)
            whole, power = _untapered(early, late, own[k.C], own[k.P])
            lag = _lag(early, own[k.C], whole, power, rng)
            while lag - early > law.tau_days * rng.standard_exponential():
                lag = _lag(early, own[k.C], whole, power, rng)
            heritage = past.heritage[roots.event[row]]
            if count < len(drawn) and _beget(own, heritage, law, drawn[count], rng):
                drawn[count, TIME], drawn[count, BLIND] = own[k.ORIGIN] + lag, own[k.BLIND]
                count += 1
    return count


@in_place
def _offspring(
    at: int, parent: Floats, law: Law, drawn: Floats, count: int, rng: np.random.Generator
) -> int:
    """Draw a simulated event's offspring, and return the new number of drawn events."""
    above = min(drawn[at, MAG], law.largest_mag) - law.min_mag
    left_days, c, p = law.end_days - drawn[at, TIME], parent[k.C], parent[k.P]
    is_large, size = law.scale_km > 0 and above >= LARGE, exp(parent[k.LN_A])
    if is_large:
        size *= rng.standard_gamma(PRIOR_SHAPE) / PRIOR_SHAPE
    for step in range(STEPS if is_large else 1):
        early, late = LAGS_DAYS[step], min(LAGS_DAYS[step + 1] if is_large else np.inf, left_days)
        if early >= late:
            break
        blind = blindness(above, law.blind_mag, step) if is_large else 0.0
        seen = exp(-law.beta * blind) if blind else 1.0
        whole, power = _untapered(early, min(late, early + 30 * law.tau_days), c, p)
        expected = size * seen * (2 - seen) * whole * exp(power * log(early + c))
        for _ in range(_poisson(rng, expected)):
            if count == len(drawn):
                break
            lag = _lag(early, c, whole, power, rng)
            is_kept = lag < law.tau_days * rng.standard_exponential()
            if is_kept and _beget(parent, drawn[at, DEPTH:], law, drawn[count], rng):
                drawn[count, TIME], drawn[count, BLIND] = drawn[at, TIME] + lag, blind
                count += 1
    return count


@in_place
def _branching(activity: float, shadow: float, law: Law, coefficients: Floats, work: Work) -> float:
    """Return the mean offspring, within a month, of an event of any size in some surroundings.

    `work.traits` are those of the surroundings alone.
    """
    ladder, traits = work.ladder, work.traits
    rung_mags = (law.largest_mag - law.min_mag) / (_RUNGS - 1)
    for rung in range(_RUNGS):
        ladder[5, rung] = above = rung * rung_mags
        by_mag = magnitude_covariates(law.min_mag + above, law.mc, activity, shadow)
        for trait in range(5):
            value = traits[trait]
            for one in range(len(BY_MAGNITUDE)):
                value += by_mag[one] * coefficients[BY_MAGNITUDE[one], trait]
            ladder[trait, rung] = min(max(value, k.LOWEST[trait]), k.HIGHEST[trait])
    for rung in range(ladder.shape[1]):
        # What a large shock hides acts like a longer c.
        ln_c = max(ladder[1, rung], 3.07 * (ladder[5, rung] - law.blind_mag) - 1)
        power = 1 - ladder[2, rung] if abs(1 - ladder[2, rung]) > 1e-6 else 1e-6
        in_time = (exp(power * log(_MONTH_DAYS + exp(ln_c))) - exp(power * ln_c)) / power
        outside = exp(-exp(ladder[4, rung]) * log(1 + law.area_km2 / 4 * exp(-ladder[3, rung])))
        ladder[0, rung] = (
            exp(ladder[0, rung] - law.beta * ladder[5, rung]) * in_time * (1 - outside)
        )
    # Gutenberg-Richter times productivity falls about exponentially from rung to rung.
    total = ladder[0, _RUNGS - 1]
    for rung in range(_RUNGS - 1):
        low, high = ladder[0, rung], ladder[0, rung + 1]
        total += law.beta * rung_mags * (low + high + 4 * math.sqrt(low * high)) / 6
    return float(total)


@in_place
def _shape_parent(event: Floats, latest: int, law: Law, coefficients: Floats, work: Work) -> None:
    """Give `work.parent` a simulated event's kernel, and add the event to the recent ones."""
    mag, covariates, traits = min(event[MAG], law.largest_mag), work.covariates, work.traits
    if law.scale_km:
        for field in range(4):
            work.recent[field, latest] = event[field]
        note_event(work.recent, latest, mag - law.mc, law.scale_km)
        region = law.scale_km, law.area_km2, law.background_per_day
        shadow = describe(work.recent, latest, latest, event[PLACE:], region, covariates)[1]
        k.traits_of(covariates, coefficients, traits)
        if covariates[_CROWDING] > _CROWDED:
            branching = _branching(covariates[ACTIVITY], shadow, law, coefficients, work)
            traits[0] -= log(max(branching / _MAX_BRANCHING, 1.0))
        by_mag = magnitude_covariates(mag, law.mc, covariates[ACTIVITY], shadow)
        for one in range(len(BY_MAGNITUDE)):
            for trait in range(7):
                traits[trait] += by_mag[one] * coefficients[BY_MAGNITUDE[one], trait]
    else:
        covariates[0], covariates[1] = 1.0, mag - law.mc
        k.traits_of(covariates, coefficients, traits)
    for axis in range(3):
        work.parent[k.CX + axis] = event[X + axis]
    work.shape[2], work.shape[3] = event[AXIS], event[ELONGATION]
    k.shape_kernel(work.parent, traits, work.shape)


@inlined
def _settle(work: Work, size: int, hole: int, event: int) -> None:
    """Put an event in the queue, a binary heap by time, moving down or up from a free place."""
    queue, drawn = work.queue, work.drawn
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and drawn[queue[child + 1], TIME] < drawn[queue[child], TIME]
        queue[hole], hole = queue[child], child
    while hole and drawn[event, TIME] < drawn[queue[(hole - 1) // 2], TIME]:
        queue[hole], hole = queue[(hole - 1) // 2], (hole - 1) // 2
    queue[hole] = event


@in_place
def simulate(
    roots: Roots,
    past: Past,
    area: Area,
    law: Law,
    coefficients: Floats,
    work: Work,
    out: tuple[Ints, Floats],
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Fill `out` with the catalogs' sizes and their events up to DEPTH, while it has room.

    Returns how many catalogs there are, and how many of them were cut short. With no
    `coefficients`, simulated events have no offspring.
    """
    (sizes, events), drawn, total, capped = out, work.drawn, 0, 0
    real = work.recent.shape[1] - len(drawn)
    for run in range(len(sizes)):
        if total + len(drawn) > len(events):
            return run, capped
        first_later = count = _roots(roots, past, area, law, work.parent, drawn, rng)
        queued = waiting = sizes[run] = 0
        while waiting or queued < count:
            while queued < count:
                _settle(work, waiting + 1, waiting, queued)
                queued, waiting = queued + 1, waiting + 1
            at, waiting = work.queue[0], waiting - 1
            _settle(work, waiting, 0, work.queue[waiting])
            row, column = locate(drawn[at, X], drawn[at, X + 1], drawn[at, X + 2], area.corner)
            on_mask = 0 <= row < area.mask.shape[0] and 0 <= column < area.mask.shape[1]
            if not (on_mask and area.mask[int(row), int(column)]):
                continue
            drawn[at, MAG] = _magnitude(law, drawn[at, BLIND], rng)
            drawn[at, IS_LATER] = at >= first_later
            for field in range(DEPTH + 1):
                events[total, field] = drawn[at, field]
            if len(coefficients):
                _shape_parent(drawn[at], real + sizes[run], law, coefficients, work)
                count = _offspring(at, work.parent, law, drawn, count, rng)
            total, sizes[run] = total + 1, sizes[run] + 1
        capped += count == len(drawn)
    return len(sizes), capped
