"""A window with ten times the events, on one core: make bench NAME=large_window"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import tracemalloc

import numpy as np

from benchmarks.timing import best, row, shared
from quakecast.core.events import Selection
from quakecast.core.time import Period, parse_time
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.etas.fit import maximise
from quakecast.seismicity.etas.settings import EtasSettings
from quakecast.seismicity.etas.window import Window

JAPAN = Selection(
    region={"south": 24, "north": 47, "west": 122, "east": 150}, min_mag=4, max_depth_km=100
)


def fit(events, **settings):
    study = Period(parse_time(1999), parse_time(2014))
    window = Window.on_sphere(events, JAPAN.region.outline(), events.mag.min(), study)
    optimum = maximise(window, EtasSettings(**settings))
    assert optimum.converged
    return optimum


def peak_mb(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    catalog = read_catalog(shared("catalogs/japan_isc.csv")).events
    # These 16 years hold the Tohoku sequence, the hardest case for grouping.
    chosen = JAPAN.select(catalog.between(parse_time(1998), parse_time(2014)))
    by_size = np.argsort(-chosen.mag, kind="stable")
    small, half, large = (chosen[np.sort(by_size[:count])] for count in (1800, 9000, 18_000))
    fit(small, exact_up_to_events=0)
    small_seconds, _ = best(lambda: fit(small), 5)
    seconds, grouped = best(lambda: fit(large))
    exact_seconds, exact = best(lambda: fit(large, far_pair_error=0), 1)
    apart = max(
        abs(value / getattr(exact.parameters, name) - 1) for name, value in grouped.parameters
    )
    row("the 1,800 largest events, exact", f"{small_seconds:.3f} s")
    row("the 18,000 largest, far pairs grouped", f"{seconds:.2f} s")
    row("  times as long", f"{seconds / small_seconds:.1f}", "target at most 30")
    row("  the exact fit of the same", f"{exact_seconds:.2f} s")
    row("  largest difference in a parameter", f"{apart:.2%}", "target 1%")
    for events in (small, half, large):
        per_event = peak_mb(lambda events=events: fit(events)) * 1e3 / len(events)
        row(f"peak memory with {len(events):,} events", f"{per_event:.1f} kB each")
