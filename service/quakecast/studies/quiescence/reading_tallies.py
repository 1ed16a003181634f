"""The paper's 210 models under every undecidable rule and mask, from one pass for each seed."""

from collections.abc import Iterator
from itertools import product
from typing import get_args

import numpy as np

from quakecast import data
from quakecast.core.arrays import Array, Bools, content_key
from quakecast.core.events import Events
from quakecast.core.forecast import UNDECIDABLE, MapBatch
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.core.time import Period, parse_time
from quakecast.evaluation import reference
from quakecast.evaluation.alarm_batches import tally_batches
from quakecast.experiments.forecasting import ForecastSeries
from quakecast.models.quiescence.alarms import AlarmHistory
from quakecast.models.quiescence.config import QuiescenceConfig, UndecidableRule
from quakecast.models.quiescence.engine import QuiescenceEngine
from quakecast.models.quiescence.mask import LargeShocks
from quakecast.models.quiescence.windows import Windows
from quakecast.version import __version__

DRAWS = ("per_event", "per_window")
MASKS = ("region", "local", "none")
RULES: tuple[UndecidableRule, ...] = get_args(UndecidableRule)
SWEPT = tuple(QuiescenceConfig.usual_sweep)
MODELS = list(product(*QuiescenceConfig.usual_sweep.values()))
# The whole span first, and then the two halves of the cross-validation.
SPANS = list(dict.fromkeys((row["start"], row["end"]) for row in data.published_scores()))
_SMOOTHING_KM = 50.0


class ReadingTally:
    """The readings of one catalog and margin. Its arrays are indexed by draws and seed.

    `sizes` goes on by window, and counts the background events within the region. The others go on
    by mask, rule and model: `fractions` then by span and measure, and `states` by target.
    """

    def __init__(self, series: ForecastSeries, targets: Events, seeds: int, step: int) -> None:
        assert isinstance(series.engine, QuiescenceEngine)
        self.series, self._engine, self._config = series, series.engine, series.engine.config
        self._points = reference.Points(targets.time_us, targets.latitude, targets.longitude)
        self._seeds, self._step = range(self._config.seed, self._config.seed + seeds), step
        span = Period(series.periods[0].start_us, series.periods[-1].end_us)
        self.recipe = Intermediate(span, self._key, self._compute)

    def _key(self) -> str:
        inputs = [self._engine.input_key(period) for period in self.series.periods]
        description = ["readings", __version__, inputs, len(self._seeds), self._step]
        points, past = self._points, self._past()
        places = points.latitude, points.longitude, past.latitude, past.longitude
        return content_key(description, points.time_us, *places)

    def _past(self) -> Events:
        return self._engine.windows.events.before(self.series.periods[0].start_us)

    def _compute(self, workspace: Workspace) -> Computed:
        config, engine, points = self._config, self._engine, self._points
        grid, inside, events = engine.grid, engine.inside, engine.windows.events
        sampled = np.zeros(grid.shape, dtype=np.bool_)
        sampled[:: self._step, :: self._step] = True
        past = reference.seismicity_weights(grid, inside, self._past(), _SMOOTHING_KM)
        weights = np.array([reference.area_weights(grid, inside), past]) * sampled
        sampled.ravel()[grid.flat_cells(points.latitude, points.longitude)] = True
        variants = [
            config.model_copy(update=dict(zip(SWEPT, one, strict=True), undecidable_rule=rule))
            for rule, one in product(RULES, MODELS)
        ]
        ticks = engine.ticks_read(self.series.periods)
        meter, masks = engine.meter(ticks), self._masks(AlarmHistory(variants, inside), workspace)
        in_region = config.region.outline().contains(events.latitude, events.longitude)
        sizes: list[int] = []

        def batches(draws: str, seed: int) -> Iterator[MapBatch]:
            windows = Windows(config.model_copy(update={"draws": draws, "seed": seed}), events)
            history = AlarmHistory(variants, inside)
            for tick in ticks:
                workspace.checkpoint()
                kept = windows.sub_catalog(tick, workspace).kept()
                sizes.append(int(in_region[kept].sum()))
                history.add(tick, meter.measure(kept))
                if tick in masks:
                    cells = np.flatnonzero(history.may_decide(tick) & sampled)
                    codes = [history.codes(tick, masked, cells) for masked in masks[tick]]
                    yield MapBatch(config.clock.period(tick), cells, np.concatenate(codes))

        passes = (batches(*one) for one in product(DRAWS, self._seeds))
        tallies = (tally_batches(one, grid, weights, points) for one in passes)
        fractions, states = zip(*map(self._summed, tallies), strict=True)
        shape = len(DRAWS), len(self._seeds), len(MASKS), len(RULES), len(MODELS)
        arrays = {
            "fractions": np.reshape(fractions, (*shape, len(SPANS), 2)),
            "states": np.reshape(states, (*shape, len(points.time_us))),
            "sizes": np.reshape(sizes, (*shape[:2], -1)),
        }
        return Computed({}, arrays)

    def _masks(
        self, history: AlarmHistory, workspace: Workspace
    ) -> dict[int, list[dict[float, Bools]]]:
        """Return what each of `MASKS` hides at each issue time. No draw enters into that."""
        windows, snapshots = self._engine.windows, self.series.snapshots
        configs = [self._config.model_copy(update={"mask_rates": rates}) for rates in MASKS[:2]]
        shocks = [LargeShocks(config, snapshots) for config in configs]
        found, seen = {}, dict[bytes, Bools]()
        for tick in self._engine.issue_ticks(self.series.periods):
            fit = workspace.fetch(windows.fit(tick))
            hidden = [one.cover(tick, fit, windows.events, history.reaches)[1] for one in shocks]
            # Most masks stay the same for years, and are held once.
            held = [{r: seen.setdefault(m.tobytes(), m) for r, m in one.items()} for one in hidden]
            found[tick] = [*held, {}]
        return found

    def _summed(self, tally: dict[str, Array]) -> tuple[Array, Array]:
        start_us, end_us = tally["periods"].T
        lengths_us = [
            np.maximum(np.minimum(end_us, last) - np.maximum(start_us, first), 0)
            for first, last in (map(parse_time, span) for span in SPANS)
        ]
        on, off = np.einsum("sp,pmwv->vmsw", np.array(lengths_us, float), tally["volumes"])
        states = np.full((len(on), len(self._points.time_us)), UNDECIDABLE, dtype=np.int8)
        states[:, tally["points"]] = tally["states"].T
        with np.errstate(invalid="ignore"):
            return on / (on + off), states
