"""Undoing a catalog's rounding before a fit, where equal values would draw kernels to a point."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from quakecast.core.arrays import Bools, Floats
from quakecast.core.events import Events
from quakecast.core.sphere import cartesian_km, moved

_PLACE_STEPS_DEG = (0.001, 0.01, 1 / 60, 0.05, 0.1, 0.25, 0.5, 1.0)
_TIME_STEPS_US = (10**6, 60 * 10**6, 900 * 10**6, 3600 * 10**6, 86_400 * 10**6)
_COARSE_DEG, _LATEST = 0.05, 30


def _usual(is_round: Bools) -> Bools:
    """Return which events are round along with their neighbours in time, and so not by chance."""
    return is_round & (uniform_filter1d(is_round.astype(np.float64), 21) > 0.45)


def _steps(events: Events) -> tuple[Floats, Floats]:
    """Return the step to which each event's place is rounded, in degrees, and its time."""
    place = np.array([events.latitude, events.longitude])
    step_deg, step_us = np.zeros((2, len(events)))
    for step in _PLACE_STEPS_DEG:
        # Minutes of arc are written with a few decimals.
        off = np.abs(place / step - np.round(place / step)).max(axis=0)
        step_deg[_usual(off < (0.031 if step == 1 / 60 else 1e-3))] = step
    for step in _TIME_STEPS_US:
        # Midnight may be a local one.
        phases, counts = np.unique(events.time_us % step, return_counts=True)
        step_us[_usual(events.time_us % step == phases[counts.argmax()])] = step
    return step_deg, step_us


def rounding_warnings(catalog: str, past: Events) -> list[str]:
    """Say if the latest events are too coarse for a forecast to tell that a sequence is on."""
    if len(past) < _LATEST:
        return []
    step_deg, step_us = (np.median(steps) for steps in _steps(past[-_LATEST:]))
    coarse = ["times with no hour"] * bool(step_us >= _TIME_STEPS_US[-1])
    coarse += [f"epicentres rounded to {step_deg:g} degree"] * bool(step_deg >= _COARSE_DEG)
    return [
        f"Catalog '{catalog}' has {what}. ETAS reads the minutes and kilometres between events, so "
        "its rates during a sequence may be far too low."
        for what in coarse
    ]


def dithered(events: Events, end_us: int, seed: int) -> tuple[Events, list[str]]:
    """Return events spread evenly over what their rounding leaves open, and notes on that."""
    rng, count = np.random.default_rng(seed), len(events)
    place, (step_deg, step_us) = np.array([events.latitude, events.longitude]), _steps(events)
    latitude, longitude = place + step_deg * (rng.random((2, count)) - 0.5)
    latitude, longitude, repeats = _separated(np.clip(latitude, -90, 90), longitude, rng)
    room_us = np.minimum(step_us, end_us - events.time_us)
    time_us = events.time_us + (room_us * rng.random(count)).astype(np.int64)
    notes = []
    if (coarse := step_deg >= _COARSE_DEG).mean() > 0.05:
        notes.append(
            f"{coarse.sum():,} epicentres are rounded to as much as {step_deg.max():g} degree. The "
            "fit spread them over that, so it cannot resolve narrower kernels."
        )
    if repeats > 0.05 * count:
        notes.append(
            f"{repeats:,} events repeat another's epicentre. The fit moved them among their "
            "neighbours, as its kernels would otherwise shrink to points."
        )
    spread = replace(events, time_us=time_us, latitude=latitude, longitude=longitude)
    return spread[np.argsort(time_us, kind="stable")], notes


def _separated(
    latitude: Floats, longitude: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, int]:
    """Move each repeat of an epicentre by about the distance to the nearest other one."""
    _, first, which = np.unique(latitude + 1j * longitude, return_index=True, return_inverse=True)
    again = np.setdiff1d(np.arange(len(which)), first)
    places = cartesian_km(latitude[first], longitude[first]).T
    apart_km = np.ravel(KDTree(places).query(places[which[again]], k=[2])[0])
    reach_km = np.clip(apart_km, 0.05, 10) * np.sqrt(rng.random(len(again)))
    azimuth = 2 * np.pi * rng.random(len(again))
    latitude[again], longitude[again] = moved(latitude[again], longitude[again], reach_km, azimuth)
    return latitude, longitude, len(again)
