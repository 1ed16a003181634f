"""Activation maps against a plain NumPy loop: make bench NAME=activation"""

import numpy as np

import quakecast
from benchmarks.timing import best, row, shared
from quakecast.core.events import Snapshot
from quakecast.core.time import parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.activation.method import RESPONSES, probability
from quakecast.models.registry import parse_model
from tests.support.activation import PAPER, TAIWAN, near, plain, poisson, years_of

YEARS = np.arange(199_401, 201_401) / 100


def maps(snapshot, **settings):
    """Return the least time for both responses, from the unselected catalog, and their values."""
    config = parse_model(PAPER | settings)
    periods = [config.span_from(parse_time(year)) for year in YEARS]

    def work():
        readings = config.engine({"catalog": snapshot}).maps(periods, LocalWorkspace())
        return np.array(
            [probability(readings.expected_targets(response)) for response in RESPONSES]
        )

    return best(work)


def plain_loop(events, years, grid):
    found = np.empty((2, len(YEARS), grid.rows * grid.columns))
    centres = ((north, east) for north in grid.latitudes() for east in grid.longitudes())
    for cell, centre in enumerate(centres):
        own = years[near(events, *centre)]
        for index, now in enumerate(YEARS):
            found[:, index, cell] = plain(own, now, 1994, 0.55, 10 ** (1.07 * 3))[3:]
    return found


if __name__ == "__main__":
    taiwan = quakecast.read_catalog(shared("catalogs/taiwan_cwb_1990_2019.csv")).snapshot
    config = parse_model(PAPER)
    seconds, values = maps(taiwan)
    row("300 cells at 2,000 times, both responses", f"{seconds:.2f} s", "target about 1")
    events = config.select(taiwan.events)
    years = years_of(events)
    slow_seconds, expected = best(lambda: plain_loop(events, years, config.grid()), 1)
    row("  a plain NumPy loop over cells and times", f"{slow_seconds:.1f} s")
    row("  times as fast", f"{slow_seconds / seconds:.0f}", "target 30")
    assert np.allclose(values, expected, rtol=1e-6, atol=0, equal_nan=True)

    few, many = (
        Snapshot.of("c", poisson(count, box=TAIWAN, end=2015)) for count in (40_000, 400_000)
    )
    base = maps(few)[0]
    row("40,000 steady events", f"{base:.2f} s")
    row(
        "  ten times the events, times the cost", f"{maps(many)[0] / base:.1f}", "target at most 10"
    )
    # As with a catalog that is complete one magnitude lower.
    wider = maps(many, target_mag=6 + 1 / 1.07)[0] / base
    row("  and ten times as many in each window too", f"{wider:.1f}", "target at most 10")
