"""The public Python calls. They take and give plain values, as the HTTP API does."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.forecast import OFF
from quakecast.core.frozen import describe_invalid
from quakecast.core.time import Period, iso, parse_time
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.registry import build_experiment
from quakecast.experiments.single import Series
from quakecast.experiments.sources import Catalog, CatalogSource, at_hand
from quakecast.experiments.specs import (
    CrossValidateSpec,
    EvaluateSpec,
    RobustnessSpec,
    Scored,
    SweepSpec,
)
from quakecast.experiments.variants import Limits, Variant
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.registry import parse_model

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


def _catalogs(sources: Sources) -> Catalogs:
    if not isinstance(sources, Mapping):
        raise InputError("catalogs must map the names that the model uses to catalogs or paths")
    read = {n: s if isinstance(s, Catalog) else read_catalog(s) for n, s in sources.items()}
    return at_hand(read)


def _how(
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
    **rest: Any,
) -> tuple[LocalWorkspace, Limits, Json]:
    """Part the keywords that say how to run from those that say what to run."""
    with _plain_errors():
        return LocalWorkspace(Path(cache) if cache else None, threads), Limits(**limits or {}), rest


def _run(kind: type[Scored], name: str, model: Model, catalogs: Sources, keywords: Json) -> Outcome:
    workspace, limits, fields = _how(**keywords)
    with _plain_errors():
        spec = kind.model_validate(_native(fields) | {"type": name})
    experiment = build_experiment(spec, parse_model(_native(model)), _catalogs(catalogs), limits)
    workspace.complete(experiment.stages(workspace))
    return experiment.finish(workspace)


def evaluate(model: Model, catalogs: Sources, **keywords: Any) -> Outcome:
    """Score one model. The keywords are an evaluate job's fields, and cache, threads and limits."""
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


def forecast(
    model: Model, catalogs: Sources, *, start: Any, end: Any = None, **keywords: Any
) -> list[Json]:
    """Return the forecasts in force from start to end, or the one in force at start.

    Each is as the API gives it, but `values` is an array of rows from the south, NaN for null.
    """
    workspace, limits, unknown = _how(**keywords)
    if unknown:
        raise InputError(f"{', '.join(unknown)}: no such field; check its spelling")
    config, start_us = parse_model(_native(model)), parse_time(start)
    span = Period.checked(start_us, start_us + 1 if end is None else parse_time(end))
    limits.checked([Variant({}, config)], span)
    series = Series(config, _catalogs(catalogs), span)
    workspace.complete(series.stages(workspace))
    return [
        {
            "kind": one.kind,
            "valid_from": iso(one.period.start_us),
            "valid_until": iso(one.period.end_us),
            "grid": one.map.grid.describe(),
            "values": np.where(one.map.codes >= OFF, one.map.codes, np.nan),
            "details": one.details,
            "warnings": list(one.warnings),
            "tables": one.tables,
        }
        for one in series.forecasts(workspace)
    ]
