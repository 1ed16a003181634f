"""The public Python calls. They take and give plain values, as the HTTP API does."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.frozen import describe_invalid
from quakecast.core.time import Period, iso, parse_time
from quakecast.experiments.alarms.evaluate import Series
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.limits import Limits
from quakecast.experiments.probabilities.specs import SeriesSpec, VerifySpec
from quakecast.experiments.rates.specs import CompareSpec
from quakecast.experiments.sources import Catalog, CatalogSource, at_hand, read_surfaces
from quakecast.experiments.specs import (
    CrossValidateSpec,
    EvaluateSpec,
    FitSpec,
    RobustnessSpec,
    Spec,
    SweepSpec,
)
from quakecast.experiments.variants import Variant
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.job_types import build_experiment
from quakecast.models.registry import parse_model
from quakecast.studies.swarm.specs import SequencesSpec, SimulateSpec

Pathish = str | PathLike[str]
Model = Mapping[str, Any]
Sources = Mapping[str, Catalog | Pathish]


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise InputError(describe_invalid(error)) from None


def read_catalog(file: Pathish | None = None, **options: Any) -> Catalog:
    """Read a catalog file, or with `bundled=` one that ships with Quakecast.

    The options are those of an upload, and `complete_from` and `complete_until`.
    """
    with _plain_errors():
        source = CatalogSource(file=None if file is None else Path(file), **options)
    return source.read()


def _native(value: Any) -> Any:
    """Return NumPy's values and arrays, at any depth, as Python's own."""
    if isinstance(value, Mapping):
        return {name: _native(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_native(item) for item in value]
    is_number = isinstance(value, np.generic) and not isinstance(value, np.datetime64)
    return value.item() if is_number else value


def _catalogs(sources: Sources, surfaces: Mapping[str, Pathish] | None) -> Catalogs:
    if not isinstance(sources, Mapping):
        raise InputError("catalogs must map the names that the model uses to catalogs or paths")
    read = {n: s if isinstance(s, Catalog) else read_catalog(s) for n, s in sources.items()}
    if not isinstance(surfaces or {}, Mapping):
        raise InputError("surfaces must map the names that the model uses to paths")
    return at_hand(read, read_surfaces({n: Path(file) for n, file in (surfaces or {}).items()}))


def _how(
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
    **rest: Any,
) -> tuple[LocalWorkspace, Limits, Json]:
    """Part the keywords that say how to run from those that say what to run."""
    with _plain_errors():
        return LocalWorkspace(Path(cache) if cache else None, threads), Limits(**limits or {}), rest


def _run(kind: type[Spec], name: str, model: Model, catalogs: Sources, keywords: Json) -> Outcome:
    workspace, limits, fields = _how(**keywords)
    given = _catalogs(catalogs, fields.pop("surfaces", None))
    if (against := fields.get("against")) is not None:
        # A job names its other models. Here they are given whole, one or several by name.
        if not isinstance(against, Mapping):
            raise InputError("against must be a model's settings, or several models by name")
        one = "kind" in against
        others = {"other": against} if one else against
        given = replace(given, models={n: parse_model(_native(m)) for n, m in others.items()})
        fields["against"] = "other" if one else list(others)
    with _plain_errors():
        spec = kind.model_validate(_native(fields) | {"type": name})
    experiment = build_experiment(spec, parse_model(_native(model)), given, limits)
    workspace.complete(experiment.stages(workspace))
    return experiment.finish(workspace)


def evaluate(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Score one model. The keywords are a job's fields, and surfaces, cache, threads and limits."""
    return _run(EvaluateSpec, "evaluate", model, catalogs, keywords)


def sweep(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Score a grid of settings. The keywords are a sweep job's fields, and those of `evaluate`."""
    return _run(SweepSpec, "sweep", model, catalogs, keywords)


def cross_validate(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Choose models on one span and score them on another, as a cross_validate job does."""
    return _run(CrossValidateSpec, "cross_validate", model, catalogs, keywords)


def robustness(model: Model, catalogs: Sources, /, **keywords: Any) -> Outcome:
    """Score a model under other seeds, conventions and catalogs, as a robustness job does."""
    return _run(RobustnessSpec, "robustness", model, catalogs, keywords)


def fit(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Fit a model's parameters, as a fit job does. The result's `config` is the fitted model."""
    return _run(FitSpec, "fit", model, catalogs, keywords)


def compare(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Test a rate model against the model, or the models by name, in `against`."""
    return _run(CompareSpec, "compare", model, catalogs, keywords)


def simulate(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Run the sequential test on simulated catalogs, as a simulate job does."""
    return _run(SimulateSpec, "simulate", model, catalogs, keywords)


def sequences(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """List a swarm model's sequences and clusters, as a sequences job does."""
    return _run(SequencesSpec, "sequences", model, catalogs, keywords)


def series(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Give the probability for a whole region through time, as a series job does."""
    return _run(SeriesSpec, "series", model, catalogs, keywords)


def verify(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Verify a probability or rate model's maps as probabilities, as a verify job does."""
    return _run(VerifySpec, "verify", model, catalogs, keywords)


def forecast(
    model: Model, catalogs: Sources, *, start: Any, end: Any = None, **keywords: Any
) -> list[Json]:
    """Return the forecasts in force from start to end, or the one in force at start.

    Each is as the API gives it, but `values` is an array of rows from the south, NaN for null.
    `rates` holds any expected events by row, column and the bins between `mag_edges`.
    """
    workspace, limits, unknown = _how(**keywords)
    surfaces = unknown.pop("surfaces", None)
    if unknown:
        raise InputError(f"{', '.join(unknown)}: no such field; check its spelling")
    config, start_us = parse_model(_native(model)), parse_time(start)
    span = config.span_from(start_us) if end is None else Period.checked(start_us, parse_time(end))
    limits.checked([Variant({}, config)], span)
    maps = Series(config, _catalogs(catalogs, surfaces), span)
    workspace.complete(maps.stages(workspace))
    return [
        {
            "kind": one.kind,
            "valid_from": iso(one.period.start_us),
            "valid_until": iso(one.period.end_us),
            "grid": one.map.grid.describe(),
            "values": one.map.values,
            "details": one.details,
            "warnings": list(one.warnings),
            "tables": one.tables,
        }
        | ({"rates": one.rates.counts, "mag_edges": one.rates.mag_edges} if one.rates else {})
        for one in maps.forecasts(workspace)
    ]
