"""Quiescence forecasts: from windows to anomaly maps to alarm maps, with their evidence."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Array, Ints, Json, content_key
from quakecast.core.events import Snapshot
from quakecast.core.forecast import ALARM_STATES, OFF, ON, OUTSIDE, UNDECIDABLE, Forecast, StateMap
from quakecast.core.grid import cells_inside
from quakecast.core.intermediate import Intermediate, Workspace
from quakecast.core.time import Period
from quakecast.models.quiescence.alarms import Detectability, Sightings, alarm_codes
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.quiescence.mask import LargeShocks, masked_cells
from quakecast.models.quiescence.quiet import Quiet, measure_quiet
from quakecast.models.quiescence.reach import Reach
from quakecast.models.quiescence.windows import SubCatalog, Windows, review
from quakecast.seismicity import decluster
from quakecast.seismicity.draws import id_hashes

# Raise this with any change to the maps that the same fits give.
ALGORITHM_VERSION = 1
ANOMALY_STATES = {ON: "anomaly", OFF: "no_anomaly", UNDECIDABLE: "undetectable"}


@dataclass(frozen=True)
class _AnomalyMap:
    """The anomalous points of one issue time, each with the events behind it."""

    tick: int
    cells: Ints
    nearest: Ints
    fit: Json | None


class QuiescenceEngine:
    """Computes one model's forecasts from its catalogs."""

    def __init__(self, config: QuiescenceConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self.config = config
        self.grid = config.grid()
        self.inside = cells_inside(config.region, config.grid_step_deg)
        self.windows = Windows(config, snapshots["catalog"].events)
        self.shocks = LargeShocks(config, snapshots) if config.aftershock_mask else None

    def issue_ticks(self, periods: Sequence[Period]) -> set[int]:
        """Return the issue times of some periods."""
        return {self.config.clock.tick_at(period.start_us) for period in periods}

    def _ticks_read(self, periods: Sequence[Period]) -> list[int]:
        back = self.config.lookback_steps
        return sorted({t - step for t in self.issue_ticks(periods) for step in range(back + 1)})

    def intermediates(self, periods: Sequence[Period]) -> list[Intermediate]:
        if self.config.declustering == "etas":
            return [self.windows.fit(tick) for tick in self._ticks_read(periods)]
        ticks = sorted(self.issue_ticks(periods)) if self.shocks else []
        return [self.windows.fit(tick) for tick in ticks]

    def review(self, summaries: Sequence[Json]) -> list[str]:
        return review(self.config, summaries)

    def cautions(self, periods: Sequence[Period]) -> list[str]:
        config, events = self.config, self.windows.events
        ticks = sorted(self.issue_ticks(periods))
        read = Period(config.reads(ticks[0]).start_us, config.reads(ticks[-1]).end_us)
        cautions = self.shocks.warnings(ticks[-1]) if self.shocks else []
        if (count := len(events.between(read.start_us, read.end_us))) < config.nearest_events:
            cautions.append(
                f"From {read} only {count} events are in the region, of magnitude "
                f"{config.min_mag:g} or more and at most {config.max_depth_km:g} km deep, "
                "so no anomaly can be detected."
            )
        return cautions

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
        versions = [ALGORITHM_VERSION, decluster.ALGORITHM_VERSION]
        return content_key([versions, tick, config.model_dump()], *columns)

    def quiet(self, sub_catalog: SubCatalog) -> Quiet:
        """Return how long each point has been quiet in a sub-catalog."""
        return measure_quiet(
            self.grid,
            self.inside,
            self.windows.events,
            sub_catalog.kept(),
            self.config.nearest_events,
            self.config.detection_radius_km,
        )

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        config, issued = self.config, self.issue_ticks(periods)
        reach = Reach(self.grid, config.radius_km)
        detectability, anomalies = Detectability(self.inside), Sightings(self.grid.shape)
        # Every step of an issued map's lookback is visited, so this holds exactly those.
        recent: deque[_AnomalyMap] = deque(maxlen=config.lookback_steps + 1)
        for tick in self._ticks_read(periods):
            workspace.checkpoint()
            sub_catalog = self.windows.sub_catalog(tick, workspace)
            quiet = self.quiet(sub_catalog)
            anomalous = quiet.latest_us <= config.before_us(tick, config.tq_years)
            fit = sub_catalog.fit.summary if sub_catalog.fit else None
            recent.append(_AnomalyMap(tick, quiet.cells[anomalous], quiet.nearest[anomalous], fit))
            detectability.mark(quiet.cells, tick)
            anomalies.mark(recent[-1].cells, tick)
            if tick in issued:
                yield self._issue(sub_catalog, recent, anomalies, detectability, reach, workspace)

    def _issue(
        self,
        sub_catalog: SubCatalog,
        recent: Sequence[_AnomalyMap],
        anomalies: Sightings,
        detectability: Detectability,
        reach: Reach,
        workspace: Workspace,
    ) -> Forecast:
        config, first_tick, tick = self.config, recent[0].tick, recent[-1].tick
        events = self.windows.events
        fits = [anomaly_map.fit for anomaly_map in recent if anomaly_map.fit]
        tables = {
            "events": events[sub_catalog.span].table()
            | {
                "background_probability": sub_catalog.probability,
                "background": sub_catalog.background,
            }
        }
        masked = np.zeros_like(self.inside)
        warnings = self.cautions([config.clock.period(tick)])
        if self.shocks:
            fit = sub_catalog.fit or workspace.fetch(self.windows.fit(tick))
            fits = fits or [fit.summary]
            tables["masks"] = self.shocks.masks(tick, fit, events, config.radius_km)
            masked = masked_cells(tables["masks"], self.grid, reach)
        undecidable = detectability.undecidable(config.undecidable_rule, reach, first_tick)
        codes = alarm_codes(self.inside, reach.of(anomalies.since(first_tick)), undecidable, masked)
        undetectable_now = detectability.undetectable.since(tick)
        anomaly_codes = np.where(self.inside, OFF, OUTSIDE).astype(np.int8)
        anomaly_codes[undetectable_now] = UNDECIDABLE
        anomaly_codes[anomalies.since(tick)] = ON
        if not (anomaly_codes >= OFF).any():
            warnings.append(
                f"No grid point has {config.nearest_events} background earthquakes within "
                f"{config.detection_radius_km:g} km, so no anomaly can be detected."
            )
        # Older sightings are dropped, so that a map is the same alone as in a series.
        blind_tick = np.maximum(detectability.undetectable.last, first_tick - 1)
        return Forecast(
            kind="alarm",
            period=config.clock.period(tick),
            map=StateMap(self.grid, codes, ALARM_STATES),
            details={
                "sub_catalog_events": int(sub_catalog.background.sum()),
                "etas": fits[-1] if fits else None,
            },
            warnings=(*review(config, fits), *warnings),
            layers={"anomalies": StateMap(self.grid, anomaly_codes, ANOMALY_STATES)},
            tables=tables,
            evidence=self._evidence(recent)
            | {"undetectable_steps_ago": (tick - blind_tick).astype(np.uint16)},
        )

    def _evidence(self, recent: Sequence[_AnomalyMap]) -> dict[str, Array]:
        """Return every point that was anomalous in the lookback, and the events behind it."""
        first_tick = np.empty(self.inside.size, dtype=np.int32)
        last_tick = np.empty_like(first_tick)
        seen = np.zeros(self.inside.size, dtype=np.bool_)
        for anomaly_map in reversed(recent):
            first_tick[anomaly_map.cells], seen[anomaly_map.cells] = anomaly_map.tick, True
        for anomaly_map in recent:
            last_tick[anomaly_map.cells] = anomaly_map.tick
        cells = np.flatnonzero(seen)
        nearest = np.empty((len(cells), self.config.nearest_events), dtype=np.int64)
        for anomaly_map in recent:
            final = last_tick[anomaly_map.cells] == anomaly_map.tick
            nearest[np.searchsorted(cells, anomaly_map.cells[final])] = anomaly_map.nearest[final]
        used, behind = np.unique(nearest, return_inverse=True)
        return {
            "anomaly_cell": cells.astype(np.int32),
            "anomaly_first_tick": first_tick[cells],
            "anomaly_last_tick": last_tick[cells],
            "anomaly_events": behind.reshape(nearest.shape).astype(np.int32),
        } | {f"event_{name}": column for name, column in self.windows.events[used].table().items()}


build = QuiescenceEngine
