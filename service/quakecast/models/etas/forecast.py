"""A forecast for one period: the exact first generation, and the simulated later ones."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from quakecast.core.arrays import Floats, Table
from quakecast.core.intermediate import Computed
from quakecast.core.time import DAY_US, Period
from quakecast.models.etas import kernels as k
from quakecast.models.etas import sequences, simulation
from quakecast.models.etas.drawing import Simulator, as_targets, places_of
from quakecast.models.etas.gridding import Footprints, Gridder
from quakecast.models.etas.history import History
from quakecast.models.etas.parameters import Parameters
from quakecast.models.etas.surroundings import ACTIVITY, TIME, X, Z

BATCH = 1000
# In one forecast: the events that are simulated, and the targets that are kept.
_MAX_DRAWN, _MAX_KEPT = 30_000_000, 3_000_000
# A catalog has run away at this many events, or at this many times its first generation.
_RUNAWAY, _RUNAWAY_FACTOR, _LONGEST = 100_000, 30, 3_000_000
# A parent is in a sequence under way if it is this recent, and large or of this `activity`.
_ACTIVE_DAYS, _ACTIVE = 30.0, 1.0
# A cell's own simulated events outweigh the smooth map from about this many on.
_TRUSTED_EVENTS = 30.0
_BLIND_STEP, _BLIND_BINS = 0.1, 100
_LISTED_PARENTS = 2000


class Forecaster:
    """What all periods share. Kernels that no later event can change are gridded once."""

    def __init__(self, history: History) -> None:
        config, parents = history.config, history.parents
        self.history, self.simulator = history, Simulator(history)
        # An event's last row: all of a small one, and the open-ended step of a large one.
        self.kernels = parents.kernels(Parameters.of_model(config))[history.first_row[1:] - 1]
        self.mass = history.mass(self.kernels, np.arange(len(self.kernels)))[:, 0]
        self.areas_km2 = config.cell_areas_km2()

    @cached_property
    def gridder(self) -> Gridder:
        return Gridder(self.history.config.grid(), self.areas_km2)

    @cached_property
    def footprints(self) -> Footprints:
        return self.gridder.footprints(self.kernels)

    @cached_property
    def _map_footprints(self) -> Footprints:
        history, shares = self.history, Parameters.of_model(self.history.config).background[1:]
        round_kernels = np.zeros_like(self.kernels)
        round_kernels[:, k.CX : k.CZ + 1] = history.table[X : Z + 1].T
        round_kernels[:, [k.D, k.RHO]] = 1
        widths = np.column_stack([history.map_km2(), shares / shares.sum()])
        return self.gridder.footprints(round_kernels, widths)

    def background(self, known: int, expected: Floats) -> tuple[Floats, float, float]:
        """Return the layers of the background's maps, their events, and the evenly spread ones.

        `expected` is what each part of the background has on the whole Earth.
        """
        history = self.history
        if not history.extension:
            return self.gridder.layers(), 0.0, float(expected[0])
        held = history.background_sums[known]
        weights = history.surroundings.weight[:known] * (expected[1:].sum() / held[0])
        layers = self.gridder.layers((self._map_footprints, weights))
        mapped = float((held[1:] - 1) @ expected[1:] / held[0])
        return layers, mapped, float(expected[0] + expected[1:].sum() / held[0])


def _scaled(cells: Floats, total: float) -> Floats:
    """Gridding is approximate at the region's edge, and a total is exact."""
    return cells * (total / cells.sum()) if cells.any() else cells


class PeriodForecast:
    def __init__(self, shared: Forecaster, period: Period) -> None:
        history, start, end = shared.history, period.start_us / DAY_US, period.end_us / DAY_US
        self.shared, self.period = shared, period
        self.parameters = history.parameters(period.start_us)
        self.known = known = len(history.events.before(period.start_us))
        # Sequences that are still unfolding are renewed with all that is known at the start.
        is_young = history.table[TIME, :known] >= start - sequences.LAGS_DAYS[-2]
        shocks = np.flatnonzero(history.is_large[:known] & is_young)
        young = history.parents_of(shocks, start)
        acts = (young.frame[:, k.UNTIL] > start) & (young.frame[:, k.FROM] < end)
        kernels = np.vstack([shared.kernels[:known], young.kernels(self.parameters)[acts]])
        event = np.append(np.arange(known), young.event[acts])
        self.expected = k.offspring(kernels, start, end, self.parameters.tau_days)[:, 0]
        self.expected[shocks] = 0
        self.expected[known:] *= history.recorded(kernels[known:, k.BLIND])
        self.mass = np.append(
            shared.mass[:known], history.mass(kernels[known:], event[known:])[:, 0]
        )
        background = self.parameters.background * history.area_km2 * period.days
        summed = np.zeros((2 if history.extension else 1, len(event) + 1))
        summed[0, 1:] = self.expected
        if history.extension:
            is_active = history.surroundings.covariates[event, ACTIVITY] > _ACTIVE
            under_way = (kernels[:, k.ORIGIN] > start - _ACTIVE_DAYS) & (
                is_active | history.is_large[event]
            )
            summed[:, 1:] = self.expected * [~under_way, under_way]
        self.roots = simulation.Roots(kernels, event, summed.cumsum(axis=1), background)
        self._first_generation = float(self.expected @ self.mass + background.sum())
        self._past = shared.simulator.past(known)

    def batch(self, number: int, with_targets: bool = True) -> Computed:
        """Simulate one batch of catalogs. Its seed is the model's, the period and its number."""
        history, period = self.shared.history, self.period
        config = history.config
        wanted = min(BATCH, config.simulations - number * BATCH)
        budget = min(_MAX_DRAWN, _MAX_KEPT / history.law.share(config.mags))
        budget = min(budget * wanted / config.simulations, _LONGEST)
        longest = min(max(_RUNAWAY, int(_RUNAWAY_FACTOR * self._first_generation)), _LONGEST)
        rng = np.random.default_rng(
            [config.seed, period.start_us % 2**64, period.length_us, number]
        )
        limits = wanted, longest, int(budget) + 1
        sizes, drawn, capped = self.shared.simulator.draw(
            self.roots, self._past, self.parameters, period, limits, rng
        )
        is_later = drawn[:, simulation.IS_LATER] > 0
        cells = config.grid().flat_cells(*places_of(drawn[is_later]))
        filled, counts = np.unique(cells[cells >= 0], return_counts=True)
        blind = np.rint(drawn[is_later, simulation.BLIND] / _BLIND_STEP).astype(np.int64)
        by_blind = np.bincount(blind.clip(max=_BLIND_BINS - 1), minlength=_BLIND_BINS)
        arrays: Table = {"cells": filled, "counts": counts, "by_blind": by_blind}
        if with_targets:
            events, depth_km = as_targets(history, period, sizes, drawn)
            arrays |= vars(events) | {"depth_km": depth_km}
        return Computed({"catalogs": len(sizes), "capped": capped, "cap": longest}, arrays)

    def _bins(self, blind: Floats, weights: Floats) -> Floats:
        """Return the targets by magnitude bin of some numbers of recorded events."""
        history = self.shared.history
        edges = history.config.mag_edges() - history.config.min_mag
        above = sequences.recorded_above(edges, blind[:, None], history.law.beta)
        return -np.diff((weights / history.recorded(blind)) @ above) / history.law.share()

    @cached_property
    def _first(self) -> tuple[Floats, Floats, Floats]:
        """The first generation by cell, without and within blind steps; and its weight by width."""
        shared, known, gridder = self.shared, self.known, self.shared.gridder
        inside, is_blind = self.expected * self.mass, self.roots.kernels[:, k.BLIND] > 0
        young, clear = gridder.footprints(self.roots.kernels[known:]), self.expected * ~is_blind
        layers = gridder.layers((shared.footprints, clear[:known]), (young, clear[known:]))
        maps, mapped, even = shared.background(known, self.roots.background)
        plain = _scaled(gridder.cells(layers + maps), inside[~is_blind].sum() + mapped)
        hidden = 0 * plain
        if is_blind.any():
            own = gridder.layers((young, (self.expected * is_blind)[known:]))
            hidden, layers = _scaled(gridder.cells(own), inside[is_blind].sum()), layers + own
        return plain + _scaled(shared.areas_km2, even), hidden, layers.sum(axis=(1, 2))

    def _laws(self) -> tuple[Floats, Floats]:
        """Return the targets by bin for each event of the two maps of `_first`."""
        blind = self.roots.kernels[self.known :, k.BLIND]
        weights = (self.expected * self.mass)[self.known :] * (blind > 0)
        return self._bins(np.zeros(1), np.ones(1)), self._bins(blind, _scaled(weights, 1.0))

    def counts(self, batches: Sequence[Computed]) -> Floats:
        """Return the expected targets of all generations, by row, column and magnitude bin."""
        plain, hidden, by_width = self._first
        later = self._later(plain + hidden, by_width, batches)
        catalogs = sum(batch.summary["catalogs"] for batch in batches)
        by_blind = np.sum([batch.arrays["by_blind"] for batch in batches], axis=0) / catalogs
        laws = (
            *self._laws(),
            self._bins(_BLIND_STEP * np.arange(_BLIND_BINS, dtype=float), by_blind),
        )
        maps = np.stack([plain, hidden, later], axis=-1)
        counts: Floats = (maps.reshape(-1, 3) @ np.array(laws)).reshape(*later.shape, -1)
        return counts

    def sources(self) -> tuple[Floats, Floats]:
        """Return by cell the targets of the background, and the real events' direct offspring."""
        shared, (plain, hidden, _), laws = self.shared, self._first, self._laws()
        maps, mapped, even = shared.background(self.known, self.roots.background)
        cells = _scaled(shared.gridder.cells(maps), mapped) + _scaled(shared.areas_km2, even)
        background = np.minimum(cells, plain)
        return background * laws[0].sum(), (plain - background) * laws[0].sum() + hidden * laws[
            1
        ].sum()

    def _later(self, first: Floats, by_width: Floats, batches: Sequence[Computed]) -> Floats:
        """Return each cell's share of the later generations.

        It is the first generation spread once more, drawn toward the simulated counts where
        those are many. Counts alone would leave most cells empty.
        """
        by_width = by_width / by_width.sum() if by_width.any() else np.eye(len(by_width))[0]
        # Few widths are spread, to save time; each stands for the wider ones up to the next.
        spread = np.flatnonzero(np.isin(np.arange(len(by_width)), (0, 1, 2, 4)))
        by_width, every = np.zeros(len(by_width)), by_width
        by_width[spread] = np.add.reduceat(every, spread)
        smooth = _scaled(self.shared.gridder.cells(by_width[:, None, None] * first), 1.0)
        counts = np.zeros(smooth.shape)
        for batch in batches:
            counts.ravel()[batch.arrays["cells"]] += batch.arrays["counts"]
        # First by neighbourhood, in which more events are counted, and then by cell.
        for cells in (2.0, 0.0):
            seen, due = (gaussian_filter(one, cells) for one in (counts, counts.sum() * smooth))
            trusted = _TRUSTED_EVENTS / (1 + 4 * cells**2)
            smooth = _scaled(smooth * (seen + trusted) / (due + trusted), 1.0)
        return smooth

    def parents(self) -> Table:
        """Return the earthquakes with the most direct offspring, and their kernels."""
        history, kernels, event = self.shared.history, self.roots.kernels, self.roots.event
        blind = kernels[:, k.BLIND]
        targets = (
            self.expected * history.recorded(blind, history.config.mags) / history.recorded(blind)
        )
        expected = np.bincount(event, targets, self.known)
        chosen = np.argsort(-expected, kind="stable")[:_LISTED_PARENTS]
        latest = np.arange(self.known)
        latest[event] = np.arange(len(event))
        own = kernels[latest[chosen]]
        latitude, longitude = places_of(own[:, k.CX - X :])
        return history.events[chosen].table() | {
            "expected_events": expected[chosen],
            "centre_latitude": latitude,
            "centre_longitude": longitude,
            "width_km": np.sqrt(own[:, k.D]),
            "rho": own[:, k.RHO],
            "aspect": np.exp(own[:, k.STRETCH]),
            "strike_deg": (90 - np.degrees(own[:, k.AXIS])) % 180,
        }
