"""Classic ETAS in ETH's own terms and plain NumPy, and the EarthquakeNPP benchmark's data."""

import json
import math

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from quakecast.core.events import Events, Snapshot
from quakecast.core.sphere import EARTH_RADIUS_KM, distance_km, moved
from quakecast.core.time import DAY_US, Period, iso, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.etas.history import History
from quakecast.models.etas.intensity import EtasIntensity
from quakecast.models.registry import parse_model
from tests.support.catalogs import make_events

BOX = {"south": 40, "north": 43, "west": 10, "east": 14}
TRUTH = {"log10_mu": -5.7, "log10_k0": -2.35, "a": 2.2, "log10_c": -2.4, "omega": 0.1}
TRUTH |= {"log10_tau": 3.0, "log10_d": 0.0, "gamma": 0.9, "rho": 0.7}
USUAL = {"kind": "etas", "catalog": "c", "region": BOX, "min_mag": 3.0, "target_mag": 3.0}
USUAL |= {"max_mag": 7.5, "grid_step_deg": 0.2}
START_US = parse_time(2000)


def days(first, last):
    return Period(START_US + round(first * DAY_US), START_US + round(last * DAY_US))


def engine_of(settings, events):
    config = parse_model(USUAL | settings) if isinstance(settings, dict) else settings
    return config.engine({"catalog": Snapshot.of("c", events)})


def fitted(settings, events, span, free=None, bounds=None):
    return engine_of(settings, events).fit(span, free, bounds or {}, LocalWorkspace())


def plain_rate(theta, parents, time_us, latitude, longitude):
    """Return events per day and km² at one point."""
    parents = parents.before(time_us)
    m, lag = parents.mag - 3, (time_us - parents.time_us) / DAY_US
    r = distance_km(latitude, longitude, parents.latitude, parents.longitude)
    size = 10 ** theta["log10_k0"] * np.exp(theta["a"] * m - lag / 10 ** theta["log10_tau"])
    in_time = (lag + 10 ** theta["log10_c"]) ** -(1 + theta["omega"])
    in_space = (r**2 + 10 ** theta["log10_d"] * np.exp(theta["gamma"] * m)) ** -(1 + theta["rho"])
    return 10 ** theta["log10_mu"] + (size * in_time * in_space).sum()


def plain_catalogs(rng, theta, span, runs=1, past=None, region=BOX):
    """Branch generation by generation; return the run of each event in the region, and events."""
    outline = parse_model(USUAL | {"region": region}).region.outline()
    lags = np.append(0, np.geomspace(1e-7, 1e5, 20_000))
    omori = (lags + 10 ** theta["log10_c"]) ** -(1 + theta["omega"])
    summed = cumulative_trapezoid(omori * np.exp(-lags / 10 ** theta["log10_tau"]), lags, initial=0)

    def kept(run, day, latitude, longitude):
        mag = 3 - np.log10(1 - rng.random(len(run)) * (1 - 10**-4.5))
        return np.array([run, day, latitude, longitude, mag])[
            :, outline.contains(latitude, longitude)
        ]

    def children(parents):
        run, day, latitude, longitude, mag = parents
        d, rho = 10 ** theta["log10_d"] * np.exp(theta["gamma"] * (mag - 3)), theta["rho"]
        size = 10 ** theta["log10_k0"] * np.exp(theta["a"] * (mag - 3)) * np.pi / rho * d**-rho
        low, high = (np.interp(edge - day, lags, summed) for edge in (0, span.days))
        of = np.repeat(np.arange(len(day)), rng.poisson(size * (high - low)))
        lag = np.interp(rng.uniform(low[of], high[of]), summed, lags)
        r = np.sqrt(d[of] * (rng.random(len(of)) ** (-1 / rho) - 1))
        places = moved(latitude[of], longitude[of], r, rng.uniform(0, 2 * np.pi, len(of)))
        return kept(run[of], day[of] + lag, *places)

    count = rng.poisson(10 ** theta["log10_mu"] * outline.area_km2() * span.days * runs)
    west, south, east, north = outline.shape.bounds
    latitude = np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([south, north])), count)))
    longitude = (rng.uniform(west, east, count) + 180) % 360 - 180
    found = [
        kept(rng.integers(runs, size=count), rng.uniform(0, span.days, count), latitude, longitude)
    ]
    if past:
        real = [(past.time_us - span.start_us) / DAY_US, past.latitude, past.longitude, past.mag]
        every = np.vstack([np.repeat(np.arange(runs), len(past)), np.tile(real, runs)])
        found[0] = np.hstack([found[0], children(every)])
    while found[-1].size:
        found.append(children(found[-1]))
    table = np.hstack(found)
    run, day, latitude, longitude, mag = table[:, np.argsort(table[1])]
    time_us = span.start_us + (day * DAY_US).astype(np.int64)
    ids = np.arange(len(day)).astype(str).astype(object)
    return run.astype(int), Events(ids, time_us, latitude, longitude, 0 * day + 10, mag)


def with_shock(events, day, mag, latitude=41.5, longitude=12.0):
    shock = make_events([iso(days(day, day).start_us)], latitude, longitude, mag, ids=["shock"])
    return merged(events, shock)


def merged(*parts):
    events = Events.joined(*parts)
    return events[np.argsort(events.time_us, kind="stable")]


class Dataset:
    """One of EarthquakeNPP's datasets, with magnitudes rounded and cut as it has them."""

    def __init__(self, folder, name):
        listed = json.loads((folder / "benchmark.json").read_text())
        self.facts = facts = listed["datasets"].get(name) or listed[name]
        rows = pd.read_csv(folder / facts["catalog"])
        time_us = pd.to_datetime(rows.time).dt.as_unit("us").astype(np.int64).to_numpy()
        # The benchmark makes the earlier of two rows at one time the later one's parent.
        time_us = time_us + np.append(False, np.diff(time_us) == 0)
        ids, mag = rows.index.astype(str).to_numpy(object), np.floor(rows.mag / 0.1 + 0.5) * 0.1
        columns = rows.latitude, rows.longitude, rows.depth, mag.round(1)
        edge, region = (
            round(facts["mc"] - 0.05, 2),
            json.loads((folder / facts["region"]).read_text()),
        )
        self.settings = {"kind": "etas", "catalog": "c", "region": region["geometry"]}
        self.settings |= {"min_mag": edge, "target_mag": edge}
        events = Events(ids, time_us, *(column.to_numpy(float) for column in columns))
        self.events = parse_model(self.settings).select(events)

    def period(self, first, last):
        return Period(parse_time(self.facts[first]), parse_time(self.facts[last]))

    def stored_etas(self):
        """Return ln λ* and ln λ at each test event, and a function for the integral of λ*.

        They follow the benchmark: its Earth, its area, and triggering over the whole plane.
        """
        theta, scale = dict(self.facts["stored_etas"]), 6378.1 / EARTH_RADIUS_KM
        theta["log10_d"] -= 2 * math.log10(scale)
        theta["log10_k0"] -= 2 * theta["rho"] * math.log10(scale)
        config, test = (
            parse_model(self.settings | theta | {"form": "classic"}),
            self.period("test_start", "test_end"),
        )
        history = History(config, self.events.before(test.end_us))
        targets, mu = history.events.during(test), 10 ** theta["log10_mu"]
        intensity = EtasIntensity(history, history.parameters(test.start_us))
        intensity.mass[:], intensity.parameters.background[:] = 1, 0
        rate, density = intensity.marginals(targets, config.mags)
        per_day = mu * self.facts["area_km2"]

        def expected(ends_us):
            ends_us = np.clip(ends_us, targets.time_us[0], targets.time_us[-1])
            background = per_day * (ends_us - test.start_us) / DAY_US
            return background + intensity.expected(targets.time_us[0], ends_us)

        return np.log(rate + per_day), np.log(density / scale**2 + mu), expected
