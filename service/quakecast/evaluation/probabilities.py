"""The tally of one probability map. Sums over any choice of issue times give the scores."""

from dataclasses import astuple, dataclass

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.events import Events
from quakecast.core.forecast import CellForecasts
from quakecast.core.time import Period
from quakecast.evaluation.roc import FALSE_ALARM_RATES, roc
from quakecast.evaluation.tallies import RateTally

# Earthquake probabilities span decades, so tenths would put nearly all of them in one bin.
BIN_EDGES = np.array([0, 1e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1])
MODEL, BASELINE = 0, 1
MapTally = dict[str, Floats]
"""Arrays whose first axis is the issue time. A next axis of two is the model, then the baseline."""


@dataclass(frozen=True)
class Scorer:
    """Scores maps against the targets, whose cells are numbered as the maps' values are.

    `nearby` also has the large earthquakes in the model's margin, which a circle may reach.
    """

    issued: CellForecasts
    area_km2: Floats
    targets: Events
    target_cells: Ints
    nearby: Events
    baseline_per_day: Floats
    skips_nulls: bool

    def tally(
        self,
        period: Period,
        replaced_us: int,
        expected_targets: Floats,
        clustering: Floats | float = 1.0,
    ) -> MapTally:
        """Return the sums of one map, which the next replaces at some time.

        `clustering` is that of the map's simulations, and lowers its chances from Poisson's.
        """
        during = self.targets.span(period.start_us, period.end_us)
        struck = np.bincount(self.target_cells[during], minlength=len(expected_targets)) > 0
        valued, days = np.isfinite(expected_targets), period.days
        both = np.array([expected_targets, self.baseline_per_day * days / self.issued.own_share])

        ranked = valued if self.skips_nulls else slice(None)
        # A map with no value at all is no forecast, and not a tie of every cell.
        curves = [roc(values[ranked], struck[ranked]) if valued.any() else None for values in both]
        nothing = 0.0, np.zeros(len(FALSE_ALARM_RATES))
        areas, hit_rates = zip(*(curve or nothing for curve in curves), strict=True)

        happened = self.issued.reached(self.nearby.during(period), struck)[valued]
        chances = -np.expm1(-np.array([both[MODEL] * clustering, both[BASELINE]])[:, valued])
        sums = {
            "has_curve": curves[0] is not None,
            "auc": areas,
            "hit_rates": hit_rates,
            "struck_cells": struck.sum(),
            "valued_cells": valued.sum(),
            "squared_error": [((one - happened) ** 2).sum() for one in chances],
            "bins": [_binned(one, happened) for one in chances],
        }
        per_day = both * self.issued.own_share / days
        in_force = Period(period.start_us, min(period.end_us, replaced_us))
        sums |= self._rate_sums(in_force, per_day)
        return {name: np.array([value], np.float64) for name, value in sums.items()}

    def _rate_sums(self, in_force: Period, per_day: Floats) -> dict[str, object]:
        """Return the parts of the log-likelihood. With one map at a time, no event counts twice."""
        cells = self.target_cells[self.targets.span(in_force.start_us, in_force.end_us)]
        valued, area_km2 = np.isfinite(per_day[0]), self.area_km2
        scored = cells[valued[cells]]
        rates = (
            RateTally.of(one[scored] / area_km2[scored], one[valued].sum() * in_force.days)
            for one in per_day
        )
        return {
            "rates": [astuple(one) for one in rates],
            "scored_km2_days": area_km2[valued].sum() * in_force.days,
        }


def _binned(probability: Floats, happened: Bools) -> Floats:
    """Return a reliability diagram's rows: forecasts, their summed probabilities, and events."""
    bins, size = np.searchsorted(BIN_EDGES[1:-1], probability, "right"), len(BIN_EDGES) - 1
    return np.array([np.bincount(bins, weights, size) for weights in (None, probability, happened)])


def rate_tally(tally: MapTally, which: int) -> RateTally:
    return RateTally(*tally["rates"][:, which].sum(axis=0).tolist())
