"""Paired tests of one rate model against others, on the same targets."""

from quakecast.core.arrays import table_of
from quakecast.core.errors import InputError, prefixed
from quakecast.core.intermediate import Workspace
from quakecast.evaluation.paired import in_words
from quakecast.experiments.base import Catalogs, Experiment, Outcome, interval_columns
from quakecast.experiments.rates.scoring import ScoredModel
from quakecast.experiments.specs import CompareSpec
from quakecast.models.base import ModelConfig


def _check_alike(first: ScoredModel, second: ScoredModel) -> None:
    if unlike := first.model.unlike(second.model):
        raise InputError(f"the models differ in {' and '.join(unlike)}; make them the same")
    if len(apart := set(first.targets.id) ^ set(second.targets.id)):
        raise InputError(
            f"the models have other targets: {len(first.targets)} and {len(second.targets)}, of "
            f"which {len(apart)} are not shared. Their likelihoods cannot be compared"
        )


class Comparison(Experiment[CompareSpec, ModelConfig]):
    def __init__(self, spec: CompareSpec, model: ModelConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        rule, span = spec.target_rule(model), spec.period()
        self._first = ScoredModel(model, rule, span, catalogs)
        self._others: dict[str, ScoredModel] = {}
        for name in spec.other_models():
            with prefixed(f"against '{name}': "):
                self._others[name] = ScoredModel(catalogs.model(name), rule, span, catalogs)
                _check_alike(self._first, self._others[name])

    def finish(self, workspace: Workspace) -> Outcome:
        first, own = self._first, self._first.score(self._first.intensity(workspace))
        warnings, rows = first.warnings(own), []
        targets = first.targets.table() | {"rate_density": own.density}
        for name, other in self._others.items():
            workspace.checkpoint()
            score = other.score(other.intensity(workspace))
            tests = own.against(score, self.spec.confidence)
            rows.append(
                {"against": name, "against_likelihood": other.likelihood}
                | tests
                | {f"against_{key}": value for key, value in score.summary().items()}
                | {"verdict": in_words(tests, len(first.targets), "The model", f"'{name}'")}
            )
            targets[f"log_ratio_{name}"] = own.log_ratios(score)
            warnings += [f"'{name}': {w}" for w in other.warnings(score) if w not in warnings]
        if any(other.likelihood != first.likelihood for other in self._others.values()):
            warnings.append(
                "The likelihoods differ: a `continuous` rate follows each earthquake, and `issued` "
                "maps stand for horizon_days. A consistency job compares frozen forecasts alone."
            )
        in_sample = any(c.model.in_sample(c.span) for c in (first, *self._others.values()))
        verdict = " ".join(row["verdict"] for row in rows) + " This is in-sample." * in_sample
        # With one other model, its tests stand at the top too.
        result = (rows[0] if len(rows) == 1 else {}) | own.summary() | first.describe()
        result |= {"target_events": len(first.targets), "comparisons": rows, "in_sample": in_sample}
        result |= {"verdict": verdict, "warnings": warnings}
        flat = table_of(list(map(interval_columns, rows)))
        return Outcome(result, {"comparisons": flat, "targets": targets})
