"""Forecasts, scores and fits of SUP, PPE and EEPAS, and of their sums over tectonic classes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, reduce

import numpy as np

from quakecast.core.arrays import Json, Table, content_key
from quakecast.core.errors import InputError
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast, Rates
from quakecast.core.intensity import ConditionalIntensity, Mags, Sum, Uniform, log_likelihood
from quakecast.core.intermediate import Workspace
from quakecast.core.likelihood import likelihood_named
from quakecast.core.region import Outline
from quakecast.core.time import DAYS_PER_YEAR, Period
from quakecast.models.eepas.config import EepasConfig, SupConfig, UniformSettings
from quakecast.models.eepas.fitting import fit_parts, parameter_counts, with_baseline
from quakecast.models.eepas.forecast import issue
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.intensities import SmoothedIntensity, components
from quakecast.models.eepas.runs import PartRun
from quakecast.models.eepas.targets import targets_of, whole_outline
from quakecast.models.eepas.warnings import warnings_for
from quakecast.models.engine import Bounds, Fitted
from quakecast.models.rate import Baseline, RateEngine


class EepasEngine(RateEngine):
    config: UniformSettings

    def __init__(self, config: UniformSettings, snapshots: Mapping[str, Snapshot]) -> None:
        self.config, self._catalog = config, snapshots["catalog"]
        self._parts, self._read = config.parts(), dict[int, list[Inputs]]()

    def _inputs(self, until_us: int) -> list[Inputs]:
        """Return what each part reads before a time. Only the latest answer is kept."""
        read = self._read.get(until_us) or [Inputs(p, self._catalog, until_us) for p in self._parts]
        self._read = {until_us: read}
        return read

    @cached_property
    def outline(self) -> Outline:
        return whole_outline(self.config, self._catalog)

    def warnings(self, span: Period, until_us: int) -> list[str]:
        return warnings_for(self.config, self._inputs(until_us), span)

    def input_key(self, period: Period) -> str:
        config, history = self.config, self._inputs(period.start_us)[0].history
        described = [config.algorithm_version, period.describe(), config.model_dump(mode="json")]
        return content_key([described, self._catalog.checksum(period.start_us), history.start_us])

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        for period in periods:
            warnings = self.warnings(period, period.start_us)
            yield issue(self.config, self._inputs(period.start_us), period, warnings, workspace)

    @cached_property
    def _runs(self) -> list[PartRun]:
        until_us = int(self._catalog.events.time_us.max(initial=0)) + 1
        return [PartRun(part, Inputs(part, self._catalog, until_us)) for part in self._parts]

    def rates(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Rates]:
        config = self.config
        outside, edges = np.where(config.inside(), 0.0, np.nan), config.mag_edges()
        for period in periods:
            workspace.checkpoint()
            if self._has_sources(period.start_us):
                parts = (run.counts(period, outside, workspace) for run in self._runs)
                yield Rates(edges, reduce(np.add, parts), config.max_depth_km)
            else:
                # The whole forecast says what is missing.
                yield from super().rates([period], workspace)

    def _has_sources(self, time_us: int) -> bool:
        with suppress(InputError):
            return all(run.has_sources(time_us) for run in self._runs)
        return False

    def intensity(self, span: Period) -> ConditionalIntensity:
        parts = zip(self._parts, self._inputs(span.end_us), strict=True)
        return Sum([(c, i.outline) for p, i in parts for c in components(p, i, span.start_us)])

    def targets(self, span: Period) -> Events:
        return targets_of(self.config, self._catalog, self.outline, span)

    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        config, law = self.config, self.config.law()
        if isinstance(config, SupConfig) and not config.by_class:
            return Baseline(self.intensity(span), "the model itself")
        if config.rate_per_km2_year is not None and not config.baseline_is_outdated():
            uniform = Uniform(config.rate_per_km2_year / DAYS_PER_YEAR, law, self.outline)
            return Baseline(uniform, "SUP at the model's rate_per_km2_year, as a fit sets it")
        return Baseline.scaled_to(targets, mags, span, law, self.outline)

    def information(self, span: Period) -> Json:
        """Return the likelihoods of the model, its PPE and its SUP, and the AIC scores."""
        targets = self.targets(span)
        intensities = {
            "model": self.intensity(span),
            "sup": self.baseline(span, targets, self.config.mags).intensity,
        }
        if isinstance(self.config, EepasConfig):
            parts = zip(self.config.parts(), self._inputs(span.end_us), strict=True)
            intensities["ppe"] = Sum([(SmoothedIntensity(p, i), i.outline) for p, i in parts])
        counts, scores = parameter_counts(self.config, span), dict[str, Json]()
        for name, intensity in intensities.items():
            value, expected = log_likelihood(intensity, targets, span)
            scores[name] = {"log_likelihood": value, "expected_events": expected}
            scores[name]["parameter_count"] = counts[name]
        base = scores["sup"]["log_likelihood"]
        for name, score in scores.items():
            known = len(targets) and base is not None and score["log_likelihood"] is not None
            gain = (score["log_likelihood"] - base) / len(targets) if known else None
            penalty = (counts[name] - counts["sup"]) / max(len(targets), 1)
            score["information_gain"] = gain
            score["information_rate"] = (
                gain - penalty if gain is not None and counts["model"] else None
            )
        return {"target_events": len(targets)} | scores.pop("model") | scores

    def further_scores(self, span: Period, workspace: Workspace) -> tuple[Json, dict[str, Table]]:
        scores = self.information(span)
        return {name: scores[name] for name in ("information_rate", "ppe") if name in scores}, {}

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        inputs = self._inputs(span.end_us)
        config, report = fit_parts(self.config, inputs, span, free, bounds, workspace)
        config = with_baseline(config, self.targets(span), self.outline, span)
        fitted = EepasEngine(config, {"catalog": self._catalog})
        fitted._read = self._read
        scores = fitted.information(span)
        plain = config.model_copy(update={"learning": ()})
        report["warnings"] += warnings_for(plain, inputs, span)
        rate = scores["information_rate"]
        verdict = f"Fitted {len(report['parameters'])} values on {scores['target_events']} targets."
        if rate is not None:
            verdict += f" By AIC the model gains {rate:.2f} nats per target over SUP, in-sample."
        report |= likelihood_named("continuous")
        return Fitted(config, report | scores | {"in_sample": True, "verdict": verdict})
