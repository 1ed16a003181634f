"""What a catalog says of one sequence: its zone, its events and their completeness."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.circle import Circle
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.sphere import distance_km, wrap_longitude
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, DAYS_PER_YEAR
from quakecast.seismicity.quality.magnitudes import Bins, fitted_completeness
from quakecast.seismicity.quality.placeholders import is_placeholder

_LOCATION_ERROR_KM, _DEPTH_REACH_KM, _NEIGHBOURHOOD_KM = 15.0, 50.0, 150.0
_YEAR_US, _PAST_YEARS = round(DAYS_PER_YEAR * DAY_US), 10
# The level from which the global networks miss nothing.
WORLD_MAG = 4.6
# Smaller events than this below the mainshock add nothing but the network's faults.
_DEEPEST_MAGS = 4.5
# Events trigger from this far below the mainshock. The effect of smaller ones is in `a` and `p`.
_TRIGGER_MAGS, _MAX_PARENTS = 2.5, 200
_MAX_RESTARTS, _FIRST_BIN_DAYS = 8, 0.005


def zone_of(main: Events, later: Events) -> Circle:
    """Return a circle a little over one rupture length wide in radius, round the aftershocks."""
    radius_km = round(float(TargetRule().rupture_km(main.mag)[0]) + _LOCATION_ERROR_KM)
    latitude, longitude = float(main.latitude[0]), float(main.longitude[0])
    near = later[Circle(latitude, longitude, radius_km).contains(later.latitude, later.longitude)]
    if len(near) >= 10:
        east_deg = np.median(wrap_longitude(near.longitude - longitude))
        latitude = float(np.median(near.latitude))
        longitude = float(wrap_longitude(longitude + east_deg))
    return Circle(round(latitude, 3), round(longitude, 3), radius_km)


def within(events: Events, main: Events, zone: Circle) -> Events:
    events = events[zone.contains(events.latitude, events.longitude) & ~is_placeholder(events.mag)]
    return events[~(abs(events.depth_km - main.depth_km) > max(_DEPTH_REACH_KM, zone.radius_km))]


def usual_completeness(known: Events, main: Events, zone: Circle) -> float:
    """Return the magnitude from which the network misses nothing round a zone in ordinary times."""
    time_us = int(main.time_us[0])
    recent = known[(known.time_us >= time_us - _PAST_YEARS * _YEAR_US) & ~is_placeholder(known.mag)]
    away_km = distance_km(zone.latitude, zone.longitude, recent.latitude, recent.longitude)
    near = recent[away_km <= max(zone.radius_km, _NEIGHBOURHOOD_KM)]
    lowest = float(recent.mag.min(initial=main.mag[0]))
    found = min(lowest + 0.5, max(lowest, WORLD_MAG))
    for sample in (near.before(time_us), near, recent):
        bins = Bins.of(sample.mag)
        if (first := fitted_completeness(bins.index(sample.mag), bins)[0]) is not None:
            found = bins.mag(first)
            break
    return round(max(found, float(main.mag[0]) - _DEEPEST_MAGS), 2)


@dataclass(frozen=True)
class Sequence:
    """A zone's events from a year before its mainshock. Times are days after the mainshock.

    The catalog is complete from `min_mag` until `known_days`, but for the time just after large
    shocks. A quoted magnitude stands for those from `half_step` below it.
    """

    main_mag: float
    days: Floats
    mag: Floats
    min_mag: float
    half_step: float
    known_days: float
    background_per_day: float
    radius_km: float = np.inf

    @classmethod
    def of(
        cls, zone_events: Events, main: Events, zone: Circle, min_mag: float, known: tuple[int, int]
    ) -> "Sequence":
        """`known` is the time that the catalog covers."""
        time_us, bins = int(main.time_us[0]), Bins.of(zone_events.mag)
        half_step = bins.width / 2 if bins.rounded and bins.quoted is None else 0.0
        if half_step:
            min_mag = float(np.ceil((min_mag - MAG_TOLERANCE) / bins.width) * bins.width)
        counted = zone_events[zone_events.mag >= min_mag - MAG_TOLERANCE]
        years = min(_PAST_YEARS, (time_us - known[0]) // _YEAR_US)
        background = 0.0
        if years >= 2:
            # The median year holds no earlier sequence.
            yearly = np.histogram(counted.time_us, time_us - _YEAR_US * np.arange(years, -1, -1))[0]
            background = (np.median(yearly) + 0.5 / years) / DAYS_PER_YEAR
        kept = zone_events[zone_events.time_us >= time_us - _YEAR_US]
        days, known_days = (kept.time_us - time_us) / DAY_US, (known[1] - time_us) / DAY_US
        seen = days, kept.mag, min_mag, half_step, max(known_days, 0.0)
        return cls(float(main.mag[0]), *seen, background, zone.radius_km)

    def share_in_zone(self, mag: Floats) -> Floats:
        """Return the part of a future shock's rupture, and so of its aftershocks, in the zone."""
        rupture_km = TargetRule().rupture_km
        # The mainshock's own share is already in the productivity that was learnt.
        held_km = max(self.radius_km, float(rupture_km(np.array(self.main_mag))))
        return np.minimum(1, held_km / rupture_km(mag))

    @property
    def largest_mag(self) -> float:
        return float(self.mag[self.days >= 0].max(initial=self.main_mag))

    @cached_property
    def trigger_mag(self) -> float:
        """The least quoted magnitude that has aftershocks of its own in the model."""
        least = max(self.largest_mag - _TRIGGER_MAGS, min(self.min_mag, self.main_mag - 1))
        crowded = np.sort(self.mag)[:-_MAX_PARENTS].max(initial=-np.inf)
        # An earlier, far larger shock would otherwise fill every simulation with its aftershocks.
        earlier = self.mag.max(initial=-np.inf) - _TRIGGER_MAGS - 1
        return float(self._quoted(np.array(max(least, crowded, earlier))))

    def _quoted(self, mag: Floats) -> Floats:
        step = 2 * self.half_step
        return np.ceil((mag - MAG_TOLERANCE) / step) * step if step else mag

    def completeness_terms(self) -> tuple[float, float, float]:
        """Return F, G and H of the completeness F M - G - H log10(days) after a shock of M.

        They are the USGS's: for the global networks, and for California's.
        """
        return (0.5, 0.25, 1.0) if self.min_mag >= WORLD_MAG - 0.3 else (1.0, 4.5, 0.75)

    def complete(self) -> tuple[Ints, Floats]:
        """Return the bin of each aftershock above its threshold, and by how much it is above."""
        edges, thresholds = self.bins()
        held = (self.days > 0) & (self.days <= self.known_days)
        in_bin = np.searchsorted(edges, self.days[held]) - 1
        excess = self.mag[held] - thresholds[in_bin]
        return in_bin[excess >= -MAG_TOLERANCE], excess[excess >= -MAG_TOLERANCE] + self.half_step

    @cached_property
    def parents(self) -> tuple[Floats, Floats, Bools]:
        """The times and magnitudes of the events that trigger, and which count as mainshocks.

        The mainshock is one even where a given zone leaves it out.
        """
        chosen = self.mag >= self.trigger_mag - MAG_TOLERANCE
        chosen &= (self.days != 0) | (self.mag != self.main_mag)
        days, mag = np.r_[0, self.days[chosen]], np.r_[self.main_mag, self.mag[chosen]]
        return days, mag, (days >= 0) & (mag >= self.main_mag)

    def large_shocks(self) -> tuple[Floats, Floats]:
        """Return the times and magnitudes of the mainshock and of its largest aftershocks."""
        large = np.flatnonzero((self.days > 0) & (self.mag >= self.main_mag - 1))
        large = large[np.argsort(-self.mag[large], kind="stable")[:_MAX_RESTARTS]]
        return np.r_[0, self.days[large]], np.r_[self.main_mag, self.mag[large]]

    def bins(self) -> tuple[Floats, Floats]:
        """Return edges of time bins that double after each large shock, and their thresholds."""
        shock_days, shock_mag = self.large_shocks()
        starts = np.sort(shock_days)
        edges = starts[:, None] + np.r_[0, _FIRST_BIN_DAYS * 2.0 ** np.arange(24)]
        edges = edges[edges < np.minimum(np.r_[starts[1:], np.inf], self.known_days)[:, None]]
        lag = edges[:, None] - shock_days
        f, g, h = self.completeness_terms()
        after = f * shock_mag - g - h * np.log10(np.maximum(lag, 1e-9))
        thresholds = np.where(lag >= 0, after, -np.inf).max(axis=1, initial=self.min_mag)
        return np.r_[edges, self.known_days], self._quoted(thresholds)
