"""Scores the etas model at its defaults on EarthquakeNPP's seven datasets, through the service.

Names of datasets may be given; `Taiwan` is a catalog that played no part in the model's design.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import quakecast
from benchmarks.timing import row, shared
from quakecast.core.events import Snapshot
from quakecast.core.time import DAY_US, Period, iso, parse_time
from quakecast.evaluation.blocks import Blocks
from quakecast.models.registry import parse_model
from tests.support.catalogs import as_csv
from tests.support.etas_forecast import Dataset
from tests.support.site import opened_site

NAMES = ("ComCat_25", "SCEDC_20", "SCEDC_25", "SCEDC_30", "SaltonSea_10", "SanJac_10", "WHITE_06")
BLOCK_DAYS = 90


def served(settings, events, learning, test):
    """Return the fitted model, its score per event for time and place, and the fit's CPU time."""
    with tempfile.TemporaryDirectory() as folder, opened_site(Path(folder)) as site:
        catalog = site.api.new_catalog(as_csv(events), complete_until=iso(test.end_us))
        model = site.api.new_model(**settings | {"catalog": catalog})

        def run(kind, span):
            job = site.api.submit(kind, model=model, start=iso(span.start_us), end=iso(span.end_us))
            site.work()
            job = site.api.ended(job)
            assert job["state"] == "succeeded", job["error"]
            return job["result"]

        started = time.process_time()
        fit = run("fit", learning)
        seconds = time.process_time() - started
        parts = run("evaluate", test)["log_likelihood_per_event"]
    return parse_model(fit["config"]), parts["time"], parts["place"], seconds


def scored(config, events, test):
    intensity = config.engine({"catalog": Snapshot.of("c", events)}).intensity(test)
    density = intensity.marginals(config.select(events).during(test), config.mags)[1]
    return np.log(density), lambda ends_us: intensity.expected(test.start_us, ends_us)


def interval(time_us, test, ours, theirs):
    """Resample blocks of time. Each model is its ln λ at the events, and its integral."""
    ends_us = np.append(np.arange(test.start_us, test.end_us, BLOCK_DAYS * DAY_US)[1:], test.end_us)
    block = np.searchsorted(ends_us, time_us, side="right")
    counts = np.bincount(block, minlength=len(ends_us)).astype(float)
    gains = np.bincount(block, ours[0] - theirs[0], len(ends_us))
    gains -= np.diff(ours[1](ends_us) - theirs[1](ends_us), prepend=0)
    blocks = Blocks(len(ends_us), 1, 10_000, 0, 0.95)
    return "{:.3f} to {:.3f}".format(*blocks.interval(blocks.ratios(gains, counts), counts > 0))


def benchmark(name):
    data = Dataset(shared("short_term"), name)
    test, published = data.period("test_start", "test_end"), data.facts["published"]["ETAS"]
    rate, density, expected = data.stored_etas()
    tll = rate.mean() - expected(np.array([test.end_us]))[0] / len(rate)
    sll = (density - rate).mean()
    off = max(abs(tll - published["tll"]), abs(sll - published["sll"]))
    row(
        f"{name}: stored ETAS, off the published by",
        f"{off:.1e}",
        f"within {data.facts['tolerance_of_each_score']}",
    )
    learning = data.period("training_start", "test_start")
    config, own_tll, own_sll, seconds = served(data.settings, data.events, learning, test)
    gain = own_tll + own_sll - tll - sll
    row(f"  {len(rate)} events; ETAS time, place", f"{tll:.3f}, {sll:.3f}")
    row(f"  default, fitted in {seconds:.0f} CPU s", f"{own_tll:.3f}, {own_sll:.3f}")
    ours, time_us = scored(config, data.events, test), data.events.during(test).time_us
    row(
        f"  gain ({interval(time_us, test, ours, (density, expected))})",
        f"{gain:.3f}",
        "at least 0.20",
    )
    return gain


def taiwan():
    events = quakecast.read_catalog(shared("catalogs/taiwan_cwa_2000_2025.csv")).snapshot.events
    region = {"south": 21.5, "north": 25.5, "west": 119.5, "east": 122.5}
    settings = {"kind": "etas", "region": region, "min_mag": 2.995, "target_mag": 2.995}
    learning, test = (Period(parse_time(a), parse_time(b)) for a, b in ((2002, 2016), (2016, 2025)))
    fits = [
        served(settings | {"form": one}, events, learning, test) for one in ("extended", "classic")
    ]
    for config, tll, sll, seconds in fits:
        row(f"Taiwan: {config.form}, fitted in {seconds:.0f} CPU s", f"{tll:.3f}, {sll:.3f}")
    time_us = fits[0][0].select(events).during(test).time_us
    limits = interval(time_us, test, *(scored(one[0], events, test) for one in fits))
    row(
        f"  gain on {len(time_us)} events ({limits})",
        f"{sum(fits[0][1:3]) - sum(fits[1][1:3]):.3f}",
    )


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*NAMES, "Taiwan"]
    if gains := [benchmark(name) for name in chosen if name != "Taiwan"]:
        row("Mean gain", f"{np.mean(gains):.3f}", "at least 0.30")
    if "Taiwan" in chosen:
        taiwan()
