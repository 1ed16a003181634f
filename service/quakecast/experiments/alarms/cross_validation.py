"""Cross-validation: models are chosen on one span, and scored on another that they never saw."""

from collections.abc import Sequence

from quakecast.core.arrays import Json, table_of
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.evaluation.alarm_batches import BatchTally
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.experiments.alarms.batch import AlarmBatch
from quakecast.experiments.alarms.sweep import best_index, median_of, passes
from quakecast.experiments.base import Outcome
from quakecast.experiments.specs import CrossValidateSpec

PHASES = ("learning", "evaluation")


class CrossValidation(AlarmBatch[CrossValidateSpec]):
    def finish(self, workspace: Workspace) -> Outcome:
        tallies = self.tallies(self.variants, workspace)
        folds, rows = [], []
        for number, periods in enumerate(self.spec.fold_periods(), start=1):
            models = self._score(tallies, periods)
            folds.append(_summarise(models, periods))
            rows += [
                {"fold": number, **variant.settings, "elite": model["elite"]}
                | {f"{phase}_{k}": v for phase in PHASES for k, v in model[phase].items()}
                for variant, model in zip(self.variants, models, strict=True)
            ]
        passed = sum(fold["passed"] for fold in folds)
        finding = "passes" if passed == len(folds) else "does not pass"
        verdict = f"The rule {finding} cross-validation. " + " ".join(f["verdict"] for f in folds)
        result = {"skill": passed == len(folds), "verdict": verdict, "folds": folds}
        if not len(self.targets.events):
            result |= {"skill": None, "verdict": "There is no target, so there is no verdict."}
        names = {"parameters": list(self.variants[0].settings)}
        return Outcome(result | names | self.describe(workspace), {"models": table_of(rows)})

    def _score(self, tallies: Sequence[BatchTally], periods: tuple[Period, Period]) -> list[Json]:
        models = []
        for variant, tally in zip(self.variants, tallies, strict=True):
            learning, evaluation = (self.score(tally, period) for period in periods)
            elite = passes(learning, self.spec.elite_p_value, self.spec.elite_hit_rate)
            scored = {"elite": elite, "learning": learning, "evaluation": evaluation}
            models.append(variant.settings | scored)
        return models


def _summarise(models: list[Json], periods: tuple[Period, Period]) -> Json:
    """Judge a fold by its one best elite: trying all of them would be a second selection."""
    elites = [model for model in models if model["elite"]]
    index = best_index([elite["learning"] for elite in elites])
    best = None if index is None else elites[index]
    p_value = best["evaluation"]["p_value"] if best else None
    gains = {
        f"median_elite_{phase}_gain": median_of([elite[phase] for elite in elites], "gain")
        for phase in PHASES
    }
    learning, evaluation = periods
    if best is None:
        verdict = f"Learning on {learning} finds no elite model."
    else:
        then = "decides no target" if p_value is None else f"has p = {p_value:.3f}"
        found = "one elite, which" if len(elites) == 1 else f"{len(elites)} elites; the best"
        verdict = (
            f"Learning on {learning} finds {found}, with p = "
            f"{best['learning']['p_value']:.3f}, {then} on {evaluation}."
        )
    return {
        "learning": learning.describe(),
        "evaluation": evaluation.describe(),
        "passed": p_value is not None and p_value < SIGNIFICANCE,
        "verdict": verdict,
        "best": best,
        **gains,
        "elites": elites,
        "models": models,
    }
