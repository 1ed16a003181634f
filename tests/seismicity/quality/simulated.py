"""Catalogs whose faults are known, since they were put there."""

from dataclasses import replace

import numpy as np

from quakecast.core.events import Events, Selection, Snapshot
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.seismicity.etas.settings import EtasParameters
from tests.support.catalogs import simulate_etas

SPAN = Period(parse_time(1990), parse_time(2005))
DAYS = (SPAN.end_us - SPAN.start_us) / DAY_US
SELECTION = Selection(region={"south": -10, "north": 10, "west": -10, "east": 10}, min_mag=5)


def catalog(days, mag):
    order = np.argsort(days)
    ids = np.array([f"e{number}" for number in range(len(days))], object)
    time_us = SPAN.start_us + (days[order] * DAY_US).astype(np.int64)
    return Events(ids, time_us, *np.zeros((3, len(days))), mag[order])


def magnitudes(rng, count, b=1.0, lowest=4.5, step=0.1):
    """Draw from the Gutenberg-Richter law, and round so that the lowest bin is whole."""
    mag = lowest - step / 2 + rng.exponential(1 / (b * np.log(10)), count)
    return np.round(mag / step) * step if step else mag


def poisson(rng, count, **law):
    return catalog(rng.uniform(0, DAYS, count), magnitudes(rng, count, **law))


def etas(rng, background, p=1.15):
    """About two events in three are triggered."""
    parameters = EtasParameters(A=0.2, alpha=1.8, p=p, c_days=0.01)
    days, _, _, excess = simulate_etas(rng, parameters, DAYS, background, 100)
    return catalog(days, np.round(4.45 + excess, 1))


def during(events, start, end):
    return (events.time_us >= parse_time(start)) & (events.time_us < parse_time(end))


def snapshot(events, mag_type=None):
    return Snapshot.of("c", events, mag_type=None if mag_type is None else mag_type.astype(object))


def detected(rng, count, b, blur):
    """Draw magnitudes of which half are detected at 2, by a normal curve of that deviation."""
    beta = b * np.log(10)
    # An exponential law times a normal detection curve is an exponential plus a normal variable.
    mag = rng.normal(2 - beta * blur**2, blur, count) + rng.exponential(1 / beta, count)
    return catalog(rng.uniform(0, DAYS, count), mag.round(1))


def converted(rng, count, b, slope, shift, decimals, step=0.1):
    """Draw rounded magnitudes and convert them linearly. `b` is that on the converted scale."""
    mag = slope * magnitudes(rng, count, b * slope, 2, step) + shift
    return catalog(rng.uniform(0, DAYS, count), mag.round(decimals).clip(max=9.5))


def with_placeholders(rng, events, value, share):
    return replace(events, mag=np.where(rng.random(len(events)) < share, value, events.mag))
