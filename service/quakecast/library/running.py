"""From the arguments of a public call to the work that it stands for."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.forecast import Forecast
from quakecast.core.frozen import describe_finding, validating
from quakecast.core.time import Period, iso, parse_time
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.consistency import Consistency, Tested
from quakecast.experiments.declustering import Declustering
from quakecast.experiments.forecasting import ForecastSeries
from quakecast.experiments.joint import JointExperiment
from quakecast.experiments.limits import Limits
from quakecast.experiments.sources import (
    Catalog,
    CatalogOptions,
    CatalogSource,
    GridSource,
    at_hand,
    read_surfaces,
)
from quakecast.experiments.specs import ConsistencySpec, DeclusterSpec
from quakecast.experiments.variants import Variant
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.formats.gridded import read_gridded
from quakecast.job_types import JOB_TYPES, JOINT_TYPES
from quakecast.models.base import ModelConfig
from quakecast.models.registry import named_models, parse_model

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def public(call: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Turn every mistake in a call's arguments into an InputError, as a job's would be."""
    signature = inspect.signature(call)

    @wraps(call)
    def checked(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        # A job's body may be passed whole.
        keywords.pop("type", None)
        if unknown := keywords.keys() - signature.parameters.keys():
            raise InputError(describe_finding((min(unknown),), "Extra inputs are not permitted"))
        try:
            signature.bind(*args, **keywords)
        except TypeError as error:
            raise InputError(f"{call.__name__}: {error}") from None
        with validating():
            return call(*args, **keywords)

    return checked


def _native(value: Any) -> Any:
    """Return NumPy's values and arrays, and shapely's shapes, at any depth, as Python's own."""
    value = getattr(value, "__geo_interface__", value)
    if isinstance(value, Mapping):
        return {name: _native(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_native(item) for item in value]
    is_number = isinstance(value, np.generic) and not isinstance(value, np.datetime64)
    return value.item() if is_number else value


def read(file: Any, bundled: Any = None, **options: Any) -> Catalog:
    if file is None or bundled or isinstance(file, str | PathLike):
        return CatalogSource(file=file, bundled=bundled, **options).read()
    if not isinstance(file, Catalog):
        return CatalogOptions(**options).parse(file)
    if CatalogOptions(**options) != CatalogOptions():
        raise InputError("this catalog has been read already; give the options with its source")
    return file


def _setting(arguments: Json, sources: Any) -> tuple[Catalogs, LocalWorkspace, Json]:
    """Part the arguments that say how to run from those that say what, less any that are None."""
    fields = {name: value for name, value in arguments.items() if value is not None}
    surfaces, cache = fields.pop("surfaces", {}), fields.pop("cache", None)
    if not isinstance(sources, Mapping):
        raise InputError("catalogs must map the names that the model uses to catalogs or paths")
    if not isinstance(surfaces, Mapping):
        raise InputError("surfaces must map the names that the model uses to paths")
    slabs = read_surfaces({name: Path(file) for name, file in surfaces.items()})
    catalogs = at_hand({name: read(source) for name, source in sources.items()}, slabs)
    catalogs = replace(catalogs, limits=Limits(**fields.pop("limits", {})))
    workspace = LocalWorkspace(Path(cache) if cache else None, fields.pop("threads", None))
    return catalogs, workspace, _native(fields)


def _by_name(against: Any) -> Json:
    """A job names its other models. Here they are given whole, one or several by name."""
    is_one = not isinstance(against, Mapping) or "kind" in against
    return {"other": against} if is_one else dict(against)


def run_experiment(name: str, arguments: Json) -> Outcome:
    sources = arguments.pop("sources" if "sources" in arguments else "catalogs")
    catalogs, workspace, fields = _setting(arguments, sources)
    model = parse_model(fields.pop("model", {}))
    if "against" in fields:
        if not isinstance(against := fields["against"], Mapping | ModelConfig):
            raise InputError("against must be a model's settings, or several models by name")
        others = {other: parse_model(one) for other, one in _by_name(against).items()}
        catalogs = replace(catalogs, models=others)
        fields["against"] = [*others] if len(others) != 1 else next(iter(others))
    spec = JOB_TYPES[name].spec.model_validate(fields | {"type": name})
    return workspace.run(JOB_TYPES[name].build(spec, model, catalogs))


def _grid_source(entry: Any) -> GridSource | None:
    if isinstance(entry, str | PathLike):
        return GridSource(file=Path(entry))
    return GridSource(**entry) if isinstance(entry, Mapping) and "file" in entry else None


def joint_experiment(name: str, arguments: Json) -> tuple[JointExperiment[Any], LocalWorkspace]:
    """Build a joint experiment. Its `models`, which a job names, are given whole by name."""
    catalogs, workspace, fields = _setting(arguments, arguments.pop("catalogs"))
    if "models" in fields:
        if not isinstance(given := fields["models"], Mapping) or "kind" in given:
            raise InputError("models must map a name of your choice to each model's settings")
        files = {key: source for key, one in given.items() if (source := _grid_source(one))}
        grids = {key: source.read(catalogs.limits) for key, source in files.items()}
        models = named_models({key: one for key, one in given.items() if key not in files})
        catalogs = replace(catalogs, models=models, gridded=grids)
        fields["models"] = [{"gridded": key} if key in files else key for key in given]
    spec = JOINT_TYPES[name].spec.model_validate(fields | {"type": name})
    return JOINT_TYPES[name].build(spec, catalogs), workspace


def run_joint(name: str, arguments: Json) -> Outcome:
    experiment, workspace = joint_experiment(name, arguments)
    return workspace.run(experiment)


def _forecasts(series: ForecastSeries, workspace: LocalWorkspace) -> Iterator[Forecast]:
    workspace.complete(series.stages(workspace))
    return series.forecasts(workspace)


def _series(model: ModelConfig, catalogs: Catalogs, span: Period) -> ForecastSeries:
    catalogs.limits.checked([Variant({}, model)], span)
    return ForecastSeries(model, catalogs, span)


def run_forecast(arguments: Json) -> list[Json]:
    catalogs, workspace, fields = _setting(arguments, arguments.pop("catalogs"))
    model, start_us = parse_model(fields.get("model", {})), parse_time(fields.get("start"))
    span = model.span_from(start_us)
    if "end" in fields:
        span = Period.checked(start_us, parse_time(fields["end"]))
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
        for one in _forecasts(_series(model, catalogs, span), workspace)
    ]


def run_declustering(arguments: Json) -> Outcome:
    catalogs, workspace, fields = _setting(arguments, {"catalog": arguments.pop("catalog")})
    spec = DeclusterSpec.model_validate(fields | {"type": "decluster", "catalog": "catalog"})
    return workspace.run(Declustering(spec, catalogs))


def _tested(
    name: str, source: Any, catalogs: Catalogs, span: Period, workspace: LocalWorkspace
) -> Tested:
    if isinstance(source, str | PathLike):
        loaded = read_gridded(Path(source), catalogs.limits.max_forecast_values)
        return Tested(f"file '{Path(source).name}'", {"gridded": name}, lambda _: loaded)
    model = parse_model(source)
    if model.forecast_kind == "alarm":
        raise InputError(f"{name} gives alarms, and CSEP's tests need rates or probabilities")
    series = _series(model, catalogs, span)
    if series.periods[-1].end_us != span.end_us:
        raise InputError(f"the maps of {name} do not fill {span} exactly; change horizon_days")
    label = "the model" if name == "model" else f"model '{name}'"
    return Tested.of_model(
        label, {"model": name}, model, span, lambda _: _forecasts(series, workspace)
    )


def run_consistency(arguments: Json) -> Outcome:
    sources = arguments.pop("catalogs")
    catalogs, workspace, fields = _setting(arguments, sources)
    span = Period.checked(
        parse_time(fields.pop("start", None)), parse_time(fields.pop("end", None))
    )
    named = [("model", fields.pop("model", {})), *_by_name(fields.pop("against", {})).items()]
    tested = [_tested(name, source, catalogs, span, workspace) for name, source in named]
    own = tested[0].config.catalog if tested[0].config else None
    if not (catalog := fields.pop("catalog", own or (len(sources) == 1 and next(iter(sources))))):
        raise InputError("give catalog, the earthquakes on which to test the forecast")
    spec = ConsistencySpec.model_validate(fields)
    if spec.own_targets and not own:
        raise InputError("a grid file has no own_targets; give a model first")
    catalogs.limits.check_simulations(spec.simulations)
    return workspace.run(Consistency(spec, tested, span, catalog, catalogs))
