"""Error rates and times of the quality checks: python -m tests.seismicity.quality.figures."""

import timeit
from dataclasses import replace
from functools import partial

import numpy as np

from quakecast import data
from quakecast.core.events import Selection, Snapshot
from quakecast.core.time import SECOND_US, Period, parse_time
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.quality.duplicates import find_duplicates
from quakecast.seismicity.quality.summary import summarize
from quakecast.seismicity.quality.warnings import CatalogCheck, catalog_warnings
from tests.seismicity.quality import simulated
from tests.seismicity.quality.test_duplicates import paired_ids, real

TRIALS = 1000


def warning_rates(rng):
    def without(events, start, end, below_mag=10):
        return events[~(simulated.during(events, start, end) & (events.mag < below_mag))]

    etas = partial(simulated.etas, rng, 1500)
    for name, draw in {
        "Poisson, 3,000 events": lambda: simulated.poisson(rng, 3000),
        "ETAS, 100 background events": lambda: simulated.etas(rng, 100),
        "ETAS, 1,500 background events": etas,
        "  less 2 months": lambda: without(etas(), 1997, "1997-03-01"),
        "  less 3 months": lambda: without(etas(), 1997, "1997-04-01"),
        "  less a year's events below 5.3": lambda: without(etas(), 1997, 1998, 5.25),
    }.items():
        warned = 0
        for _ in range(TRIALS):
            events = draw()
            found = simulated.snapshot(events, rng.choice(["mb", "Mw"], len(events)))
            warned += bool(catalog_warnings(found, simulated.SELECTION, simulated.SPAN))
        print(f"{name}: warned of {warned / TRIALS:.1%}")


def b_errors(rng):
    for decimals in (9, 2, 1):
        missed = []
        for _ in range(TRIALS):
            b, slope, shift, share = rng.uniform([0.8, 0.6, 0.5, 0], [1.2, 1.6, 1.5, 0.2])
            events = simulated.converted(rng, 20_000, b, slope, shift, decimals)
            found = summarize(simulated.with_placeholders(rng, events, 0, share))["b_value"]
            if abs((found["value"] or 0) - b) > 0.03:
                missed.append(round(float(slope), 2))
        print(f"converted, {decimals} decimals: b misses in {len(missed)}, slopes {sorted(missed)}")
    for blur in (0, 0.2):
        for count in (200, 1000, 20_000):
            draws = (simulated.detected(rng, count, 1, blur) for _ in range(TRIALS))
            b = np.array([summarize(events)["b_value"]["value"] for events in draws], float)
            print(f"blur {blur}, {count}: {np.isnan(b).mean():.1%} refused, b {np.nanmean(b):.2f}")


def warning_times():
    parsed = read_catalog(data.bundled(data.COMCAT))
    found = Snapshot.of("c", parsed.events, mag_type=parsed.mag_type)
    selection, span = Selection(region=data.REGION), Period(parse_time(2000), parse_time(2015))
    for name, call in {
        "catalog_warnings": partial(catalog_warnings, found, selection, span),
        "CatalogCheck.warnings": partial(CatalogCheck(found, selection).warnings, span),
    }.items():
        print(f"{name}: {timeit.timeit(call, number=100) * 10:.1f} ms")


def duplicate_counts():
    comcat = real("kuril_comcat")
    print(f"kuril_comcat: {len(comcat):,} events, {len(paired_ids(comcat))} pairs alone")
    for name in ("kuril_isc", "kuril_gcmt"):
        other = real(name)
        late = replace(other, time_us=other.time_us + 300 * SECOND_US)
        print(
            f"{name}: {len(other):,} events, {len(paired_ids(other))} pairs alone, "
            f"{len(paired_ids(comcat, other)):,} with ComCat, "
            f"{len(paired_ids(comcat, late))} when five minutes late"
        )


def duplicate_times(rng):
    for count in (100_000, 1_000_000):
        events = simulated.catalog(rng.random(count) * count / 864_000, rng.uniform(2, 5, count))
        seconds = timeit.timeit(partial(find_duplicates, events), number=1)
        print(f"duplicates among {count:,} events, ten a second in one place: {seconds:.2f} s")


if __name__ == "__main__":
    warning_rates(np.random.default_rng(0))
    b_errors(np.random.default_rng(0))
    warning_times()
    duplicate_counts()
    duplicate_times(np.random.default_rng(0))
