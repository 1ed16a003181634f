"""Expected targets from counts of small events: equations 3 and 5 to 8, and where they fail."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from quakecast.core.arrays import Bools, Codes, Floats, Ints
from quakecast.core.time import DAYS_PER_YEAR

Response = Literal["activation", "quiescence"]
RESPONSES: tuple[Response, ...] = ("activation", "quiescence")

OK, LONG_WINDOW, SHORT_HISTORY, NO_EVENTS, EMPTY_WINDOW = range(5)
REASONS = {
    OK: "ok",
    LONG_WINDOW: "long_window",
    SHORT_HISTORY: "short_history",
    NO_EVENTS: "no_events",
    EMPTY_WINDOW: "empty_window",
}
WHY = {
    SHORT_HISTORY: "the history is too short: a rate needs a day since history_start, and one "
    "averaging time of catalog",
    NO_EVENTS: "no earthquake has been counted, so there is no rate",
    EMPTY_WINDOW: "the window is empty or all but empty, which the method would take for certainty",
    LONG_WINDOW: "the window is longer than the catalog, so the observed count is too low",
}
HIGHEST_PROBABILITY = 1 - 1e-6
# Quiescence divides by the ratio. Past both of these it tells of a silent network, not of danger.
_COLLAPSED_RATIO, _CERTAIN_EXPECTED = 0.1, -np.log(0.01)


def probability(expected_targets: Floats) -> Floats:
    """Return the chance of at least one event. It never rounds to 1."""
    return np.minimum(-np.expm1(-expected_targets), HIGHEST_PROBABILITY)


def years_from_2000(time_us: Ints) -> Floats:
    """Return decimal years, less 2000 to keep their precision."""
    year = time_us.astype("datetime64[us]").astype("datetime64[Y]")
    start_us, end_us = ((year + step).astype("datetime64[us]").astype(np.int64) for step in (0, 1))
    years: Floats = year.astype(np.int64) - 30 + (time_us - start_us) / (end_us - start_us)
    return years


@dataclass(frozen=True)
class Readings:
    """What was counted, with a row for each issue time and a column for each place.

    The rate is NaN where the history is too short. `cycle_count` is N_C, for each place;
    `catalog_years` and `horizon_days` are columns.
    """

    rate_per_year: Floats
    observed_count: Floats
    window_events: Ints
    cycle_count: Floats
    catalog_years: Floats
    horizon_days: Floats
    f: float
    keeps_long_windows: bool

    def at(self, index: int) -> "Readings":
        names = "rate_per_year", "observed_count", "window_events", "catalog_years", "horizon_days"
        return replace(self, **{name: getattr(self, name)[index : index + 1] for name in names})

    @cached_property
    def _rate(self) -> Floats:
        return np.where(self.rate_per_year > 0, self.rate_per_year, np.nan)

    @cached_property
    def window_years(self) -> Floats:
        """T_W, the time in which half a cycle of small earthquakes is expected."""
        return self.cycle_count / (2 * self._rate)

    @cached_property
    def ratio(self) -> Floats:
        """R, the observed count over the expected."""
        return np.where(self.rate_per_year > 0, self.observed_count / self.cycle_count * 2, np.nan)

    @cached_property
    def long_run_expected(self) -> Floats:
        """The targets expected within the horizon if R were 1."""
        return self.f * self._rate * (self.horizon_days / DAYS_PER_YEAR) / self.cycle_count

    @cached_property
    def long_window(self) -> Bools:
        """Where the window reaches back before the catalog."""
        return self.window_years > self.catalog_years

    def reasons(self, response: Response) -> Codes:
        """Return why each value is null or flagged, as a key of REASONS."""
        empty = self.observed_count < 1
        if response == "quiescence":
            certain = self.long_run_expected / self.f > _CERTAIN_EXPECTED * self.ratio
            empty |= certain & (self.ratio < _COLLAPSED_RATIO)
        codes = np.where(self.long_window, np.int8(LONG_WINDOW), np.int8(OK))
        codes[empty] = EMPTY_WINDOW
        codes[self.rate_per_year == 0] = NO_EVENTS
        codes[np.isnan(self.rate_per_year)] = SHORT_HISTORY
        return codes

    def expected_targets(self, response: Response) -> Floats:
        """Return the targets expected within the horizon, or NaN where the method gives none."""
        valued = self.reasons(response) <= (LONG_WINDOW if self.keeps_long_windows else OK)
        ratio = np.where(valued, self.ratio, np.nan)
        return self.long_run_expected * (ratio if response == "activation" else 1 / ratio)

    def notes(self, response: Response, what: str) -> list[str]:
        """Say how many values are null or flagged, and why. `what` names the things counted."""
        codes, found = self.reasons(response), []
        for code, why in WHY.items():
            if count := int((codes == code).sum()):
                fate = "flagged" if code == LONG_WINDOW and self.keeps_long_windows else "null"
                found.append(f"{count:,} of {codes.size:,} {what} are {fate}: {why}.")
        return found
