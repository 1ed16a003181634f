"""Fitting a whole model, and the report on it."""

from collections.abc import Sequence

from quakecast.core.arrays import Json
from quakecast.core.events import Events
from quakecast.core.intermediate import Workspace
from quakecast.core.region import Outline
from quakecast.core.time import Period
from quakecast.models.eepas.config import SupConfig, UniformSettings
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.likelihoods import of_magnitudes
from quakecast.models.eepas.stages import RANGES, RATE, PartFit, free_by_part, sup_rate
from quakecast.models.engine import Bounds
from quakecast.seismicity.maximise import maximise

_TARGETS_PER_PARAMETER = 5


def fit_parts(
    config: UniformSettings,
    inputs: Sequence[Inputs],
    span: Period,
    free: Sequence[str] | None,
    bounds: Bounds,
    workspace: Workspace,
) -> tuple[UniformSettings, Json]:
    parts = config.parts()
    chosen = free_by_part(parts, free, bounds)
    report: Json = {"parameters": {}, "standard_errors": {}, "on_bound": {}, "converged": True}
    warnings, by_class, changes = [], dict(config.by_class), {}
    for part, read, names in zip(parts, inputs, chosen, strict=True):
        fit = PartFit(part, read, span, names, bounds)
        fit.run(workspace)
        values = {name: getattr(fit.config, name) for name in names}
        prefix = f"{part.target_class}." if config.by_class else ""
        if config.by_class and part.target_class:
            by_class[part.target_class] = by_class[part.target_class] | values
        else:
            changes = values
        for optimum in fit.optima:
            found: tuple[Json, ...] = optimum.values, optimum.errors, optimum.on_bound
            for key, some in zip(("parameters", "standard_errors", "on_bound"), found, strict=True):
                report[key] |= {prefix + name: value for name, value in some.items()}
            if not optimum.converged:
                report["converged"] = False
                listed = ", ".join(prefix + name for name in optimum.values)
                warnings.append(f"The fit of {listed} did not converge; do not rely on it.")
        if len(fit.targets) < _TARGETS_PER_PARAMETER * len(names):
            whose = f"The {part.target_class} part" if config.by_class else "The fit"
            warnings.append(
                f"{whose} has only {len(fit.targets)} targets for {len(names)} parameters; free "
                "fewer, or lengthen the learning period."
            )
    warnings += [
        f"{name} sits on its {side} bound, {report['parameters'][name]:g}, so it has no error."
        for name, side in report["on_bound"].items()
    ]
    learning = config.learnt(span, list(report["parameters"]))
    fitted = config.model_copy(update=changes | {"by_class": by_class, "learning": learning})
    return fitted, report | {"warnings": warnings}


def with_baseline(
    config: UniformSettings, targets: Events, outline: Outline, span: Period
) -> UniformSettings:
    if isinstance(config, SupConfig) and not config.by_class:
        return config
    if any(name.endswith(".b_value") for name in config.learning[-1].parameters):
        # The parts have their own b. One SUP over all of them needs one for all their targets.
        of_b, ranges = of_magnitudes(targets.mag, config.mags), {"b_value": RANGES["b_value"]}
        best = maximise(of_b, ranges, [{"b_value": config.b_value}])
        config = config.model_copy(update=best.values)
    return config.model_copy(update={RATE: sup_rate(config, len(targets), span, outline)})


def parameter_counts(config: UniformSettings, span: Period) -> dict[str, int]:
    """Return how many values were fitted on a span: in all, for its PPE, and for its SUP."""
    names = [
        name.rpartition(".")[2]
        for fit in config.learning
        if Period(fit.start, fit.end).overlap_us(span)
        for name in fit.parameters
    ]
    smoothed = sum(name == "b_value" or name.startswith("ppe_") for name in names)
    uniform = 1 + ("b_value" in names)
    own = len(names) if not isinstance(config, SupConfig) or config.by_class else uniform
    return {"model": own, "ppe": smoothed, "sup": uniform}
