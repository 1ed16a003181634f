"""Set-up's stages: fit each model, compare them on held-out time, and name the one to use."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from quakecast.core.arrays import Json, content_key
from quakecast.core.errors import FitError, InputError, QuakecastError
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace
from quakecast.core.time import Period, day, iso
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.fitting import Fit
from quakecast.experiments.joint import JointExperiment, Products
from quakecast.experiments.replay.experiment import Replay
from quakecast.experiments.replay.spec import ReplaySpec
from quakecast.experiments.setup.choices import KINDS, Choices
from quakecast.experiments.setup.spec import SetupSpec
from quakecast.experiments.specs import FitSpec
from quakecast.models.base import ModelConfig
from quakecast.models.rate import RateEngine
from quakecast.models.registry import parse_model
from quakecast.version import __version__

# Magnitudes above the model's completeness from which a shock calls for a new forecast, and for
# an advisory.
_REFRESH_MAGS, _ADVISORY_MAGS = 1.0, 1.5
_TEST_SIMULATIONS, _TEST_MAG_BIN, _MAX_TEST_CELLS = 100, 0.5, 8_000


def _for_test(config: Json) -> ModelConfig:
    """Return a model with bins and simulations that make hundreds of forecasts quick."""
    changes: Json = {"mag_bin": _TEST_MAG_BIN}
    if "simulations" in config:
        changes["simulations"] = _TEST_SIMULATIONS
    if math.prod(parse_model(config).grid().shape) > _MAX_TEST_CELLS:
        # Twice the step may not fit round the Earth.
        with suppress(InputError):
            return parse_model(config | changes | {"grid_step_deg": 2 * config["grid_step_deg"]})
    return parse_model(config | changes)


class Setup(JointExperiment[SetupSpec]):
    def __init__(self, spec: SetupSpec, catalogs: Catalogs) -> None:
        super().__init__(spec, catalogs)
        self._snapshot = catalogs.load(spec.catalog, -5.0)
        self._choices = choices = Choices(spec, self._snapshot, catalogs.now_us)
        self._read = self._snapshot.checksum(choices.end_us)
        self._unfitted: dict[str, ModelConfig] = {
            kind: parse_model(choices.settings(kind))
            for kind in KINDS
            if kind not in choices.left_out()
        }
        for config in self._unfitted.values():
            catalogs.limits.check_grid(config)
        self._no_test = choices.why_no_test()
        if len(self._unfitted) == 1:
            self._no_test = "only one was tried"
        # Each model is fitted twice: without the held-out time to test it, and with it for use.
        self._final = {kind: self._fit(kind, choices.end_us) for kind in self._unfitted}
        tested = [] if self._no_test else self._unfitted
        self._held_out = {kind: self._fit(kind, choices.test_us) for kind in tested}
        self._replay: Replay | None = None
        self._scores: Json | None = None

    def _fit(self, kind: str, end_us: int) -> Intermediate:
        config, span = self._unfitted[kind], self._choices.learning(end_us)
        described = [config.model_dump(mode="json"), config.algorithm_version, span.describe()]
        key = content_key(["setup", __version__, described, self._read])
        return Intermediate(span, lambda: key, partial(self._fitted, config, span))

    def _fitted(self, config: ModelConfig, span: Period, workspace: Workspace) -> Computed:
        """Fit a model, and try it. One that cannot be fitted may still work from generic values."""
        warnings: list[str]
        try:
            spec = FitSpec.model_validate({"type": "fit"} | span.describe())
            outcome = Fit(spec, config, self.catalogs).finish(workspace)
            config, warnings = outcome.model or config, outcome.result["warnings"]
        except QuakecastError as error:
            if config.kind not in ("etas", "smoothed", "sup"):
                return Computed({"error": f"Its fit failed: {error}."})
            warnings = [f"The {config.kind} model keeps its generic values, as {error}."]
        try:
            first = Period(span.end_us, span.end_us + 1)
            engine = config.engine(self.catalogs.read_by(config, first))
            next(engine.as_type(RateEngine, "gives no rates").rates([first], workspace))
        except QuakecastError as error:
            return Computed({"error": f"It cannot forecast from this catalog: {error}."})
        return Computed({"config": config.model_dump(mode="json"), "warnings": warnings})

    def _usable(self, fits: dict[str, Intermediate], workspace: Workspace) -> dict[str, Json]:
        summaries = {kind: workspace.fetch(fit).summary for kind, fit in fits.items()}
        return {kind: one for kind, one in summaries.items() if "error" not in one}

    def _comparison(self, workspace: Workspace) -> Replay | None:
        final, held_out = (self._usable(fits, workspace) for fits in (self._final, self._held_out))
        models = {kind: _for_test(one["config"]) for kind, one in held_out.items() if kind in final}
        if self._replay is None and len(models) > 1:
            choices, baseline = self._choices, "smoothed" if "smoothed" in models else [*models][-1]
            asked: Json = {"type": "replay", "models": [*models], "baseline": baseline}
            asked |= Period(choices.test_us, choices.end_us).describe()
            spec = ReplaySpec.model_validate(asked | {"step_days": choices.step_days})
            self._replay = Replay(spec, replace(self.catalogs, models=models))
        return self._replay

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        # ETAS is first and by far the slowest, so its two fits run side by side.
        fits = [f[kind] for kind in KINDS for f in (self._final, self._held_out) if kind in f]
        yield Stage("fitting the models", fits, 0.55)
        if replay := self._comparison(workspace):
            for stage in replay.stages(workspace):
                yield replace(stage, share=0.7 * stage.share)

    def _ranked(self, workspace: Workspace) -> tuple[dict[str, str], Json | None]:
        """Return the name of each kind that is kept, from the best down, and the scores."""
        kinds = [*self._usable(self._final, workspace)]
        if not kinds:
            errors = (workspace.fetch(fit).summary["error"] for fit in self._final.values())
            raise FitError(f"no model can be made from this catalog. {next(errors)}")
        if replay := self._comparison(workspace):
            self._scores = self._scores or replay.finish(workspace).result
            kinds = [*dict.fromkeys([*(row["model"] for row in self._scores["ranking"]), *kinds])]
        names = {kind: f"{self.spec.name}-{kind}" for kind in kinds}
        return names | {kinds[0]: self.spec.name}, self._scores

    def products(self, workspace: Workspace) -> Products:
        names, fits = self._ranked(workspace)[0], self._usable(self._final, workspace)
        models = {name: parse_model(fits[kind]["config"]) for kind, name in names.items()}
        best, min_mag = self.spec.name, self._choices.min_mag
        schedule = {
            "refresh_on_events": True,
            "refresh_min_mag": round(min(min_mag + _REFRESH_MAGS, max(min_mag, 5.45)), 2),
        }
        schedule["advisory_min_mag"] = round(min(max(min_mag + _ADVISORY_MAGS, 4.95), 6.95), 2)
        span = models[best].span_from(self._choices.end_us)
        return Products(models, {best: span}, {best: schedule} if self.spec.schedule else {})

    def finish(self, workspace: Workspace) -> Outcome:
        (names, scores), choices = self._ranked(workspace), self._choices
        best, fits = next(iter(names)), self._usable(self._final, workspace)
        failed = {
            kind: workspace.fetch(fit).summary.get("error") for kind, fit in self._final.items()
        }
        left_out = {kind: why for kind, why in failed.items() if why} | choices.left_out()
        ranking = [
            row | {"model": names[row["model"]], "kind": row["model"]}
            for row in (scores["ranking"] if scores else [])
        ]
        warnings = [*choices.warnings, *fits[best]["warnings"]]
        if scores:
            why = self._why_best(best, scores)
        else:
            cause = self._no_test or "fewer than two could be fitted without the held-out time"
            why = f"The models were not compared, as {cause}. This one's skill here is untested."
            warnings.insert(0, why)
        result = {
            "model": self.spec.name,
            "models": [*names.values()],
            "kind": best,
            "choices": [*choices.listed, {"setting": "kinds", "value": [*names], "reason": why}],
            "left_out": [{"kind": kind, "reason": reason} for kind, reason in left_out.items()],
            "ranking": ranking,
            "valid_from": iso(choices.end_us),
            "verdict": f"Use model '{self.spec.name}', of kind {best}. {why}",
            "warnings": list(dict.fromkeys(warnings)),
            "config": fits[best]["config"],
            "catalog": self._snapshot.describe(),
        }
        return Outcome(result)

    def _why_best(self, best: str, scores: Json) -> str:
        choices, rows = self._choices, scores["ranking"]
        every = "each day" if choices.step_days == 1 else f"every {choices.step_days:g} days"
        test = (
            f"Issued {every} from {day(choices.test_us)} to {day(choices.end_us)}, it came first "
            f"of {len(rows)} on {scores['target_events']:,} earthquakes that it had not seen."
        )
        # Gains are over the baseline, so its own lead is the runner-up's loss.
        row, sign = (rows[1], -1) if best == scores["baseline"] else (rows[0], 1)
        if row["information_gain"] is not None and row["interval"]:
            low, high = sorted(sign * end for end in row["interval"])
            other = row["model"] if sign < 0 else scores["baseline"]
            doubt = "" if low > 0 else ", which may be chance"
            test += (
                f" It gained {sign * row['information_gain']:.2f} nats for each over {other} "
                f"(95% interval {low:.2f} to {high:.2f}){doubt}."
            )
        return f"{test} It was then fitted again, on all the time."
