"""Runs a plug-in's one method on the past alone, and checks what it gives."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple

import numpy as np

from quakecast.core.arrays import Floats, content_key
from quakecast.core.errors import QuakecastError
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import MagnitudeLaw, Mags
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.count_warnings import count_warnings
from quakecast.models.plugin.config import RateModel
from quakecast.models.rate import Baseline, RateEngine
from quakecast.models.registry import package_of

_log = logging.getLogger(__name__)


class PluginEngine(RateEngine):
    config: RateModel

    def __init__(self, config: RateModel, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._law = config, MagnitudeLaw(config.b_value, config.mags)
        self._events = config.select(snapshots["catalog"].events)
        self._in_region = config.model_copy(update={"margin_km": 0}).select(self._events)
        self._covered = snapshots["catalog"].coverage.span()

    def _history(self, until_us: int) -> Period:
        return Period(
            min(self._covered.start_us if self._covered else until_us, until_us), until_us
        )

    def _past(self, period: Period) -> tuple[Events, Period]:
        history = self._history(period.start_us)
        span = self._events.span(*astuple(history))
        # A copy: a slice would keep the later events within reach, and share its memory.
        return self._events[np.arange(span.start, span.stop)], history

    def input_key(self, period: Period) -> str:
        config, (past, history) = self.config, self._past(period)
        code = [package_of(config), config.algorithm_version, config.model_dump(mode="json")]
        return content_key([code, astuple(period), astuple(history), past.checksum()])

    def warnings(self, span: Period, until_us: int) -> list[str]:
        config, history = self.config, self._history(until_us)
        rows = self._in_region.during(history)
        found = count_warnings(config, config.b_value, rows, history, span)
        return [*config.fit_warnings(span), *found]

    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        return Baseline.scaled_to(targets, mags, span, self._law, self.config.region.outline())

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        for period in periods:
            workspace.checkpoint()
            cells, rates = self.config.as_map(self._counts(period))
            details = {"expected_events": float(np.nansum(cells.values))}
            warnings = tuple(self.warnings(period, period.start_us))
            yield Forecast("rate", period, cells, details, warnings, rates=rates)

    def _counts(self, period: Period) -> Floats:
        config, shares = self.config, self._law.bins(self.config.mag_edges())
        package, shape = package_of(config), config.grid().shape
        who = f"kind '{config.kind}'" + (f" of package '{package['name']}'" if package else "")
        try:
            counts = np.asarray(config.expected_events(*self._past(period), period), np.float64)
        except QuakecastError:
            raise
        except (Exception, SystemExit) as error:
            _log.exception("%s failed", who)
            raise QuakecastError(f"{who} failed: {type(error).__name__}: {error}") from error
        if counts.shape not in (shape, (*shape, len(shares))):
            raise QuakecastError(
                f"{who} gave an array of shape {counts.shape}; expected_events must give {shape}, "
                f"or by magnitude bin {(*shape, len(shares))}"
            )
        inside = counts[config.inside()]
        if not (np.isfinite(inside) & (inside >= 0)).all():
            raise QuakecastError(f"{who} gave a negative, infinite or NaN value for {period}")
        return counts if counts.ndim == 3 else counts[..., None] * shares
