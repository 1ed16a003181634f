"""A zone's earthquakes, with its b-value and averaging time as given or estimated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Floats, Ints, Json
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events, Snapshot
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import DAYS_PER_YEAR, Period
from quakecast.models.activation.config import SLACK_US, ActivationConfig
from quakecast.models.activation.kernels import count_circles
from quakecast.models.activation.method import years_from_2000
from quakecast.models.activation.zones import Zone
from quakecast.seismicity.quality import magnitudes

_MIN_TARGETS = 2


def year_of(time_us: int) -> float:
    """Return one time in decimal years from 2000."""
    return float(years_from_2000(np.array([time_us]))[0])


@dataclass(frozen=True)
class Onset:
    """When a catalog becomes complete, and when it first has anything to count."""

    complete_us: int
    first_us: int

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Onset":
        coverage = snapshot.coverage
        known = [t for t in (coverage.complete_from_us, coverage.first_event_us) if t is not None]
        if not known:
            raise InputError(f"catalog '{snapshot.name}' has no events; upload some first")
        return cls(known[0], min(known))

    def usable(self, history_start_us: int | None) -> int | None:
        """Return a history's start, unless it would take time before the catalog for quiet."""
        too_early = history_start_us is None or history_start_us < self.complete_us - SLACK_US
        return None if too_early else history_start_us


class History:
    def __init__(self, config: ActivationConfig, zone: Zone, read: Events, onset: Onset) -> None:
        self.zone, self._config, self._onset = zone, config, onset
        self.indices = np.flatnonzero(zone.holds(read.latitude, read.longitude))
        self.events = read[self.indices]
        self.has_odd_steps = False
        self.b_value = self._estimate_b() if zone.b_value == "estimate" else zone.b_value
        years = zone.averaging_years
        self.averaging_years = self._estimate_averaging_years() if years == "estimate" else years
        self.cycle_count: float = 10 ** (self.b_value * (config.target_mag - config.min_mag))
        self.start_year = year_of(onset.complete_us) + self.averaging_years
        if (start_us := onset.usable(config.history_start)) is not None:
            self.start_year = year_of(start_us)
        counted_year = year_of(onset.first_us) + self.averaging_years
        self.ready_year = max(self.start_year + 1 / 366 - 1e-9, counted_year)

    def describe(self) -> Json:
        return {
            "b_value": self.b_value,
            "averaging_years": self.averaging_years,
            "cycle_count": self.cycle_count,
            "history_start_year": round(2000 + self.start_year, 6),
        }

    def targets(self, span: Period) -> Events:
        events, (low, high) = self.events.during(span), self._config.mags
        return events[(events.mag >= low - MAG_TOLERANCE) & (events.mag < high - MAG_TOLERANCE)]

    @cached_property
    def places_km(self) -> Floats:
        """A row of x, y and z for each event."""
        return np.ascontiguousarray(cartesian_km(self.events.latitude, self.events.longitude).T)

    @cached_property
    def _years(self) -> Floats:
        return years_from_2000(self.events.time_us) - self.start_year

    def count(
        self, which: Ints, circles: tuple[Floats, float], times_us: Ints
    ) -> tuple[Floats, Floats, Ints]:
        """Return the rate, tapered count and plain count of some events, by time and circle."""
        shape, issued = (len(circles[0]), len(times_us)), years_from_2000(times_us)
        rate, observed, plain = np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64)
        # Whole microseconds decide what came before an issue time; years as floats could not.
        before = np.searchsorted(self.events.time_us[which], times_us)
        which = which[: before[-1]]
        count_circles(
            (self._years[which], self.places_km[which]),
            (issued - self.start_year, before),
            circles,
            self.averaging_years,
            self.cycle_count / 2,
            (rate, observed, plain),
        )
        rate[:, issued < self.ready_year] = np.nan
        return rate.T, observed.T, plain.T

    def _learning(self) -> Period:
        config = self._config
        assert config.estimate_before is not None
        start_us = self._onset.complete_us
        if config.estimate_from is not None:
            start_us = max(start_us, config.estimate_from)
        return Period(min(start_us, config.estimate_before), config.estimate_before)

    def _too_few(self, name: str, found: str, needed: int) -> InputError:
        return InputError(
            f"{name} cannot be estimated: {self.zone.label} has {found} from {self._learning()}, "
            f"and needs {needed}; give {name}, a later estimate_before or a larger area"
        )

    def _estimate_b(self) -> float:
        mag = self.events.during(self._learning()).mag
        bins = magnitudes.Bins.of(mag)
        self.has_odd_steps = bins.quoted is not None or not bins.rounded
        excess = bins.index(mag) - bins.first_from(self._config.min_mag)
        found = magnitudes.b_value(excess[excess >= 0], bins.width)
        if found is None:
            counted = f"{int((excess >= 0).sum())} earthquakes of {len(set(mag))} magnitudes"
            raise self._too_few("b_value", counted, magnitudes.MIN_EVENTS)
        return found.value

    def _estimate_averaging_years(self) -> float:
        # The span over the count: the mean of the gaps would be minutes for one doublet.
        span = self._learning()
        if (count := len(self.targets(span))) < _MIN_TARGETS:
            raise self._too_few("averaging_years", f"{count} targets", _MIN_TARGETS)
        return span.days / DAYS_PER_YEAR / count
