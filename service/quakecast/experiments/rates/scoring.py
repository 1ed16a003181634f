"""The evaluation of a rate model: its likelihood, and its gain over SUP and over smoothing."""

from dataclasses import replace

from quakecast.core.arrays import Json, records
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.intensity import Intensity
from quakecast.core.intermediate import Workspace
from quakecast.core.likelihood import Likelihood, likelihood_named
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period, day
from quakecast.evaluation.continuous import Score
from quakecast.evaluation.paired import in_words
from quakecast.experiments.base import Catalogs, Experiment, Outcome, provenance
from quakecast.experiments.rates.issued_intensity import IssuedIntensity
from quakecast.experiments.rates.smoothed_baseline import SmoothedBaseline
from quakecast.experiments.specs import Scored
from quakecast.models.base import ModelConfig
from quakecast.models.engine import HasIntensity
from quakecast.models.rate import RateConfig, RateEngine


class ScoredModel:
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
        self.engine = model.engine(self.snapshots).as_type(RateEngine, "gives no rates")
        self._chosen, self._chosen_by = catalogs.targets(model, rule, span)
        self.targets = self._chosen.events
        self.likelihood: Likelihood = "continuous"
        if not isinstance(self.engine, HasIntensity):
            self.likelihood = "issued"
            windows, cure = -(-span.length_us // model.horizon_us), "raise horizon_days"
            catalogs.limits.check(windows, "max_windows", "the score needs {} forecasts", cure)

    def intensity(self, workspace: Workspace) -> Intensity:
        """Return the model's own intensity, or else that of the maps which it would issue."""
        if isinstance(self.engine, HasIntensity):
            return self.engine.intensity(self.span)
        return IssuedIntensity(self.model, self.engine, self.span, workspace)

    def score(self, intensity: Intensity) -> Score:
        return Score(intensity, self.targets, self.span, self.mags)

    def warnings(self, score: Score) -> list[str]:
        model, rule, found = self.model, self.rule, []
        if rule.catalog != model.catalog:
            found += self._chosen.warnings
        if not len(self.targets):
            found.append(
                f"There are no targets: catalog '{rule.catalog}' has none of the model's "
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
        return list(dict.fromkeys(found + self.engine.warnings(self.span, self.span.end_us)))

    def describe(self) -> Json:
        named = likelihood_named(self.likelihood)
        return named | self._chosen_by | provenance(self.model, self.snapshots)


class PlainEvaluation(Experiment[Scored, ModelConfig]):
    """The scores by which a sweep ranks models."""

    def __init__(self, spec: Scored, model: ModelConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._scored = ScoredModel(model, spec.target_rule(model), self.span, catalogs)

    def finish(self, workspace: Workspace) -> Outcome:
        return self._outcome(self._scored.score(self._scored.intensity(workspace)), workspace)

    def _outcome(self, own: Score, workspace: Workspace) -> Outcome:
        scored = self._scored
        span, targets = scored.span, scored.targets
        baseline = scored.engine.baseline(span, targets, scored.mags)
        uniform = scored.score(baseline.intensity)
        workspace.checkpoint()
        further, tables = scored.engine.further_scores(span, workspace)
        warnings = scored.warnings(own)
        if further and scored.rule.model_dump() != self.model.own_targets().model_dump():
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
        return Outcome(result, {"targets": table, "in_time": own.in_time(uniform)} | tables)


class RateEvaluation(PlainEvaluation):
    """Those scores, the likelihood's three parts, and the gain over smoothed seismicity."""

    def finish(self, workspace: Workspace) -> Outcome:
        scored = self._scored
        intensity, targets = scored.intensity(workspace), scored.targets
        own = scored.score(intensity)
        workspace.checkpoint()
        parts = own.per_event(*intensity.marginals(targets, scored.mags))
        outcome = self._outcome(own, workspace)
        result: Json = {"log_likelihood_per_event": parts, "smoothed_baseline": None}
        result = outcome.result | result
        try:
            fair = SmoothedBaseline(scored, workspace)
        except InputError as error:
            result["verdict"] += f" No smoothed baseline is given, as {error}."
            return replace(outcome, result=result)
        tests = own.against(fair.score)
        result["smoothed_baseline"] = fair.describe() | tests
        if tests["information_gain"] is not None:
            result["verdict"] += f" {_against_smoothing(tests)}"
        so_far = {"gain_over_smoothed": own.in_time(fair.score)["log_likelihood_ratio"]}
        return Outcome(result, outcome.tables | {"in_time": outcome.tables["in_time"] | so_far})


def _against_smoothing(tests: Json) -> str:
    opening = f"Over smoothed seismicity it gains {tests['information_gain']:.2f} nats per target"
    if tests["block_interval"] is None:
        return f"{opening}, with too few targets for an interval by blocks of time."
    low, high = tests["block_interval"]
    return (
        f"{opening} ({tests['confidence']:.0%} interval by blocks of time {low:.2f} to {high:.2f})."
    )
