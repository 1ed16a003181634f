"""The sweep of a rate or probability model: each variant is evaluated on its own."""

from collections.abc import Callable, Iterator

from quakecast.core.arrays import Json, content_key
from quakecast.core.errors import QuakecastError
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace
from quakecast.experiments.base import Catalogs, Experiment, Outcome, table_of
from quakecast.experiments.specs import EvaluateSpec, SweepSpec
from quakecast.experiments.variants import Variant, differences
from quakecast.models.base import ModelConfig
from quakecast.version import __version__

_RANKED_BY = {"rate": "information_gain", "probability": "auc"}


class Ranking:
    """Gives every variant's scores, and names the best."""

    def __init__(
        self,
        evaluation: Callable[..., Experiment],
        spec: SweepSpec,
        model: ModelConfig,
        variants: list[Variant],
        catalogs: Catalogs,
    ) -> None:
        self._evaluation, self._model = evaluation, model
        self._variants, self._catalogs = variants, catalogs
        self._spec = EvaluateSpec.model_construct(
            type="evaluate", start=spec.start, end=spec.end, targets=spec.targets
        )
        catalogs.scored_by(model, spec.period())
        self._recipes = [self._recipe(variant) for variant in variants]

    def _recipe(self, variant: Variant) -> Intermediate:
        spec, config, catalogs = self._spec, variant.config, self._catalogs

        def key() -> str:
            names = [*config.catalogs().values(), *spec.other_catalogs(config)]
            read = [catalogs.snapshot(name, config) for name in names]
            held = [(one.checksum(spec.end), str(one.coverage.span())) for one in read]
            asked = [config.model_dump(mode="json"), spec.model_dump(mode="json")]
            return content_key(["scores", __version__, asked, held])

        def compute(workspace: Workspace) -> Computed:
            try:
                experiment = self._evaluation(spec, config, [variant], catalogs)
                for stage in experiment.stages(workspace):
                    for wanted in stage.wanted:
                        workspace.fetch(wanted)
                result = experiment.finish(workspace).result
            except QuakecastError as error:
                raise type(error)(f"{differences(config, self._model)}{error}") from None
            scores = {k: v for k, v in result.items() if v is None or isinstance(v, int | float)}
            return Computed({"scores": scores, "warnings": result["warnings"]})

        return Intermediate(spec.period(), key, compute)

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        yield Stage("scoring models", list({r.key: r for r in self._recipes}.values()), 0.98)

    def finish(self, workspace: Workspace) -> Outcome:
        summaries = workspace.summaries(self._recipes)
        found = [summaries[recipe.key] for recipe in self._recipes]
        rows = [v.settings | one["scores"] for v, one in zip(self._variants, found, strict=True)]
        score = _RANKED_BY[self._model.forecast_kind]
        known = [row for row in rows if row.get(score) is not None]
        best = max(known, key=lambda row: row[score], default=None)
        verdict = "No model can be scored; the warnings say why."
        if best:
            verdict = (
                f"The best of {len(rows)} models has {score} {best[score]:.3f}. It was chosen on "
                "these targets, so that is too high an estimate: test it on a later period."
            )
        result: Json = {
            "verdict": verdict,
            "ranked_by": score,
            "best": best,
            "parameters": list(self._variants[0].settings),
            "models": rows,
            "config": self._model.model_dump(mode="json"),
            "software_version": __version__,
            "warnings": list(dict.fromkeys(text for one in found for text in one["warnings"])),
        }
        return Outcome(result | self._spec.period().describe(), {"models": table_of(rows)})
