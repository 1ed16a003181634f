"""Series and maps of the activation model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Floats, Ints, Json, content_key
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import MagnitudeLaw
from quakecast.core.intermediate import Intermediate, Workspace
from quakecast.core.time import DAY_US, Period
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
from quakecast.models.horizon import Bounds, Fitted

ALGORITHM_VERSION = 1
_EVENTS_PER_HASH = 1024
_VALUES_AT_ONCE = 1_000_000


class ActivationEngine:
    """One model on one catalog. Periods are given in order of their starts, and may overlap."""

    def __init__(self, config: ActivationConfig, snapshot: Snapshot) -> None:
        self.config, self._snapshot, self._onset = config, snapshot, Onset.of(snapshot)
        self.events = config.select(snapshot.events)
        self._histories: dict[Zone, History] = {}

    def history(self, zone: Zone) -> History:
        """Return a zone's earthquakes and values."""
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
        """The cells of the maps."""
        return Cells(self.config)

    @cached_property
    def mapped(self) -> dict[int, History]:
        """The zones that have cells, by their number."""
        return {index: self.history(self.cells.zones[index]) for index in self.cells.zones_used}

    def series(self, history: History, periods: Sequence[Period]) -> Readings:
        """Return the readings of a zone as a whole, in one column."""
        everywhere = np.zeros((1, 3)), np.inf
        counts = history.count(np.arange(len(history.events)), everywhere, _starts_us(periods))
        return self._readings(counts, np.array([history.cycle_count]), periods)

    def maps(self, periods: Sequence[Period], workspace: Workspace) -> Readings:
        """Return the readings of every cell."""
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
        days = np.array([(period.end_us - period.start_us) / DAY_US for period in periods])
        f, keeps = self.config.f, self.config.long_windows == "flag"
        return Readings(*counts, cycle_count, years[:, None], days[:, None], f, keeps)

    def magnitude_shares(self, edges: Floats) -> Floats:
        """Return each cell's events between some magnitudes, for each of its own targets."""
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
                    warnings=self.doubts(period, period.start_us, histories),
                )

    def _latest(self, before_us: int, window_events: Ints, workspace: Workspace) -> Events:
        """Return every earthquake that is among the last few in some cell's window."""
        wanted = np.minimum(window_events, MAX_EVENTS_LISTED)
        kept = np.zeros(len(self.events), np.bool_)
        for index, history in self.mapped.items():
            past = int(np.searchsorted(history.events.time_us, before_us))
            for strip in self.cells.strips(index, history.events.latitude[:past]):
                workspace.checkpoint()
                marked = np.zeros(len(strip.events), np.bool_)
                places_km = history.places_km[strip.events]
                mark_latest(places_km, strip.circles, wanted[strip.cells], marked)
                kept[history.indices[strip.events[marked]]] = True
        return self.events[kept]

    def doubts(self, span: Period, last_us: int, histories: Sequence[History]) -> list[str]:
        """Return warnings about forecasts up to an issue time, from what was known by then."""
        past = self.events[: int(np.searchsorted(self.events.time_us, last_us))]
        found = [
            self.config.in_sample(span),
            warnings.incomplete(self.config, past),
            warnings.borrowed(self.config),
            warnings.early_start(self.config, self._onset, histories, last_us),
        ]
        return [text for text in found if text]

    def cautions(
        self, periods: Sequence[Period], histories: Sequence[History] | None = None
    ) -> list[str]:
        """Return warnings about the catalog as some zones read it, by default those of the map."""
        span, last_us = Period(periods[0].start_us, periods[-1].end_us), periods[-1].start_us
        found = self.doubts(span, last_us, histories or list(self.mapped.values()))
        if histories is None:
            found += warnings.blank_maps(list(self.mapped.values()), span.start_us)
        return found + warnings.silent_end(self._snapshot, last_us)

    def intermediates(self, periods: Sequence[Period]) -> list[Intermediate]:
        return []

    def review(self, summaries: Sequence[Json]) -> list[str]:
        return []

    @cached_property
    def _hashes(self) -> list[str]:
        # In blocks, so that thousands of issue times do not each hash the whole history.
        starts = range(0, len(self.events), _EVENTS_PER_HASH)
        return [self.events[start : start + _EVENTS_PER_HASH].checksum() for start in starts]

    def input_key(self, period: Period) -> str:
        count = int(np.searchsorted(self.events.time_us, period.start_us))
        blocks = count // _EVENTS_PER_HASH
        read = [*self._hashes[:blocks], self.events[blocks * _EVENTS_PER_HASH : count].checksum()]
        times_us = [period.start_us, period.end_us, self._onset.complete_us, self._onset.first_us]
        return content_key([ALGORITHM_VERSION, self.config.model_dump(), times_us, read])

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        config = self.config
        periods = [Period(p.start_us, min(p.end_us, span.end_us)) for p in config.periods(span)]
        # The fit has checked coverage in its own way, so only the first time is in question.
        config.check_issue_times(self._snapshot, span.start_us, span.start_us + 1)
        edges_us = np.append(_starts_us(periods), span.end_us)
        expectations, counts = [], []
        for history in self.mapped.values():
            workspace.checkpoint()
            expectations.append(
                self.series(history, periods).expected_targets(config.response)[:, 0] / config.f
            )
            counts.append(np.diff(np.searchsorted(history.targets(span).time_us, edges_us)))
        in_sample = config.in_sample(span)
        warnings = [text for text in self.cautions(periods) if text != in_sample]
        found = np.array(expectations), np.array(counts)
        return fit_factor(config, span, free, bounds, *found, warnings)


def _starts_us(periods: Sequence[Period]) -> Ints:
    return np.array([period.start_us for period in periods], np.int64)


def build(config: ActivationConfig, snapshots: Mapping[str, Snapshot]) -> ActivationEngine:
    """Return the engine of an activation model."""
    return ActivationEngine(config, snapshots["catalog"])
