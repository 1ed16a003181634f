"""Quiescence forecasts: from windows to anomaly maps to alarm maps, with their evidence."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Array, Bools, Codes, Ints, Json, content_key
from quakecast.core.events import Snapshot
from quakecast.core.forecast import ALARM_STATES, OUTSIDE, UNDECIDABLE, Forecast, MapBatch, StateMap
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.core.sphere import KM_PER_DEGREE
from quakecast.core.time import Period
from quakecast.models.base import ModelConfig
from quakecast.models.engine import Engine
from quakecast.models.quiescence.alarms import AlarmHistory, decided_cells
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.quiescence.evidence import ANOMALY_STATES, AnomalyMap, evidence
from quakecast.models.quiescence.mask import LargeShocks
from quakecast.models.quiescence.neighbours import QuietMeter
from quakecast.models.quiescence.quiet import Quiet
from quakecast.models.quiescence.windows import SubCatalog, Windows, review
from quakecast.seismicity import decluster
from quakecast.seismicity.draws import id_hashes
from quakecast.seismicity.quality.warnings import CatalogCheck


class QuiescenceEngine(Engine):
    config: QuiescenceConfig

    def __init__(self, config: QuiescenceConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._catalog = config, snapshots["catalog"]
        self.grid = config.grid()
        self.inside = config.inside()
        self.windows = Windows(config, snapshots["catalog"].events)
        self.shocks = LargeShocks(config, snapshots) if config.aftershock_mask else None

    @cached_property
    def _check(self) -> CatalogCheck:
        return CatalogCheck(self._catalog, self.config)

    def issue_ticks(self, periods: Sequence[Period]) -> set[int]:
        return {self.config.clock.tick_at(period.start_us) for period in periods}

    def ticks_read(self, periods: Sequence[Period]) -> list[int]:
        back = self.config.lookback_steps
        return sorted({t - step for t in self.issue_ticks(periods) for step in range(back + 1)})

    def window_fits(self, periods: Sequence[Period]) -> list[Intermediate]:
        if self.config.declustering == "etas":
            return [self.windows.fit(tick) for tick in self.ticks_read(periods)]
        ticks = sorted(self.issue_ticks(periods)) if self.shocks else []
        return [self.windows.fit(tick) for tick in ticks]

    def review(self, fits: Sequence[Json]) -> list[str]:
        return review(self.config, fits)

    def warnings(self, span: Period, until_us: int) -> list[str]:
        config, events = self.config, self.windows.events
        ticks = config.clock.tick_at(span.start_us), config.clock.tick_at(until_us)
        read = Period(config.reads(ticks[0]).start_us, config.reads(ticks[-1]).end_us)
        found = self._check.warnings(read)
        found += self.shocks.warnings(ticks[-1]) if self.shocks else []
        if (count := len(events.during(read))) < config.nearest_events:
            found.append(
                f"From {read} the region has too few events ({count}) of magnitude "
                f"{config.min_mag:g} or more and at most {config.max_depth_km:g} km deep, "
                "so no anomaly can be detected."
            )
        if (step_km := config.grid_step_deg * KM_PER_DEGREE) > config.radius_km > 0:
            found.append(
                f"The grid's rows are {step_km:.0f} km apart, which is more than radius_km. "
                "A place takes the state of its cell's centre; lower grid_step_deg."
            )
        return found

    def input_key(self, period: Period) -> str:
        config, tick = self.config, self.config.clock.tick_at(period.start_us)
        read = config.reads(tick)
        span = self.windows.events.span(read.start_us, read.end_us)
        groups = [(self.windows.events[span], self.windows.hashes[span])]
        if self.shocks:
            shocks = self.shocks.before(tick)
            groups.append((shocks, id_hashes(shocks.id)))
        columns: list[Array] = []
        for events, hashes in groups:
            place = events.latitude, events.longitude, np.nan_to_num(events.depth_km, nan=-1e9)
            columns += [hashes, events.time_us, *place, events.mag]
        versions = [config.algorithm_version, decluster.ALGORITHM_VERSION]
        return content_key([versions, tick, config.model_dump()], *columns)

    def meter(self, ticks: Sequence[int]) -> QuietMeter:
        config, events = self.config, self.windows.events
        first, last = config.sub_catalog(ticks[0]), config.sub_catalog(ticks[-1])
        return QuietMeter(config, events, events.span(first.start_us, last.end_us), len(ticks))

    def _walk(
        self, histories: Sequence[AlarmHistory], periods: Sequence[Period], workspace: Workspace
    ) -> Iterator[tuple[int, SubCatalog, Quiet]]:
        """Bring histories through every issue time that the maps read, and yield the last one's."""
        if not (ticks := self.ticks_read(periods)):
            return
        meter = self.meter(ticks)
        for tick in ticks:
            workspace.checkpoint()
            sub_catalog = self.windows.sub_catalog(tick, workspace)
            for history in histories:
                sub_catalog = self.windows.redrawn(sub_catalog, tick, history.config)
                quiet = meter.measure(sub_catalog.kept())
                history.add(tick, quiet)
            yield tick, sub_catalog, quiet

    def batches(
        self, configs: Sequence[ModelConfig], periods: Sequence[Period], workspace: Workspace
    ) -> Iterator[MapBatch]:
        """The models may also differ in their `draw_settings`, at the cost of a history each."""
        variants = [config for config in configs if isinstance(config, QuiescenceConfig)]
        rows: dict[tuple[int, str], list[int]] = {}
        for row, config in enumerate(variants):
            rows.setdefault((config.seed, config.draws), []).append(row)
        histories = [AlarmHistory([variants[r] for r in own], self.inside) for own in rows.values()]
        reaches = {km: reach for history in histories for km, reach in history.reaches.items()}
        issued = self.issue_ticks(periods)
        for tick, sub_catalog, _ in self._walk(histories, periods, workspace):
            if tick in issued:
                masked: dict[float, Bools] = {}
                if self.shocks:
                    fit = self._own_fit(tick, sub_catalog, workspace)
                    _, masked = self.shocks.cover(tick, fit, self.windows.events, reaches)
                cells = decided_cells(histories, tick)
                codes = [history.codes(tick, masked, cells) for history in histories]
                order = np.argsort(np.concatenate([*rows.values()]))
                joined = np.concatenate(codes)[order] if len(codes) > 1 else codes[0]
                yield MapBatch(self.config.clock.period(tick), cells, joined)

    def _own_fit(self, tick: int, sub_catalog: SubCatalog, workspace: Workspace) -> Computed:
        """Return an issue time's fit, which masks need even where nothing is declustered."""
        return sub_catalog.fit or workspace.fetch(self.windows.fit(tick))

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        config, issued = self.config, self.issue_ticks(periods)
        history = AlarmHistory([config], self.inside)
        # Every step of an issued map's lookback is visited, so this holds exactly those.
        recent: deque[AnomalyMap] = deque(maxlen=config.lookback_steps + 1)
        for tick, sub_catalog, quiet in self._walk([history], periods, workspace):
            anomalous = quiet.lasted(config, tick, config.tq_years)
            fit = sub_catalog.fit.summary if sub_catalog.fit else None
            recent.append(AnomalyMap(tick, quiet.cells[anomalous], quiet.nearest[anomalous], fit))
            if tick in issued:
                yield self._issue(sub_catalog, quiet, recent, history, workspace)

    def _map(self, cells: Ints, codes: Codes, names: dict[int, str]) -> StateMap:
        whole = np.where(self.inside, np.int8(UNDECIDABLE), np.int8(OUTSIDE))
        whole.ravel()[cells] = codes
        return StateMap(self.grid, whole, names)

    def _issue(
        self,
        sub_catalog: SubCatalog,
        quiet: Quiet,
        recent: Sequence[AnomalyMap],
        history: AlarmHistory,
        workspace: Workspace,
    ) -> Forecast:
        config, events, tick = self.config, self.windows.events, recent[-1].tick
        period = config.clock.period(tick)
        fits = [anomalies.fit for anomalies in recent if anomalies.fit]
        declustered = {
            "background_probability": sub_catalog.probability,
            "background": sub_catalog.background,
        }
        tables = {"events": events[sub_catalog.span].table() | declustered}
        masked: dict[float, Bools] = {}
        if self.shocks:
            fit = self._own_fit(tick, sub_catalog, workspace)
            fits = fits or [fit.summary]
            tables["masks"], masked = self.shocks.cover(tick, fit, events, history.reaches)
        warnings = [*review(config, fits), *self.warnings(period, period.start_us)]
        if not len(quiet.cells):
            warnings.append(
                f"No grid point has {config.nearest_events} background earthquakes within "
                f"{config.detection_radius_km:g} km, so no anomaly can be detected."
            )
        cells = decided_cells([history], tick)
        (codes,) = history.codes(tick, masked, cells)
        anomalous = quiet.lasted(config, tick, config.tq_years).astype(np.int8)
        return Forecast(
            kind="alarm",
            period=period,
            map=self._map(cells, codes, ALARM_STATES),
            details={
                "sub_catalog_events": int(sub_catalog.background.sum()),
                "etas": fits[-1] if fits else None,
            },
            warnings=tuple(warnings),
            layers={"anomalies": self._map(quiet.cells, anomalous, ANOMALY_STATES)},
            tables=tables,
            evidence=evidence(recent, history.undetectable, events),
        )
