"""What the simulator needs of a history, and its output as catalogs."""

import math
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.pieces import pieces
from quakecast.core.time import DAY_US, Period
from quakecast.models.etas.history import History
from quakecast.models.etas.parameters import Parameters
from quakecast.models.etas.simulation import (
    DEPTH,
    MAG,
    WIDTH,
    Area,
    Law,
    Past,
    Roots,
    Work,
    simulate,
)
from quakecast.models.etas.surroundings import TIME, X, Y, Z

_MASK_CELLS = 400_000


class Simulator:
    def __init__(self, history: History) -> None:
        self.history, around = history, history.surroundings
        self._heritage = np.zeros((len(history.events), WIDTH - DEPTH))
        inherited = np.column_stack([history.events.depth_km, around.shape[:, 2:], around.place])
        self._heritage[:, : inherited.shape[1]] = inherited
        self._summed_weight = np.append(0, around.weight.cumsum())

    @cached_property
    def _area(self) -> Area:
        outline = self.history.outline
        west, south, east, north = outline.shape.bounds
        step = math.sqrt((east - west) * (north - south) / _MASK_CELLS)
        latitude = south + step * (np.arange(math.ceil((north - south) / step)) + 0.5)
        longitude = west + step * (np.arange(math.ceil((east - west) / step)) + 0.5)
        mask = outline.contains(latitude[:, None], longitude[None, :])
        summed = np.append(0, (mask * np.cos(np.radians(latitude))[:, None]).cumsum())
        return Area(np.array([south, west, step, len(longitude)]), mask, summed)

    def past(self, known: int) -> Past:
        table = np.ascontiguousarray(self.history.table[:, :known])
        return Past(table, self._heritage, self._summed_weight)

    def draw(
        self,
        roots: Roots,
        past: Past,
        parameters: Parameters,
        period: Period,
        limits: tuple[int, int, int],
        rng: np.random.Generator,
    ) -> tuple[Ints, Floats, int]:
        """Return the catalogs' sizes, their events, and how many catalogs were cut short.

        `limits` are the catalogs wanted, the events at which one is cut, and the events after
        which no further one is begun.
        """
        history, config, extension = self.history, self.history.config, self.history.extension
        start_days, known = period.start_us / DAY_US, past.table.shape[1]
        age_days = max(start_days - past.table[TIME, 0], 0) + 1 if known else 365.0
        law = Law(
            start_days=start_days,
            end_days=period.end_us / DAY_US,
            tau_days=parameters.tau_days,
            min_mag=config.min_mag,
            max_mag=config.max_mag,
            largest_mag=config.max_mag if config.largest_mag is None else config.largest_mag,
            mc=config.reference_mag,
            beta=history.law.beta,
            blind_mag=extension.blind_mag if extension else 0.0,
            scale_km=extension.scale_km if extension else 0.0,
            area_km2=history.area_km2,
            background_per_day=(self._summed_weight[known] + 1) / age_days,
        )
        law = Law(*map(float, law))
        catalogs, longest, budget = limits
        sizes, events = np.empty(catalogs, np.int64), np.empty((budget + longest, DEPTH + 1))
        work, coefficients = Work.after(past, longest), parameters.coefficients
        done = total = capped = 0
        for part in pieces(catalogs):
            out = sizes[part], events[total:]
            more, cut = simulate(roots, past, self._area, law, coefficients, work, out, rng)
            done, total, capped = done + more, total + int(out[0][:more].sum()), capped + cut
            if done < part.stop:
                break
        return sizes[:done], events[:total], capped


def places_of(drawn: Floats) -> tuple[Floats, Floats]:
    x, y, z = drawn[:, X], drawn[:, Y], drawn[:, Z]
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def as_targets(
    history: History, period: Period, sizes: Ints, drawn: Floats
) -> tuple[SimulatedCatalogs, Floats]:
    """Return the drawn events from target_mag up, and their depths."""
    rows = np.flatnonzero(drawn[:, MAG] >= history.config.target_mag)
    rows = rows[history.outline.contains(*places_of(drawn[rows]))]
    run, drawn = np.searchsorted(sizes.cumsum(), rows, side="right"), drawn[rows]
    time_us = (drawn[:, TIME] * DAY_US).astype(np.int64).clip(period.start_us, period.end_us - 1)
    return SimulatedCatalogs(run, time_us, *places_of(drawn), drawn[:, MAG]), drawn[:, DEPTH]
