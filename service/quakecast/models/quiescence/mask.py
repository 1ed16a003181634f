"""The aftershock mask: round a large shock, the alarm is undecidable for a while."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import chndtr

from quakecast.core.arrays import Bools, Table
from quakecast.core.events import MAG_TOLERANCE, Events, Selection, Snapshot, rounded_mag
from quakecast.core.intermediate import Computed
from quakecast.core.sphere import distance_km
from quakecast.core.time import DAY_US, day
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.quiescence.reach import Reach
from quakecast.seismicity.etas.settings import EtasParameters

_FAR_US = 2**62


class LargeShocks:
    def __init__(self, config: QuiescenceConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self._config, self._grid = config, config.grid()
        self._listed = snapshots.get("large_events")
        self._own = self._large(snapshots["catalog"].events)
        self._shocks = self._own
        if self._listed:
            # Where the list is declared to be silent, the model's own catalog still knows.
            coverage = self._listed.coverage
            start_us = -_FAR_US if coverage.complete_from_us is None else coverage.complete_from_us
            end_us = _FAR_US if coverage.complete_until_us is None else coverage.complete_until_us
            self._shocks = Events.joined(
                self._own.between(-_FAR_US, start_us),
                self._large(self._listed.events).between(start_us, end_us),
                self._own.between(end_us, _FAR_US),
            )

    def _large(self, events: Events) -> Events:
        config = self._config
        large = events[rounded_mag(events.mag) >= config.mask_min_mag - MAG_TOLERANCE]
        within = Selection(region=config.region, min_mag=-5, max_depth_km=config.mask_max_depth_km)
        return within.select(large)

    def before(self, tick: int) -> Events:
        return self._shocks.during(self._config.window(tick))

    def warnings(self, tick: int) -> list[str]:
        """Name a large shock that goes unmasked because the list of them ends before it."""
        if not self._listed or self._listed.coverage.complete_until_us is not None:
            return []
        window, last_us = self._config.window(tick), self._listed.coverage.last_event_us
        # The same shock is a minute or so apart in two catalogs.
        since_us = window.start_us if last_us is None else max(window.start_us, last_us + DAY_US)
        missed = self._own.between(since_us, window.end_us)
        if not len(missed):
            return []
        return [
            f"The M {missed.mag[-1]:.1f} earthquake of {day(int(missed.time_us[-1]))} is not "
            f"masked, as {self._listed.ends_note()}. Upload it there, or declare that catalog's "
            "complete_until so that the model's own catalog takes over."
        ]

    def cover(
        self, tick: int, fit: Computed, selected: Events, reaches: Mapping[float, Reach]
    ) -> tuple[Table, dict[float, Bools]]:
        """Return the masks, for the last radius, and the cells that they hide at each radius."""
        masks: Table = {}
        hidden = {}
        for radius_km, reach in reaches.items():
            # Only local rates make a mask's length depend on the radius.
            if not masks or self._config.mask_rates == "local":
                masks = self._masks(tick, fit, selected, radius_km)
            if (active := masks["active"]).any():
                centres = masks["centre_latitude"][active], masks["centre_longitude"][active]
                hidden[radius_km] = reach.of(np.unique(self._grid.flat_cells(*centres)))
        return masks, hidden

    def _masks(self, tick: int, fit: Computed, selected: Events, radius_km: float) -> Table:
        shocks, grid, window = self.before(tick), self._grid, self._config.window(tick)
        cells = map(grid.nearest_cell, shocks.latitude, shocks.longitude)
        rows, columns = np.array(list(cells), dtype=np.int64).reshape(-1, 2).T
        latitude, longitude = grid.latitudes()[rows], grid.longitudes()[columns]
        # A mask ends at the latest when its shock leaves the window.
        days = np.full(len(shocks), window.days)
        if fit.summary["converged"]:
            events = selected.during(window)
            for index, centre in enumerate(zip(latitude, longitude, strict=True)):
                length = self._days(tick, fit, events, shocks.mag[index], centre, radius_km)
                days[index] = min(days[index], length)
        until_us = shocks.time_us + (days * DAY_US).astype(np.int64)
        return shocks.table() | {
            "centre_latitude": latitude,
            "centre_longitude": longitude,
            "length_days": days,
            "until": until_us.astype("datetime64[us]"),
            "active": until_us >= window.end_us,
        }

    def _days(
        self,
        tick: int,
        fit: Computed,
        events: Events,
        mag: float,
        centre: tuple[float, float],
        radius_km: float,
    ) -> float:
        config, etas = self._config, EtasParameters(**fit.summary["parameters"])
        excess_mag = mag - config.min_mag
        offspring = etas.A * math.exp(etas.alpha * excess_mag)
        background_per_day = fit.summary["background_per_day"]
        if config.mask_rates == "local":
            reach_km2 = etas.D_km2 * math.exp(etas.gamma * excess_mag)
            offspring *= 1 - (1 + radius_km**2 / reach_km2) ** (1 - etas.q)
            # The share of a Gaussian within a disc is a non-central chi-squared probability.
            h_km, study = fit.arrays["bandwidth"], config.sub_catalog(tick)
            apart_km = distance_km(*centre, events.latitude, events.longitude)
            near = apart_km < radius_km + 8 * h_km
            shares = chndtr((radius_km / h_km[near]) ** 2, 2, (apart_km / h_km)[near] ** 2)
            count = etas.mu * float((shares * fit.arrays["probability"][near]).sum())
            background_per_day = count * DAY_US / study.length_us
        return mask_days(etas, offspring, background_per_day, config.mask_probability)


def mask_days(
    etas: EtasParameters, offspring: float, background_per_day: float, probability: float
) -> float:
    """Return when a / (a + b) falls to a probability: a is the Omori rate, b the background."""
    ending_per_day = background_per_day * probability / (1 - probability)
    first_per_day = offspring * (etas.p - 1) / etas.c_days
    if ending_per_day <= 0:
        return math.inf
    return float(max(0.0, etas.c_days * ((first_per_day / ending_per_day) ** (1 / etas.p) - 1)))
