"""The swarm model's computation. It is quick, so nothing is stored on the way."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from quakecast.core.arrays import Json, Table, content_key
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import Mags
from quakecast.core.intermediate import Intermediate, Workspace
from quakecast.core.time import Period
from quakecast.models.horizon import Bounds, Fitted
from quakecast.models.rate import Baseline
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.fitting import fit
from quakecast.models.swarm.forecast import issue
from quakecast.models.swarm.intensity import SwarmIntensity
from quakecast.models.swarm.own_list import resolve
from quakecast.models.swarm.performance import performance
from quakecast.models.swarm.sequences import Sequences, recognise
from quakecast.models.swarm.warnings import cautions

ALGORITHM_VERSION = 1


def _sequences(config: SwarmConfig, selected: Events, before_us: int) -> Sequences:
    events = selected[: int(np.searchsorted(selected.time_us, before_us))]
    return (recognise if config.sequences is None else resolve)(events, config, before_us)


class SwarmEngine:
    """Whatever it gives for a span reads no event from the span's end on."""

    def __init__(self, config: SwarmConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._snapshot = config, snapshots["catalog"]
        self._events = config.select(self._snapshot.events)
        self._latest: SwarmIntensity | None = None

    def sequences(self, before_us: int) -> Sequences:
        """Return the sequences as they stand at a time."""
        return _sequences(self.config, self._events, before_us)

    def intensity(self, span: Period) -> SwarmIntensity:
        intensity = self._latest
        if intensity is None or intensity.span != span:
            intensity = self._latest = SwarmIntensity(
                self.config, self.sequences(span.end_us), span
            )
        return intensity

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
        return performance(self.intensity(span))

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        sequences = self.sequences(span.end_us)
        fitted = fit(self.config, sequences, span, free, bounds, workspace)
        warnings = [*fitted.report["warnings"], *sequences.warnings()]
        return replace(fitted, report=fitted.report | {"warnings": warnings})

    def intermediates(self, periods: Sequence[Period]) -> list[Intermediate]:
        return []

    def review(self, summaries: Sequence[Json]) -> list[str]:
        return []

    def _before(self, period: Period) -> SwarmIntensity:
        return self.intensity(Period(period.start_us, period.start_us))

    def cautions(self, periods: Sequence[Period]) -> list[str]:
        return cautions(self._before(periods[0]), self._snapshot.events, periods[0])

    def warnings(self, span: Period) -> list[str]:
        return cautions(self.intensity(span), self._snapshot.events, span)

    def input_key(self, period: Period) -> str:
        settings = self.config.model_dump(mode="json")
        read = self._events[: int(np.searchsorted(self._events.time_us, period.start_us))]
        return content_key([ALGORITHM_VERSION, period.describe(), settings, read.checksum()])

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        for period in periods:
            workspace.checkpoint()
            yield issue(self._before(period), period, self.cautions([period]))


build = SwarmEngine
