"""Catalogs for tests: the bundled one, and simulated ones."""

from functools import cache

import numpy as np

from quakecast import data
from quakecast.core.events import Events, Snapshot, time_order
from quakecast.core.time import Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.formats.readers import read_catalog
from quakecast.formats.tables import table_csv
from quakecast.models.registry import parse_model

# Busy enough for ETAS and small enough to be quick. It holds the 2003 Tokachi-oki earthquake.
HOKKAIDO = {"south": 39, "north": 45, "west": 141, "east": 148}
QUICK = {"region": HOKKAIDO, "tq_years": 7, "ta_years": 2, "step_years": 0.5}


@cache
def bundled(name=data.COMCAT):
    return read_catalog(data.bundled(name)).events


@cache
def hokkaido():
    events = bundled()
    near = (abs(events.latitude - 42) < 3.5) & (abs(events.longitude - 144.5) < 4)
    return events[near & (events.mag >= 4.9)].between(parse_time(1975), parse_time(2010))


def as_csv(events):
    return table_csv(events.table())


def make_events(times, latitude, longitude, mag=5.5, depth_km=10.0, ids=None):
    """Return events from columns or single values. Times are in any form that a request takes."""
    time_us = np.array([parse_time(time) for time in times], dtype=np.int64)
    ids = np.array(ids or [f"e{number}" for number in range(len(times))], dtype=object)
    columns = (np.full(len(times), value, float) for value in (latitude, longitude, depth_km, mag))
    return Events(ids, time_us, *columns)[time_order(time_us, ids)]


def forecasts_of(events, start, end, workspace=None, large_events=None, **settings):
    """Return a model's configuration and its forecasts, with no server."""
    listed = {"large_events": "large"} if large_events else {}
    config = parse_model({"kind": "quiescence", "catalog": "c"} | listed | settings)
    snapshots = {"catalog": Snapshot.of("c", events), "large_events": large_events}
    periods = config.periods(Period(parse_time(start), parse_time(end)))
    engine = config.engine({role: snapshots[role] for role in config.catalogs()})
    return config, list(engine.forecasts(periods, workspace or LocalWorkspace()))


def simulate_etas(rng, etas, days, background, half_width_km, b_value=1.0):
    """Return time, x, y and excess magnitude of a branching process on a plane, in time order."""

    def magnitudes(count):
        return -np.log10(1 - rng.random(count) * (1 - 10 ** (-3 * b_value))) / b_value

    t, (x, y) = (
        rng.uniform(0, days, background),
        rng.uniform(-1, 1, (2, background)) * half_width_km,
    )
    generations = [np.array([t, x, y, magnitudes(background)])]
    while generations[-1].size:
        parents = generations[-1]
        t, x, y, m = np.repeat(
            parents, rng.poisson(etas.A * np.exp(etas.alpha * parents[3])), axis=1
        )
        delay = etas.c_days * (rng.random(len(t)) ** (1 / (1 - etas.p)) - 1)
        r2 = etas.D_km2 * np.exp(etas.gamma * m) * (rng.random(len(t)) ** (1 / (1 - etas.q)) - 1)
        step = np.sqrt(r2) * np.exp(2j * np.pi * rng.random(len(t)))
        children = np.array([t + delay, x + step.real, y + step.imag, magnitudes(len(t))])
        generations.append(children[:, children[0] < days])
    events = np.hstack(generations)
    return events[:, events[0].argsort()]
