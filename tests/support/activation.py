"""The activation method written plainly from the paper, and catalogs to try it on."""

import numpy as np

from quakecast.core.events import Events, Snapshot
from quakecast.core.sphere import distance_km
from quakecast.core.time import decimal_year, parse_time
from quakecast.experiments.sources import Catalog
from quakecast.models.registry import parse_model

TAIWAN = {"south": 21.5, "north": 25.5, "west": 119.5, "east": 122.5}
PAPER = {"kind": "activation", "catalog": "c", "region": TAIWAN, "history_start": "1994-01-01"}
BOX = {"south": 9.75, "north": 12.25, "west": 19.75, "east": 22.25}
SMALL = {
    "kind": "activation",
    "catalog": "c",
    "region": BOX,
    "target_mag": 5.0,
    "b_value": 1.0,
    "averaging_years": 0.5,
    "history_start": 1992,
    "grid_step_deg": 0.5,
}


def plain(years, now, start, averaging_years, cycle_count, horizon_days=30.0):
    """Return the rate, window, ratio and both probabilities at one time, for one set of events."""
    past = years[years < now]
    counted = np.minimum(past + averaging_years, now) - np.maximum(past, start)
    rate = np.maximum(counted, 0).sum() / averaging_years / (now - start)
    if rate == 0:
        return 0.0, np.nan, np.nan, np.nan, np.nan
    window = cycle_count / (2 * rate)
    age = now - past[past > now - window]
    ratio = (1 + np.cos(np.pi * age / window)).sum() / (cycle_count / 2)
    if ratio == 0:
        return rate, window, ratio, np.nan, np.nan
    expected_targets = rate * horizon_days / 365.25 / cycle_count
    return (
        rate,
        window,
        ratio,
        -np.expm1(-expected_targets * ratio),
        -np.expm1(-expected_targets / ratio),
    )


def years_of(events):
    return np.array([decimal_year(time_us) for time_us in events.time_us])


def near(events, latitude, longitude, radius_km=50):
    return distance_km(latitude, longitude, events.latitude, events.longitude) <= radius_km


def poisson(count, seed=0, box=BOX, start=1990, end=2010, b_value=1.0):
    """Return a steady catalog of magnitude 3 and up, even in time, latitude and longitude."""
    rng = np.random.default_rng(seed)
    time_us = np.sort(rng.integers(parse_time(start), parse_time(end), count))
    east = rng.uniform(box["west"], box["west"] + (box["east"] - box["west"]) % 360, count)
    return Events(
        np.array([f"e{number}" for number in range(count)], dtype=object),
        time_us,
        rng.uniform(box["south"], box["north"], count),
        (east + 180) % 360 - 180,
        np.full(count, 10.0),
        3 + rng.exponential(1 / (b_value * np.log(10)), count),
    )


def snapshot(events, start=1990, end=2010):
    return Snapshot.of("c", events, parse_time(start), parse_time(end))


def catalogs(events, **coverage):
    """Return events as the public calls take them, with no file to read."""
    return {"c": Catalog(None, snapshot(events, **coverage))}


def engine_of(events, **settings):
    return parse_model(SMALL | settings).engine({"catalog": snapshot(events)})
