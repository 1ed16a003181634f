"""The scores of a rate model: its continuously updated likelihood, and its gain over SUP."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np

from quakecast.core.arrays import Floats, Ints, Json, Table, records
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.intensity import ConditionalIntensity
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period, day
from quakecast.evaluation.paired import in_words, paired_tests
from quakecast.evaluation.targets import coverage_warnings, without_aftershocks
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.specs import Scored
from quakecast.experiments.variants import Variant
from quakecast.models.base import ModelConfig
from quakecast.models.rate import RateConfig, RateEngine
from quakecast.models.registry import build_engine
from quakecast.version import __version__

_CURVE_STEPS = 100


class ScoredModel:
    """A rate model, and the earthquakes that a rule scores it on."""

    def __init__(
        self, model: ModelConfig, rule: TargetRule, span: Period, catalogs: Catalogs
    ) -> None:
        if not isinstance(model, RateConfig):
            raise InputError(
                f"kind '{model.kind}' gives {model.forecast_kind} forecasts, not rates"
            )
        self.model, self.rule, self.span = model, rule, span
        self.mags = rule.min_mag, model.max_mag if rule.max_mag is None else rule.max_mag
        low, high = self.mags
        if not model.target_mag - MAG_TOLERANCE <= low < high <= model.max_mag + MAG_TOLERANCE:
            raise InputError(
                f"the targets run from magnitude {low:g} to {high:g}, but the model forecasts only "
                f"{model.target_mag:g} to {model.max_mag:g}; narrow `targets` to within that"
            )
        self.snapshots = catalogs.scored_by(model, span)
        self.engine = cast(RateEngine, build_engine(model, self.snapshots))
        self.observed = catalogs.snapshot(rule.catalog or model.catalog, model)

    @cached_property
    def targets(self) -> Events:
        """The model's own targets in the rule's catalog, less those that the rule leaves out."""
        events, rule = self.engine.targets(self.observed, self.span), self.rule
        low, high = np.array(self.mags) - MAG_TOLERANCE
        events = events[(events.mag >= low) & (events.mag < high)]
        events = events[~(events.depth_km > rule.max_depth_km)]
        if rule.aftershock_days:
            return without_aftershocks(events, self.observed, rule, self.span).events
        return events

    @property
    def is_narrowed(self) -> bool:
        """Whether the rule differs from the model's own."""
        return self.rule.model_dump() != self.model.own_targets().model_dump()

    def score(self, intensity: ConditionalIntensity | None = None) -> "Score":
        """Return the score of the model, or of another hazard on its targets."""
        intensity, span = intensity or self.engine.intensity(self.span), self.span
        steps = np.arange(_CURVE_STEPS, -1, -1)
        times_us = span.end_us - (steps * ((span.end_us - span.start_us) // _CURVE_STEPS))
        times_us[0] = span.start_us
        expected = intensity.expected(span.start_us, times_us, self.mags)
        return Score(intensity.density(self.targets), times_us, expected)

    def warnings(self, score: "Score") -> list[str]:
        """Return what makes the model's score doubtful."""
        model, rule, found = self.model, self.rule, []
        if self.observed.name != model.catalog:
            found += coverage_warnings(self.observed, self.span)
        if not len(self.targets):
            found.append(
                f"There are no targets: catalog '{self.observed.name}' has none of the model's "
                f"earthquakes of magnitude {self.mags[0]:g} to {self.mags[1]:g} in the region from "
                f"{self.span}. A gain per target cannot be given."
            )
        if len(missed := self.targets.time_us[score.density == 0]):
            found.append(
                f"The model gives no rate at all to {len(missed)} of the targets, the first on "
                f"{day(int(missed[0]))}, so its likelihood is zero. No floor is applied. A model "
                "needs earlier years of the catalog to warm up."
            )
        if rule.aftershock_days or rule.max_depth_km != model.max_depth_km:
            found.append(
                f"The model forecasts all of its targets down to {model.max_depth_km:g} km. The "
                "target rule can only drop some of those, and its expected number is not lowered."
            )
        found += filter(None, [model.in_sample(self.span)])
        return list(dict.fromkeys(found + self.engine.warnings(self.span)))

    def describe(self) -> Json:
        """Return what every result on a rate model records."""
        return self.span.describe() | {
            "target_rule": self.rule.model_dump(),
            "target_catalog": self.observed.describe(),
            "config": self.model.model_dump(mode="json"),
            "catalogs": {role: read.describe() for role, read in self.snapshots.items()},
            "software_version": __version__,
        }


class Score:
    """A hazard's density at the targets, and its expected number up to each of some times."""

    def __init__(self, density: Floats, times_us: Ints, expected: Floats) -> None:
        self.density, self.times_us, self.expected = density, times_us, expected

    def summary(self) -> Json:
        """Return the expected number, and the log-likelihood unless a target has no rate."""
        total = float(self.expected[-1])
        known = float(np.log(self.density).sum()) - total if self.density.all() else None
        return {"expected_events": total, "log_likelihood": known}

    def log_ratios(self, other: "Score") -> Floats:
        """Return ln(this rate / the other's) at each target."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.density) - np.log(other.density)

    def against(self, other: "Score", confidence: float = 0.95) -> Json:
        """Return the paired tests of this hazard against another."""
        excess = float(self.expected[-1] - other.expected[-1])
        tests = paired_tests(self.log_ratios(other), excess, confidence)
        gain = tests["information_gain"]
        return tests | {"probability_gain": None if gain is None else math.exp(min(gain, 700))}

    def in_time(self, other: "Score", targets: Events) -> Table:
        """Return the counts and the log-likelihood ratio as they build up."""
        observed = np.searchsorted(targets.time_us, self.times_us)
        with np.errstate(invalid="ignore"):
            at_targets = np.append(0, np.cumsum(self.log_ratios(other)))[observed]
        return {
            "time": self.times_us.astype("datetime64[us]"),
            "observed_events": observed,
            "expected_events": self.expected,
            "baseline_expected_events": other.expected,
            "log_likelihood_ratio": at_targets - self.expected + other.expected,
        }


class RateEvaluation:
    """Scores one rate model against the uniform one."""

    def __init__(
        self, spec: Scored, model: ModelConfig, variants: list[Variant], catalogs: Catalogs
    ) -> None:
        self._model = ScoredModel(model, spec.target_rule(model), spec.period(), catalogs)

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        return iter(())

    def finish(self, workspace: Workspace) -> Outcome:
        scored = self._model
        span, targets, own = scored.span, scored.targets, scored.score()
        baseline = scored.engine.baseline(span, targets, scored.mags)
        uniform = scored.score(baseline.intensity)
        workspace.checkpoint()
        further, tables = scored.engine.further_scores(span, workspace)
        warnings = scored.warnings(own)
        if scored.is_narrowed and further:
            warnings.append(f"These are on the model's own targets: {', '.join(further)}.")
        tests, in_sample = own.against(uniform), scored.model.in_sample(span) is not None
        verdict = in_words(tests, len(targets), "The model", "a uniform one")
        verdict += " This is in-sample." * in_sample + f" {further.get('verdict', '')}"
        table = targets.table() | {
            "rate_density": own.density,
            "baseline_density": uniform.density,
            "log_ratio": own.log_ratios(uniform),
        }
        result = further | own.summary() | tests | scored.describe()
        result |= {
            "target_events": len(targets),
            "in_sample": in_sample,
            "baseline": uniform.summary() | {"source": baseline.source},
            "verdict": verdict.strip(),
            "targets": records(table),
            "warnings": warnings,
        }
        return Outcome(
            result, {"targets": table, "in_time": own.in_time(uniform, targets)} | tables
        )
