"""An ensemble's simulated catalogs: each is one member's, chosen by weight.

That mixture has the weighted sum as its mean, and keeps the members' clustering and their
disagreement. Weights that do not add up to 1 thin the catalogs, or lay several together.
"""

import math
from collections.abc import Sequence

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.region import Outline
from quakecast.core.simulations import Simulations
from quakecast.core.sphere import wrap_longitude

# Past this many events in all there are fewer catalogs.
_MAX_EVENTS, _MIN_CATALOGS = 5_000_000, 100
_PLACING_ROUNDS = 50


def _poisson(
    rng: np.random.Generator, forecast: Forecast, runs: Ints, outline: Outline
) -> SimulatedCatalogs:
    """Draw a Poisson catalog from a forecast's grid for each of some runs."""
    assert forecast.rates
    counts, edges, grid = (
        np.nan_to_num(forecast.rates.counts),
        forecast.rates.mag_edges,
        forecast.map.grid,
    )
    rising = np.cumsum(counts)
    run = np.repeat(runs, rng.poisson(rising[-1], len(runs)))
    flat = np.searchsorted(rising, rng.random(len(run)) * rising[-1], "right")
    row, column, mag_bin = np.unravel_index(np.minimum(flat, counts.size - 1), counts.shape)
    (north, east), places = grid.edges(), np.empty((2, len(run)))
    # A cell on the region's edge has its rate only in its part inside.
    lost = np.arange(len(run))
    for _ in range(_PLACING_ROUNDS):
        places[0, lost] = rng.uniform(north[row[lost]], north[row[lost] + 1])
        places[1, lost] = wrap_longitude(rng.uniform(east[column[lost]], east[column[lost] + 1]))
        lost = lost[~outline.contains(*places[:, lost])]
    time_us = rng.integers(forecast.period.start_us, forecast.period.end_us, len(run))
    mag = -np.log10(rng.uniform(10 ** -edges[mag_bin + 1], 10 ** -edges[mag_bin]))
    return SimulatedCatalogs(run, time_us, places[0], places[1], mag).within(outline)


def _chosen(
    rng: np.random.Generator, own: Simulations, runs: Ints
) -> tuple[SimulatedCatalogs, Floats]:
    """Give each of some runs another of a member's catalogs."""
    number = np.full(own.count, -1)
    number[rng.choice(own.count, len(runs), replace=False)] = runs
    run = number[own.events.run]
    events = SimulatedCatalogs(**vars(own.events) | {"run": run})
    return events[run >= 0], own.depth_km[run >= 0]


def mixed(
    rng: np.random.Generator,
    forecasts: Sequence[Forecast],
    weights: Floats,
    expected: float,
    outline: Outline,
) -> Simulations | None:
    """Return the catalogs of a sum that expects so many events, if any member has some."""
    if not (simulated := [one.catalogs for one in forecasts if one.catalogs]):
        return None
    room = max(int(_MAX_EVENTS / max(expected, 1)), _MIN_CATALOGS)
    count, layers = min(room, *(one.count for one in simulated)), math.ceil(weights.sum() - 1e-9)
    depths_km = np.concatenate([one.depth_km for one in simulated])
    parts, depths, layers = [], [], max(layers, 1)
    for _ in range(layers):
        # Systematic sampling gives each member its share of the catalogs to within one.
        marks = (rng.permutation(count) + rng.random()) / count * weights.sum()
        member = np.searchsorted(np.cumsum(weights)[:-1], marks, "right")
        for number, forecast in enumerate(forecasts):
            runs = np.flatnonzero(member == number)
            if forecast.catalogs:
                events, depth_km = _chosen(rng, forecast.catalogs, runs)
            else:
                events = _poisson(rng, forecast, runs, outline)
                depth_km = rng.choice(depths_km if len(depths_km) else [np.nan], len(events.run))
            kept = rng.random(len(depth_km)) < weights.sum() / layers
            parts.append(events[kept])
            depths.append(depth_km[kept])
    events = SimulatedCatalogs.joined(*parts)
    order = np.lexsort((events.time_us, events.run))
    return Simulations(count, events[order], np.concatenate(depths)[order])
