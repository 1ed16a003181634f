"""The sequential test's simulations, and recognition at scale: make bench NAME=swarm"""

import random

import numpy as np

import quakecast
from benchmarks.timing import best, row
from quakecast.core.events import Events
from quakecast.core.time import DAY_US
from quakecast.models.swarm.sequences import recognise
from quakecast.studies.swarm.ratio import SequentialTest
from tests.support.catalogs import bundled
from tests.support.swarms import engine_of, period, plain_of

# About the paper's area, and as long a time as its simulations.
REGION = {"south": 36, "north": 43, "west": 140, "east": 147}
YEARS, RUNS = (2004, 2011), 1000


def simulations():
    span, engine = period(*YEARS), engine_of(bundled(), region=REGION)
    intensity = engine.intensity(span)
    test = SequentialTest(intensity, engine.config.poisson(), span)
    plain, clusters = plain_of(intensity)
    ends = (test.times_us / DAY_US).tolist()

    def loop():
        rng, finals = random.Random(0), ([], [])
        for _ in range(RUNS):
            drawn = plain.hypothesis(rng, clusters, ends[0], ends[-1])
            for kept, shocks in zip(
                finals, (drawn, plain.poisson(rng, ends[0], ends[-1])), strict=True
            ):
                pairs = [(one, one.days + engine.config.link_days) for one in shocks]
                kept.append(plain.replay(list(clusters), pairs, ends[0], ends)[-1])
        return finals

    ours_s, ours = best(lambda: [test.simulate(truth, RUNS, 0).final for truth in (0, 1)], 5)
    plain_s, theirs = best(loop, 1)
    row(f"2,000 catalogs and their paths, with {len(plain.swarms)} swarms", f"{ours_s:.3f} s")
    row("  a plain Python loop", f"{plain_s:.1f} s")
    row("  times as fast", f"{plain_s / ours_s:.0f}", "target 20")
    for name, a, b in zip(("hypothesis", "Poisson model"), ours, theirs, strict=True):
        row(
            f"  mean log factor under the {name}: ours, plain",
            f"{np.mean(a):.2f}, {np.mean(b):.2f}",
        )
        assert abs(np.mean(a) - np.mean(b)) < 4 * np.std(a) * (2 / RUNS) ** 0.5
    catalogs = {"c": quakecast.read_catalog(bundled="kuril_comcat")}
    model = engine.config.model_dump(mode="json")
    whole_s, _ = best(lambda: quakecast.simulate(model, catalogs, start=YEARS[0], end=YEARS[1]))
    row("the whole simulate job, recognition and tables too", f"{whole_s:.2f} s")


def copies(events, count, shift_us):
    """Return jittered copies of a catalog, one after the other or else on top of each other."""
    rng, size = np.random.default_rng(0), len(events) * count
    time_us = (events.time_us + shift_us * np.arange(count)[:, None]).ravel()
    time_us += rng.integers(0, DAY_US, size)
    places = (
        np.tile(x, count) + rng.normal(0, 0.05, size) for x in (events.latitude, events.longitude)
    )
    rest = (np.tile(column, count) for column in (events.depth_km, events.mag))
    return Events(np.tile(events.id, count), time_us, *places, *rest)[np.argsort(time_us)]


def recognition():
    events, config = bundled(), engine_of(bundled()).config
    length_us = int(np.ptp(events.time_us))
    for name, shift_us in (("years", length_us), ("density", 0)):
        sizes = [copies(events, count, shift_us) for count in (1, 10)]
        small_s, large_s = (best(lambda e=e: recognise(e, config, 2**62), 5)[0] for e in sizes)
        row(f"recognition of {len(sizes[1]):,} events, by ten times the {name}", f"{large_s:.3f} s")
        row(f"  times that of {len(events):,}", f"{large_s / small_s:.1f}", "target at most 15")


if __name__ == "__main__":
    simulations()
    recognition()
