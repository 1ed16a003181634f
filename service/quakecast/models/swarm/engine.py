"""The swarm model's computation. It is quick, so nothing is stored on the way."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from quakecast.core.arrays import Json, Table, content_key
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.engine import Bounds, Fitted
from quakecast.models.rate import Baseline, RateEngine
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.fitting import fit
from quakecast.models.swarm.forecast import issue
from quakecast.models.swarm.intensity import SwarmIntensity
from quakecast.models.swarm.performance import performance
from quakecast.models.swarm.sequences import Sequences
from quakecast.models.swarm.warnings import warnings_for


class SwarmEngine(RateEngine):
    """Nothing that it gives for a span reads an event from the end of that span on."""

    config: SwarmConfig

    def __init__(self, config: SwarmConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._snapshot = config, snapshots["catalog"]
        self._events = config.select(self._snapshot.events)
        self._latest: SwarmIntensity | None = None

    def sequences(self, before_us: int) -> Sequences:
        return self.config.sequences_among(self._events, before_us)

    def intensity(self, span: Period) -> SwarmIntensity:
        intensity = self._latest
        if intensity is None or intensity.span != span:
            sequences = self.sequences(span.end_us)
            intensity = self._latest = SwarmIntensity(self.config, sequences, span)
        return intensity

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

    def warnings(self, span: Period, until_us: int) -> list[str]:
        # Of a run of maps, the first knows least.
        known = span if until_us == span.end_us else Period(span.start_us, span.start_us)
        return warnings_for(self.intensity(known), self._snapshot.events, span)

    def input_key(self, period: Period) -> str:
        version, settings = self.config.algorithm_version, self.config.model_dump(mode="json")
        read = self._events.before(period.start_us).checksum()
        return content_key([version, period.describe(), settings, read])

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        for period in periods:
            workspace.checkpoint()
            known = self.intensity(Period(period.start_us, period.start_us))
            yield issue(known, period, self.warnings(period, period.start_us))
