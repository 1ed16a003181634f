"""The conditional intensity (equation 3), for the real catalog and for simulated ones."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.events import Events
from quakecast.core.intensity import Mags, Points, SimulatedCatalogs
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import DAY_US, Period
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.history import History
from quakecast.models.swarm.sequences import Sequences
from quakecast.models.swarm.simulation import draw_from, draw_unrelated, simulate_runs
from quakecast.models.swarm.terms import location_factor

_PAIRS_AT_ONCE = 500_000


def _blocks(count: int, partners: int) -> list[slice]:
    size = max(1, _PAIRS_AT_ONCE // max(partners, 1))
    return [slice(first, first + size) for first in range(0, count, size)]


class SwarmIntensity:
    """The intensity up to the end of a span, from the sequences that have closed by then.

    `shocks` are the mainshocks of the whole catalog that have entered, at `known_us`, and
    `pending` those whose sequence is still open.
    """

    def __init__(self, config: SwarmConfig, sequences: Sequences, span: Period) -> None:
        self.config, self.shapes, self.sequences, self.span = config, config.shapes, sequences, span
        targets, rows = sequences.targets(config)
        closed = rows < sequences.closed
        self.shocks: Events = targets[closed]
        self.pending: Events = targets[~closed]
        self.known_us: Ints = sequences.rows["closes_us"][rows[closed]]
        self.history, self.scores = self._replay(span.end_us)
        self.terms = self.history.terms()[0]

    def _replay(self, before_us: int) -> tuple[History, Array]:
        history = History(self.config, self.sequences.rows[self.sequences.swarms()])
        early = self.shocks.before(before_us)
        run = np.zeros(len(early), np.int64)
        shocks = SimulatedCatalogs(run, early.time_us, early.latitude, early.longitude, early.mag)
        return history, history.play(shocks, self.known_us[: len(early)], before_us)

    def density(self, points: Points) -> Floats:
        total = self.config.theta_f(points.mag) * self.config.poisson_density(points.mag)
        terms, position_km = self.terms[:, None], cartesian_km(points.latitude, points.longitude).T
        for block in _blocks(len(total), len(self.terms)):
            time_us = points.time_us[block]
            holds = (terms["from_us"] < time_us) & (time_us <= terms["until_us"])
            at_centre = self.shapes.at_centre(terms, time_us, points.mag[block])
            total[block] += (holds * at_centre * location_factor(terms, position_km[block])).sum(0)
        return total

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        per_day_km2 = np.full(len(points.mag), self.config.unrelated_per_day_km2(np.array(mags))[0])
        per_day = per_day_km2 * self.history.outline.area_km2()
        terms, position_km = self.terms[:, None], cartesian_km(points.latitude, points.longitude).T
        for block in _blocks(len(per_day), len(self.terms)):
            time_us = points.time_us[block]
            holds = (terms["from_us"] < time_us) & (time_us <= terms["until_us"])
            each = holds * self.shapes.per_day(terms, time_us) * self.shapes.mag_share(terms, mags)
            spread = location_factor(terms, position_km[block]) / terms["sigma_km"] ** 2
            per_day[block] += (each * terms["inside"]).sum(0)
            per_day_km2[block] += (each * spread).sum(0) / (2 * np.pi)
        return per_day, per_day_km2

    def unrelated(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        """Return the part of `expected` that no swarm gives."""
        per_day_km2 = self.config.unrelated_per_day_km2(np.array(mags or self.config.mags))[0]
        per_day = float(per_day_km2) * self.history.outline.area_km2()
        return per_day * (ends_us - start_us) / DAY_US

    def predicted(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        """Return the part of `expected` that swarms give."""
        total = np.zeros(len(ends_us))
        for block in _blocks(len(total), len(self.terms)):
            total[block] = self.shapes.expected(self.terms, start_us, ends_us[block], mags).sum(0)
        return total

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        return self.predicted(start_us, ends_us, mags) + self.unrelated(start_us, ends_us, mags)

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        shapes, terms = self.shapes, self.terms
        first, last = (
            shapes.cumulative(terms, np.clip(time_us, terms["from_us"], terms["until_us"]))
            for time_us in (span.start_us, span.end_us)
        )
        counts = rng.poisson(runs * (last - first) * shapes.mag_share(terms))
        which = np.repeat(np.arange(len(terms)), counts)
        time_us = shapes.time_of(terms[which], rng.uniform(first[which], last[which]))
        time_us = time_us.clip(span.start_us, span.end_us - 1)
        shocks = draw_from(rng, shapes, terms[which], rng.integers(0, runs, len(which)), time_us)
        unrelated = draw_unrelated(rng, self.config, span, runs)
        return SimulatedCatalogs.joined(unrelated, shocks.within(self.history.outline))

    @cached_property
    def _at_start(self) -> History:
        return self._replay(self.span.start_us)[0]

    def simulate(self, rng: np.random.Generator, runs: int) -> tuple[SimulatedCatalogs, Ints]:
        """Return catalogs for the span whose mainshocks feed back into the intensity, and roles."""
        return simulate_runs(rng, self._at_start.branched(runs), self.span)

    def follow(
        self, shocks: SimulatedCatalogs, runs: int, ends_us: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """Put catalogs in the place of the span's real mainshocks.

        Return each mainshock's intensity, its distance from the nearest live cluster, and a row of
        `expected` for each run.
        """
        history, start_us = self._at_start.branched(runs), self.span.start_us
        scores = history.play(shocks, shocks.time_us + self.config.link_us, self.span.end_us)
        terms, run, which = history.terms()
        holds = coo_array((np.ones(len(run)), (run, which)), shape=(runs, len(terms))).tocsc()
        expected = np.tile(self.unrelated(start_us, ends_us), (runs, 1))
        for block in _blocks(len(terms), len(ends_us)):
            by_term = self.shapes.expected(terms[block], start_us, ends_us)
            expected += np.asarray(holds[:, block] @ by_term)
        return scores["density"], scores["nearest_km"], expected

    def entered(self) -> tuple[Events, Ints, Floats]:
        """Return the span's mainshocks, when each is known, and km to the nearest live cluster."""
        during = self.shocks.time_us >= self.span.start_us
        return self.shocks[during], self.known_us[during], self.scores["nearest_km"][during]
