"""Forecasts, scores and fits of ETAS."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from threading import Lock

import numpy as np

from quakecast.core.arrays import content_key
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast, Rates, ValueMap
from quakecast.core.intensity import MagnitudeLaw, Mags, SimulatedCatalogs
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace
from quakecast.core.rounding import round_rates
from quakecast.core.simulations import Simulations
from quakecast.core.time import DAY_US, Period
from quakecast.models.count_warnings import count_warnings
from quakecast.models.engine import Bounds, Fitted
from quakecast.models.etas.config import EtasConfig
from quakecast.models.etas.fitting import fit
from quakecast.models.etas.forecast import BATCH, Forecaster, PeriodForecast
from quakecast.models.etas.history import History
from quakecast.models.etas.intensity import EtasIntensity
from quakecast.models.etas.parameters import CLASSIC
from quakecast.models.etas.rounding import rounding_warnings
from quakecast.models.rate import Baseline, RateEngine

_BATCHES_PER_CHUNK, _QUARTER_DAYS, _FOREVER_US = 5, 91, 2**62


class EtasEngine(RateEngine):
    config: EtasConfig

    def __init__(self, config: EtasConfig, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._events = config, config.select(snapshots["catalog"].events)
        self._in_region = config.model_copy(update={"margin_km": 0}).select(self._events)
        self._batch_count = math.ceil(config.simulations / BATCH)
        self._lock, self._until_us = Lock(), -_FOREVER_US
        self._latest: PeriodForecast | None = None

    def _prepared(self, period: Period, until_us: int) -> PeriodForecast:
        """Return a period's forecast. The history up to the last of several serves them all."""
        with self._lock:
            if self._until_us < period.start_us:
                # A caller that comes back for later times, as a replay does, gets all the rest.
                until_us = until_us if self._latest is None else _FOREVER_US
                self._shared = Forecaster(History(self.config, self._events.before(until_us)))
                # Only now: the line above may be interrupted, and the engine then used again.
                self._until_us = until_us
            if self._latest is None or self._latest.period != period:
                self._latest = PeriodForecast(self._shared, period)
            return self._latest

    def input_key(self, period: Period) -> str:
        config = self.config
        described = [config.algorithm_version, period.describe(), config.model_dump(mode="json")]
        return content_key([described, self._events.before(period.start_us).checksum()])

    def _batches(self, period: Period, until_us: int) -> list[Intermediate]:
        whole = cache(partial(self.input_key, period))

        def batch(number: int) -> Intermediate:
            return Intermediate(
                period,
                lambda: content_key(["etas catalogs", whole(), number]),
                lambda _: self._prepared(period, until_us).batch(number),
            )

        return [batch(number) for number in range(self._batch_count)]

    def stages(self, periods: Sequence[Period]) -> list[Stage]:
        wanted = [one for period in periods for one in self._batches(period, _last(periods))]
        return [Stage("simulating batches of catalogs", wanted, 0.7, _BATCHES_PER_CHUNK)]

    def warnings(self, span: Period, until_us: int) -> list[str]:
        config, rows = self.config, self._in_region.before(until_us)
        found = config.fit_warnings(span)
        if lacking := [name for name in CLASSIC if getattr(config, name) is None]:
            which = "its parameters" if len(lacking) == len(CLASSIC) else ", ".join(lacking)
            found.append(
                f"The model has generic values for {which}, which may be far from this region's. "
                "Run a fit job on an earlier period."
            )
        found += rounding_warnings(config.catalog, rows)
        # Old, patchy years hardly matter to ETAS: it is the learning period and after that do.
        start_us = min((one.start for one in config.learning), default=None)
        if start_us is None or start_us >= until_us:
            start_us = int(rows.time_us[0]) if len(rows) else until_us
        history = Period(start_us, until_us)
        return [
            *found,
            *count_warnings(config, config.b_value, rows.during(history), history, span),
        ]

    def rates(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Rates]:
        until_us = _last(periods)
        for period in periods:
            own, batches = self._prepared(period, until_us), []
            for number in range(self._batch_count):
                workspace.checkpoint()
                batches.append(own.batch(number, with_targets=False))
            counts = own.counts(batches)
            counts[~self.config.inside()] = np.nan
            yield Rates(self.config.mag_edges(), counts, self.config.max_depth_km)

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        for period in periods:
            batches = [workspace.fetch(one) for one in self._batches(period, _last(periods))]
            own = self._prepared(period, _last(periods))
            (background, triggered), catalogs = own.sources(), _joined(batches)
            cells, rates = self.config.as_map(round_rates(own.counts(batches)))
            inside = self.config.inside()
            capped = sum(batch.summary["capped"] for batch in batches)
            parts = {
                "background": (background, "background"),
                "triggered": (triggered, "direct offspring of past earthquakes"),
            }
            yield Forecast(
                kind="rate",
                period=period,
                map=cells,
                details={
                    "expected_events": float(np.nansum(cells.values)),
                    "ordinary_events": max(self._ordinary_events(period), float(background.sum())),
                    "simulations": catalogs.count,
                    "capped_simulations": capped,
                },
                warnings=(
                    *self.warnings(period, period.start_us),
                    *self._limits_reached(catalogs.count, capped, batches[0].summary["cap"]),
                ),
                layers={
                    name: ValueMap(
                        cells.grid,
                        np.where(inside, values, np.nan),
                        inside,
                        "rate",
                        f"The part of the cell's expected earthquakes that is {what}.",
                    )
                    for name, (values, what) in parts.items()
                },
                tables={"parents": own.parents()},
                rates=rates,
                catalogs=catalogs,
            )

    def _ordinary_events(self, period: Period) -> float:
        """Return the targets in a period at the median rate of the last ten years' quarters."""
        past_us, config = self._in_region.before(period.start_us).time_us, self.config
        edges_us = period.start_us - _QUARTER_DAYS * DAY_US * np.arange(40, -1, -1)
        counts = np.diff(
            np.searchsorted(past_us, edges_us[edges_us >= past_us.min(initial=period.start_us)])
        )
        share = MagnitudeLaw(config.b_value, (config.min_mag, config.max_mag)).share(config.mags)
        return (
            float(np.median(counts)) * share * period.days / _QUARTER_DAYS if len(counts) else 0.0
        )

    def _limits_reached(self, count: int, capped: int, cap: int) -> Iterator[str]:
        if capped:
            yield (
                f"{capped:,} of {count:,} simulated catalogs ran away and were capped at {cap:,} "
                "events, so the mean and the upper range are too low. Check the fit's "
                "branching_ratio, lower largest_mag, or shorten the period."
            )
        if count < self.config.simulations:
            yield (
                f"The catalogs are so long that {count:,} of {self.config.simulations:,} were "
                "simulated. Raise target_mag or min_mag, or shorten the period, for more."
            )

    def intensity(self, span: Period) -> EtasIntensity:
        history = History(self.config, self._events.before(span.end_us))
        return EtasIntensity(history, history.parameters(span.start_us))

    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        config = self.config
        law = MagnitudeLaw(config.b_value, config.mags)
        return Baseline.scaled_to(targets, mags, span, law, config.region.outline())

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        return fit(self.config, self._events, span, free, bounds, workspace)


def _last(periods: Sequence[Period]) -> int:
    return max((period.start_us for period in periods), default=0)


def _joined(batches: Sequence[Computed]) -> Simulations:
    firsts = np.cumsum([0, *(batch.summary["catalogs"] for batch in batches)])
    parts = [
        SimulatedCatalogs(
            one["run"] + first, one["time_us"], one["latitude"], one["longitude"], one["mag"]
        )
        for one, first in zip((batch.arrays for batch in batches), firsts, strict=False)
    ]
    depth_km = np.concatenate([batch.arrays["depth_km"] for batch in batches])
    return Simulations(int(firsts[-1]), SimulatedCatalogs.joined(*parts), depth_km)
