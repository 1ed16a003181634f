"""The sweep of a rate or probability model: each variant is evaluated on its own."""

from collections.abc import Callable, Iterator

from quakecast.core.arrays import Json, content_key, table_of
from quakecast.core.errors import prefixed
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace, distinct
from quakecast.core.likelihood import likelihood_named
from quakecast.evaluation.tallies import SCORER_VERSION
from quakecast.experiments.base import Catalogs, Experiment, Outcome, Staged, provenance
from quakecast.experiments.rates.scoring import PlainEvaluation
from quakecast.experiments.specs import EvaluateSpec, SweepSpec
from quakecast.experiments.variants import Variant, differences
from quakecast.experiments.verification import Verification
from quakecast.models.base import ModelConfig
from quakecast.models.registry import fingerprint

_BY_KIND: dict[str, tuple[Callable[..., Staged], str]] = {
    "rate": (PlainEvaluation, "information_gain"),
    "probability": (Verification, "auc"),
}


class Ranking(Experiment[SweepSpec, ModelConfig]):
    def __init__(self, spec: SweepSpec, model: ModelConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._each = EvaluateSpec.model_construct(
            type="evaluate", start=spec.start, end=spec.end, targets=spec.targets
        )
        self._snapshots = catalogs.scored_by(model, self.span)
        self._evaluation, self._ranked_by = _BY_KIND[model.forecast_kind]
        self._recipes = [self._recipe(variant) for variant in self.variants]

    def _recipe(self, variant: Variant) -> Intermediate:
        spec, config, catalogs = self._each, variant.config, self.catalogs

        def key() -> str:
            names = [*config.catalogs().values(), *spec.other_catalogs(config)]
            read = [catalogs.snapshot(name, config) for name in names]
            held = [(one.checksum(spec.end), str(one.coverage.span())) for one in read]
            asked = [fingerprint(config), spec.model_dump(mode="json")]
            return content_key(["scores", SCORER_VERSION, asked, held])

        def compute(workspace: Workspace) -> Computed:
            with prefixed(differences(config, self.model)):
                experiment = self._evaluation(spec, config, catalogs)
                for stage in experiment.stages(workspace):
                    for wanted in stage.wanted:
                        workspace.fetch(wanted)
                result = experiment.finish(workspace).result
            scores = {k: v for k, v in result.items() if v is None or isinstance(v, int | float)}
            said = {name: result[name] for name in ("warnings", "likelihood")}
            return Computed({"scores": scores} | said)

        return Intermediate(spec.period(), key, compute)

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        yield Stage("scoring models", distinct(self._recipes), 0.98)

    def finish(self, workspace: Workspace) -> Outcome:
        summaries = workspace.summaries(self._recipes)
        found = [summaries[recipe.key] for recipe in self._recipes]
        rows = [v.settings | one["scores"] for v, one in zip(self.variants, found, strict=True)]
        score = self._ranked_by
        known = [row for row in rows if row.get(score) is not None]
        best = max(known, key=lambda row: row[score], default=None)
        verdict = "No model can be scored; the warnings say why."
        if best:
            verdict = (
                f"The best of {len(rows)} models has {score} {best[score]:.3f}. It was chosen on "
                "these targets, so that is too high an estimate: test it on a later period."
            )
        warnings = list(dict.fromkeys(text for one in found for text in one["warnings"]))
        if len(counts := {row["target_events"] for row in rows}) > 1:
            warnings.append(
                f"The models have other targets, from {min(counts)} to {max(counts)} of them, so "
                "the ranking does not show which is better. Vary only what keeps the targets."
            )
        result: Json = {
            "verdict": verdict,
            "ranked_by": score,
            "best": best,
            "parameters": list(self.variants[0].settings),
            "models": rows,
            **likelihood_named(found[0]["likelihood"]),
            **provenance(self.model, self._snapshots),
            "warnings": warnings,
        }
        return Outcome(result | self.span.describe(), {"models": table_of(rows)})
