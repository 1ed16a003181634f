"""The swarm model's computation. It is quick, so nothing is stored on the way."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import pdtr, pdtrc

from quakecast.core.arrays import Json, Table, content_key
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.hazard import Mags
from quakecast.core.intermediate import Intermediate, Workspace
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, day
from quakecast.models.rate import Baseline
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.fitting import fit
from quakecast.models.swarm.forecasting import issue
from quakecast.models.swarm.hazard import SwarmHazard
from quakecast.models.swarm.own_list import resolve
from quakecast.models.swarm.performance import performance
from quakecast.models.swarm.sequences import Sequences, recognise
from quakecast.models.targeted import Bounds, Fitted

ALGORITHM_VERSION = 1
# The Poisson rate is doubted when a count is this unlikely under it, and off by this factor.
_UNLIKELY, _FAR_OFF = 0.001, 2.0


def _sequences(config: SwarmConfig, selected: Events, before_us: int) -> Sequences:
    events = selected[: int(np.searchsorted(selected.time_us, before_us))]
    return (recognise if config.sequences is None else resolve)(events, config, before_us)


class SwarmEngine:
    """Whatever it gives for a span reads no event from the span's end on."""

    def __init__(self, config: SwarmConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._snapshot = config, snapshots["catalog"]
        self._events = config.select(self._snapshot.events)
        self._latest: SwarmHazard | None = None

    def sequences(self, before_us: int) -> Sequences:
        """Return the sequences as they stand at a time."""
        return _sequences(self.config, self._events, before_us)

    def hazard(self, span: Period) -> SwarmHazard:
        hazard = self._latest
        if hazard is None or hazard.span != span:
            hazard = self._latest = SwarmHazard(self.config, self.sequences(span.end_us), span)
        return hazard

    def targets(self, snapshot: Snapshot, span: Period) -> Events:
        # A user's list is of the model's own catalog.
        is_own = snapshot.name == self._snapshot.name
        config = self.config if is_own else self.config.model_copy(update={"sequences": None})
        sequences = _sequences(config, config.select(snapshot.events), span.end_us)
        return sequences.targets(config)[0].between(span.start_us, span.end_us)

    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        config = self.config
        return Baseline(
            config.poisson(),
            f"the model's Poisson rate, {config.poisson_rate_per_km2_year:.3g} mainshocks of "
            f"M {config.poisson_mag:g} or more per km² and year",
        )

    def further_scores(self, span: Period, workspace: Workspace) -> tuple[Json, dict[str, Table]]:
        result, tables = performance(self.hazard(span))
        return result | {"warnings": self.warnings(span)}, tables

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        sequences = self.sequences(span.end_us)
        fitted = fit(self.config, sequences, span, free, bounds, workspace)
        warnings = [*fitted.report["warnings"], *sequences.notes]
        return replace(fitted, report=fitted.report | {"warnings": warnings})

    def intermediates(self, periods: Sequence[Period]) -> list[Intermediate]:
        return []

    def review(self, summaries: Sequence[Json]) -> list[str]:
        return []

    def _before(self, period: Period) -> SwarmHazard:
        return self.hazard(Period(period.start_us, period.start_us))

    def cautions(self, periods: Sequence[Period]) -> list[str]:
        return self._cautions(self._before(periods[0]), periods[0])

    def warnings(self, span: Period) -> list[str]:
        """Return what a reader of the test over a span should know."""
        hazard = self.hazard(span)
        warnings = self._cautions(hazard, span)
        if len(pending := hazard.pending.between(span.start_us, span.end_us)):
            largest = int(pending.mag.argmax())
            warnings.append(
                f"Mainshocks whose sequence was still open on {day(span.end_us)} have not entered "
                f"the performance factor: {len(pending)}, the largest of M "
                f"{pending.mag[largest]:g} on {day(int(pending.time_us[largest]))}. A later end "
                "takes them in."
            )
        return warnings

    def _cautions(self, hazard: SwarmHazard, span: Period) -> list[str]:
        config, end_us = self.config, hazard.span.end_us
        cautions = [*filter(None, [config.in_sample(span)]), *hazard.sequences.notes]
        if not len(hazard.terms):
            cautions.append(
                f"The region has no swarm that had closed by {day(end_us)}, so the hazard is "
                "that of unrelated mainshocks alone: theta_f times the Poisson model's."
            )
        if not len(self._events) or (first_us := int(self._events.time_us[0])) >= end_us:
            return cautions
        known_years = max(span.start_us - first_us, 0) / DAY_US / DAYS_PER_YEAR
        if len(hazard.terms) and config.sequences is None:
            usual_years = 10 ** np.median(hazard.terms["log_days"]) / DAYS_PER_YEAR
            if known_years < usual_years:
                cautions.append(
                    f"The catalog holds {known_years:.0f} years before {day(span.start_us)}, and "
                    f"a cluster's mainshock is due after some {usual_years:.0f}. Earlier swarms "
                    "are missing, so the hazard is too low at first."
                )
        count = len(hazard.shocks) + len(hazard.pending)
        expected = float(config.poisson().expected(first_us, np.array([end_us]))[0])
        chance = min(pdtr(count, expected), pdtrc(count - 1, expected) if count else 1)
        if chance < _UNLIKELY and not 1 / _FAR_OFF < count / expected < _FAR_OFF:
            cautions.append(
                f"The Poisson rate does not suit this region: from {Period(first_us, end_us)} it "
                f"expects {expected:.3g} mainshocks, and the catalog has {count}. The hazard away "
                "from swarms is off by as much, and a performance factor mostly reflects that. "
                "Run a fit, or set poisson_rate_per_km2_year."
            )
        return cautions

    def input_key(self, period: Period) -> str:
        settings = self.config.model_dump(mode="json")
        read = self._events[: int(np.searchsorted(self._events.time_us, period.start_us))]
        return content_key([ALGORITHM_VERSION, period.describe(), settings, read.checksum()])

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        for period in periods:
            workspace.checkpoint()
            yield issue(self._before(period), period, self.cautions([period]))


build = SwarmEngine
