"""The sequential test of one rate model against another, and its errors by simulation."""

import math

from quakecast.core.arrays import records
from quakecast.core.errors import InputError
from quakecast.core.intermediate import Workspace
from quakecast.core.likelihood import likelihood_named
from quakecast.experiments.base import Catalogs, Experiment, Outcome, provenance
from quakecast.models.base import ModelConfig
from quakecast.models.engine import HasIntensity
from quakecast.models.rate import RateConfig, RateEngine
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.engine import SwarmEngine
from quakecast.models.swarm.levels import ACCEPT_AT, REJECT_AT, Levels, factor, over_observed_rate
from quakecast.studies.swarm.breakdowns import breakdowns, p_value, percentile_of, summary
from quakecast.studies.swarm.ratio import SequentialTest
from quakecast.studies.swarm.specs import SimulateSpec

# Every simulated event is held in memory, at 40 bytes each.
_MAX_EVENTS = 10_000_000


def _matched(model: RateConfig, other: ModelConfig, name: str) -> list[RateConfig]:
    """Return the two models, if they forecast the same earthquakes up to the lower max_mag."""
    if not isinstance(other, RateConfig):
        raise InputError(
            f"against: model '{name}' gives {other.forecast_kind} forecasts; name a rate model"
        )
    differing = model.unlike(other)
    if not math.isclose(model.target_mag, other.target_mag):
        differing.append("target_mag")
    if differing:
        raise InputError(
            f"against: model '{name}' has another {' and '.join(differing)}, so it forecasts other "
            "earthquakes; give both models the same"
        )
    top = {"max_mag": min(model.max_mag, other.max_mag)}
    return [model.model_copy(update=top), other.model_copy(update=top)]


class Simulation(Experiment[SimulateSpec, RateConfig]):
    def __init__(self, spec: SimulateSpec, model: RateConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._models = [model]
        if spec.against is not None:
            self._models = _matched(model, catalogs.model(spec.against), spec.against)
        self._snapshots = [catalogs.scored_by(one, spec.period()) for one in self._models]
        own = model if isinstance(model, SwarmConfig) else Levels(ACCEPT_AT, REJECT_AT)
        self._levels = Levels(spec.accept_at or own.accept_at, spec.reject_at or own.reject_at)

    def _warnings(self, engines: list[RateEngine]) -> list[str]:
        span, warnings = self.span, []
        for engine, start in zip(engines, ("", f"Model '{self.spec.against}': "), strict=False):
            own = engine.warnings(span, span.end_us)
            warnings += [start + text for text in own if text not in warnings]
        if len({isinstance(engine, SwarmEngine) for engine in engines}) == 2:
            warnings.append(
                "A swarm model forecasts mainshocks only, and the other model every earthquake. "
                f"The real targets are those of the {self._models[0].kind} model, which favours it."
            )
        return warnings

    def finish(self, workspace: Workspace) -> Outcome:
        spec, span, model, levels = self.spec, self.span, self._models[0], self._levels
        pairs = zip(self._models, self._snapshots, strict=True)
        engines = [one.engine(read).as_type(RateEngine, "gives no rates") for one, read in pairs]
        lacking = "has no intensity to draw catalogs from; a compare job tests it against another"
        own, *other = (one.as_type(HasIntensity, lacking).intensity(span) for one in engines)
        targets = model.select_targets(self._snapshots[0]["catalog"], span).events
        if spec.against is None:
            baseline = engines[0].baseline(span, targets, model.mags)
            null, source, null_name = baseline.intensity, baseline.source, "the Poisson model"
        else:
            null, source, null_name = other[0], None, f"model '{spec.against}'"
        test = SequentialTest(own, null, span)
        if (size := spec.simulations * sum(row[-1] for row in test.expected)) > _MAX_EVENTS:
            raise InputError(
                f"the simulations would hold some {size:,.0f} earthquakes, and the limit is "
                f"{_MAX_EVENTS:,}; ask for fewer, a shorter span or a higher target_mag"
            )
        seed = model.seed if spec.seed is None else spec.seed
        targets, real = test.real(targets)
        sets = {
            name: test.simulate(truth, spec.simulations, seed, workspace.checkpoint)
            for name, truth in (("null", 1), ("hypothesis", 0))
        }
        under = {name: summary(runs, real, levels) for name, runs in sets.items()}
        tables = breakdowns(sets, real, test.times_us, model.mags)
        tables["targets"] = targets.table() | {"refinement_factor": factor(real.gain)}
        for name, runs in sets.items():
            tables["targets"][f"percentile_under_{name}"] = percentile_of(real.gain, runs.gain)
        ratio, warnings = float(factor(real.final[0])), self._warnings(engines)
        rescaled = over_observed_rate(real.final[0], len(targets), test.expected[1][-1])
        errors = {
            "type_i_error": under["null"]["accepted"],
            "type_ii_error": round(1 - under["hypothesis"]["accepted"], 12),
        }
        places = {f"percentile_under_{name}": one["real_percentile"] for name, one in under.items()}
        if not len(targets):
            warnings.append(f"No target entered the test from {span}: it rests on non-occurrence.")
        verdict = (
            f"{levels.sentence(ratio, null_name, rescaled)} The real result lies at percentile "
            f"{places['percentile_under_null']:.1f} of the catalogs drawn from {null_name}, and at "
            f"{places['percentile_under_hypothesis']:.1f} of those from the hypothesis. The type I "
            f"error is {errors['type_i_error']:.1%} and the type II error "
            f"{errors['type_ii_error']:.1%}."
        )
        result = {
            "verdict": verdict,
            "performance_factor": ratio,
            "log10_performance_factor": float(real.final[0]) / math.log(10),
            "factor_over_observed_rate": rescaled,
            "decision": levels.decision(ratio),
            **vars(levels),
            **errors,
            "standard_errors": {
                name: math.sqrt(share * (1 - share) / spec.simulations)
                for name, share in errors.items()
            },
            **places,
            "p_value": p_value(real, sets["null"]),
            **{f"under_{name}": one for name, one in under.items()},
            "target_events": len(targets),
            "targets": records(tables["targets"]),
            "simulations": spec.simulations,
            "seed": seed,
            "against": spec.against,
            "baseline": source,
            "warnings": warnings,
            **likelihood_named("continuous"),
            **provenance(model, self._snapshots[0]),
        }
        return Outcome(result | span.describe(), tables)
