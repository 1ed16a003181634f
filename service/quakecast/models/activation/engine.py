"""Series and maps of the activation model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints, content_key
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import MagnitudeLaw, Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.activation import warnings
from quakecast.models.activation.cells import Cells
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.activation.explain import MAX_EVENTS_LISTED
from quakecast.models.activation.fitting import fit_factor
from quakecast.models.activation.forecast import as_forecast
from quakecast.models.activation.history import History, Onset, year_of
from quakecast.models.activation.kernels import mark_latest
from quakecast.models.activation.method import Readings, years_from_2000
from quakecast.models.activation.zones import Zone
from quakecast.models.engine import Bounds, Engine, Fitted

_EVENTS_PER_HASH = 1024
_VALUES_AT_ONCE = 1_000_000


class ActivationEngine(Engine):
    """One model on one catalog. Periods are given in order of their starts, and may overlap."""

    config: ActivationConfig

    def __init__(self, config: ActivationConfig, snapshots: Mapping[str, Snapshot]) -> None:
        snapshot = snapshots["catalog"]
        self.config, self._snapshot, self._onset = config, snapshot, Onset.of(snapshot)
        self.events = config.select(snapshot.events)
        self._histories: dict[Zone, History] = {}

    def history(self, zone: Zone) -> History:
        if zone not in self._histories:
            used = zone
            if zone.never:
                # What the subregions leave over may be too little to estimate from.
                whole = self.history(self.config.whole())
                used = replace(zone, b_value=whole.b_value, averaging_years=whole.averaging_years)
            self._histories[zone] = History(self.config, used, self.events, self._onset)
        return self._histories[zone]

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.config)

    @cached_property
    def mapped(self) -> dict[int, History]:
        return {index: self.history(self.cells.zones[index]) for index in self.cells.zones_used}

    def series(self, history: History, periods: Sequence[Period]) -> Readings:
        """Return the readings of a zone as a whole, in one column."""
        everywhere = np.zeros((1, 3)), np.inf
        counts = history.count(np.arange(len(history.events)), everywhere, _starts_us(periods))
        return self._readings(counts, np.array([history.cycle_count]), periods)

    def maps(self, periods: Sequence[Period], workspace: Workspace) -> Readings:
        shape, times_us = (len(periods), len(self.cells)), _starts_us(periods)
        counts = np.empty(shape), np.empty(shape), np.empty(shape, np.int64)
        cycle_count = np.empty(len(self.cells))
        for index, history in self.mapped.items():
            cycle_count[self.cells.zone == index] = history.cycle_count
            for strip in self.cells.strips(index, history.events.latitude):
                workspace.checkpoint()
                parts = history.count(strip.events, strip.circles, times_us)
                for whole, part in zip(counts, parts, strict=True):
                    whole[:, strip.cells] = part
        return self._readings(counts, cycle_count, periods)

    def _readings(
        self, counts: tuple[Floats, Floats, Ints], cycle_count: Floats, periods: Sequence[Period]
    ) -> Readings:
        years = years_from_2000(_starts_us(periods)) - year_of(self._onset.complete_us)
        days = np.array([period.days for period in periods])
        f, keeps = self.config.f, self.config.long_windows == "flag"
        return Readings(*counts, cycle_count, years[:, None], days[:, None], f, keeps)

    def magnitude_shares(self, edges: Floats) -> Floats:
        """Return the Gutenberg-Richter share of each cell's targets in each magnitude bin."""
        shares = np.empty((len(self.cells), len(edges) - 1))
        for index, history in self.mapped.items():
            law = MagnitudeLaw(history.b_value, self.config.mags)
            shares[self.cells.zone == index] = law.bins(edges) / law.share()
        return shares

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        size = max(1, _VALUES_AT_ONCE // len(self.cells))
        shares = self.magnitude_shares(self.config.mag_edges())
        histories = list(self.mapped.values())
        zones = [{"name": history.zone.name} | history.describe() for history in histories]
        for first in range(0, len(periods), size):
            some = periods[first : first + size]
            readings = self.maps(some, workspace)
            for index, period in enumerate(some):
                one = readings.at(index)
                yield as_forecast(
                    self.config,
                    self.cells,
                    period,
                    one,
                    shares=shares,
                    zones=zones,
                    listed=self._latest(period.start_us, one.window_events[0], workspace),
                    warnings=self.zone_warnings(period, period.start_us, histories),
                )

    def _latest(self, before_us: int, window_events: Ints, workspace: Workspace) -> Events:
        """Return every earthquake that is among the last few in some cell's window."""
        wanted = np.minimum(window_events, MAX_EVENTS_LISTED)
        kept = np.zeros(len(self.events), np.bool_)
        for index, history in self.mapped.items():
            past = history.events.before(before_us)
            for strip in self.cells.strips(index, past.latitude):
                workspace.checkpoint()
                marked = np.zeros(len(strip.events), np.bool_)
                places_km = history.places_km[strip.events]
                mark_latest(places_km, strip.circles, wanted[strip.cells], marked)
                kept[history.indices[strip.events[marked]]] = True
        return self.events[kept]

    def zone_warnings(self, span: Period, last_us: int, histories: Sequence[History]) -> list[str]:
        """Return warnings about some zones up to an issue time, from what was known by then."""
        found = self.config.fit_warnings(span)
        found += warnings.on_settings(self.config, self.events.before(last_us))
        if (start_us := self.config.history_start) is not None:
            found += warnings.early_start(start_us, self._onset, histories, last_us)
        return found

    def warnings(self, span: Period, until_us: int) -> list[str]:
        histories = list(self.mapped.values())
        found = self.zone_warnings(span, until_us, histories)
        found += warnings.blank_maps(histories, span.start_us)
        return [*found, *warnings.silent_end(self._snapshot, until_us)]

    def circles(self, mags: Mags) -> "Circles":
        return Circles(self, mags)

    @cached_property
    def _hashes(self) -> list[str]:
        # In blocks, so that thousands of issue times do not each hash the whole history.
        starts = range(0, len(self.events), _EVENTS_PER_HASH)
        return [self.events[start : start + _EVENTS_PER_HASH].checksum() for start in starts]

    def input_key(self, period: Period) -> str:
        count = len(self.events.before(period.start_us))
        blocks = count // _EVENTS_PER_HASH
        read = [*self._hashes[:blocks], self.events[blocks * _EVENTS_PER_HASH : count].checksum()]
        times_us = [period.start_us, period.end_us, self._onset.complete_us, self._onset.first_us]
        config = self.config
        # Release 0.2.0 estimated these otherwise. All other maps keep the keys that it stored.
        b_values = [one.b_value for one in self.mapped.values() if one.has_odd_steps]
        return content_key(
            [config.algorithm_version, config.model_dump(), times_us, read, *b_values]
        )

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        config, periods = self.config, self.config.horizons(span)
        # The fit has checked coverage in its own way, so only the first time is in question.
        config.check_issue_times(self._snapshot, span.start_us, span.start_us + 1)
        edges_us = np.append(_starts_us(periods), span.end_us)
        expectations, counts = [], []
        for history in self.mapped.values():
            workspace.checkpoint()
            expected = self.series(history, periods).expected_targets(config.response)
            expectations.append(expected[:, 0] / config.f)
            counts.append(np.diff(np.searchsorted(history.targets(span).time_us, edges_us)))
        of_old_fits = config.fit_warnings(span)
        current = [w for w in self.warnings(span, periods[-1].start_us) if w not in of_old_fits]
        found = np.array(expectations), np.array(counts)
        return fit_factor(config, span, free, bounds, *found, current)


def _starts_us(periods: Sequence[Period]) -> Ints:
    return np.array([period.start_us for period in periods], np.int64)


class Circles:
    """The maps as a verification reads them. The b-values carry them to other target magnitudes."""

    reach = "circle"

    def __init__(self, engine: ActivationEngine, mags: Mags) -> None:
        self._engine, self._mags = engine, mags
        # A Gaussian of this width spreads an event as far, in the mean square, as the circle.
        self.smoothing_km = engine.config.radius_km / 2
        self._scale = engine.magnitude_shares(np.array(mags))[:, 0]

    @property
    def own_share(self) -> Floats:
        return self._engine.cells.own_share

    def expectations(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Floats]:
        readings = self._engine.maps(periods, workspace)
        return iter(readings.expected_targets(self._engine.config.response) * self._scale)

    def reached(self, targets: Events, struck: Bools) -> Bools:
        return self._engine.cells.reached_by(targets)
