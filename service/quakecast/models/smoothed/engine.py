"""Forecasts, scores and fits of adaptive smoothing. It is quick, so nothing is stored."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Floats, content_key
from quakecast.core.events import MAG_TOLERANCE, Events, Snapshot
from quakecast.core.forecast import Forecast, Rates
from quakecast.core.intensity import Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.rounding import round_rates
from quakecast.core.time import DAY_US, Period, iso
from quakecast.models.count_warnings import count_warnings
from quakecast.models.engine import Bounds, Fitted
from quakecast.models.rate import Baseline, RateEngine
from quakecast.models.smoothed.config import SmoothedConfig
from quakecast.models.smoothed.fitting import fit
from quakecast.models.smoothed.intensity import SmoothedIntensity
from quakecast.models.smoothed.kernels import CellSums
from quakecast.models.smoothed.sources import EVENTS_FOR_RATE, Sources
from quakecast.seismicity.kernel_integrals.patches import Patches


class SmoothedEngine(RateEngine):
    config: SmoothedConfig

    def __init__(self, config: SmoothedConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._catalog = config, snapshots["catalog"]
        # Where the latest calls began, so that a replay's next piece goes on from there.
        self._begun = deque[CellSums](maxlen=4)

    @cached_property
    def _sources(self) -> Sources:
        """All of the catalog's. A forecast takes those before its start."""
        return Sources(
            self.config, self._catalog, int(self._catalog.events.time_us.max(initial=0)) + 1
        )

    @cached_property
    def _empty(self) -> CellSums:
        return CellSums.over(Patches.of(self._sources.outline, self.config.grid()))

    def _sums(self, known: int, nearest: CellSums) -> CellSums:
        """Return the sums of the first `known` sources."""
        usable = (one for one in (self._empty, nearest, *self._begun.copy()) if one.count <= known)
        sums = max(usable, key=lambda one: one.count)
        if sums.count == known:
            return sums
        return sums.plus(self._sources.kernels[:, sums.count : known])

    def input_key(self, period: Period) -> str:
        config, sources = self.config, self._sources
        described = [config.algorithm_version, period.describe(), config.model_dump(mode="json")]
        read = sources.events.before(period.start_us).checksum()
        return content_key([described, sources.start_us, read])

    def warnings(self, span: Period, until_us: int) -> list[str]:
        config, sources = self.config, self._sources
        rows, found = sources.in_region(until_us), config.fit_warnings(span)
        if (count := len(rows.before(span.start_us))) < EVENTS_FOR_RATE:
            found.append(
                f"The rate and the map rest on only {count} of the region's earthquakes, so both "
                "are rough. A longer catalog or a lower min_mag gives more."
            )
        if (largest := rows.mag.max(initial=-np.inf)) > config.corner_mag:
            found.append(
                f"The region has had an M {largest:g}, above corner_mag ({config.corner_mag:g}). "
                "The law makes such earthquakes far too rare; raise corner_mag."
            )
        targets, setting = rows[rows.mag >= config.target_mag - MAG_TOLERANCE], "min_mag"
        # With enough targets the rate is their own, and missing small events do not lower it.
        if len(targets.before(span.start_us)) >= EVENTS_FOR_RATE:
            rows, setting = targets, "target_mag"
        history = Period(min(sources.start_us, until_us), until_us)
        return [*found, *count_warnings(config, config.b_value, rows, history, span, setting)]

    def _maps(
        self, periods: Sequence[Period], workspace: Workspace
    ) -> Iterator[tuple[Floats, float, float]]:
        """Yield the expected events by cell and bin, the targets a day, and the kernels' mass."""
        config, sources, sums = self.config, self._sources, self._empty
        areas_km2, bins = config.cell_areas_km2(), config.law().bins(config.mag_edges())
        even = np.where(config.inside(), config.floor * areas_km2 / areas_km2.sum(), np.nan)
        for period in periods:
            workspace.checkpoint()
            sources.require(period.start_us)
            known = int(sources.known(period.start_us))
            sums = self._sums(known, sums)
            if period is periods[0]:
                self._begun.append(sums)
            near = sums.by_cell()
            per_day = sources.targets_so_far[known] * DAY_US / (period.start_us - sources.start_us)
            shares = (1 - config.floor) / near.sum() * near + even
            yield shares[..., None] * (per_day * period.days * bins), per_day, near.sum()

    def rates(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Rates]:
        for counts, _, _ in self._maps(periods, workspace):
            yield Rates(self.config.mag_edges(), counts, self.config.max_depth_km)

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        maps = self._maps(periods, workspace)
        for period, (counts, per_day, mass) in zip(periods, maps, strict=True):
            sources, (cells, rates) = self._sources, self.config.as_map(round_rates(counts))
            past = sources.events.before(period.start_us)
            yield Forecast(
                kind="rate",
                period=period,
                map=cells,
                details={
                    "history_start": iso(sources.start_us),
                    "expected_events": float(np.nansum(cells.values)),
                },
                warnings=tuple(self.warnings(period, period.start_us)),
                tables={
                    "sources": past.table() | {"bandwidth_km": sources.kernels[3, : len(past)]}
                },
                evidence={"per_day": np.array(per_day), "mass": np.array(mass)},
                rates=rates,
            )

    def intensity(self, span: Period) -> SmoothedIntensity:
        sources = Sources(self.config, self._catalog, span.end_us)
        sources.require(span.start_us)
        return SmoothedIntensity(sources)

    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        config = self.config
        return Baseline.scaled_to(targets, mags, span, config.law(), config.region.outline())

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        return fit(Sources(self.config, self._catalog, span.end_us), span, free, bounds, workspace)
