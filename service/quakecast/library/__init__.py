"""The public Python calls. They take and give plain values, as the HTTP API does.

A `model` is its settings, and `catalogs` maps the names in them to catalogs, paths, buffers, pandas
DataFrames or ObsPy Catalogs. Times are ISO 8601, dates or decimal years, and the end is not
included. `surfaces` maps names to files of slab surfaces, `cache` is a folder that keeps finished
work, and `limits` raises the size limits. The other arguments are the fields of the job of the
same name. In the examples, `region = {"south": 39, "north": 45, "west": 141, "east": 148}`.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from os import PathLike
from typing import Any, Literal

from quakecast.core.arrays import Json
from quakecast.experiments.base import Outcome
from quakecast.experiments.sources import Catalog
from quakecast.formats.readers import CatalogData
from quakecast.library.alarms import pool as pool
from quakecast.library.alarms import readings as readings
from quakecast.library.outlooks import advisory as advisory
from quakecast.library.outlooks import setup as setup
from quakecast.library.running import (
    public,
    read,
    run_consistency,
    run_declustering,
    run_experiment,
    run_forecast,
)
from quakecast.library.scoreboard import replay as replay
from quakecast.models.plugin.config import RateModel

Pathish = str | PathLike[str]
When = str | float | date
Model = Mapping[str, Any] | RateModel
Sources = Mapping[str, Catalog | CatalogData]


@public
def read_catalog(
    file: CatalogData | None = None,
    *,
    bundled: Literal["kuril_comcat", "kuril_gcmt"] | None = None,
    complete_from: When | None = None,
    complete_until: When | None = None,
    format: str | None = None,
    columns: str | None = None,
    time_zone: str | None = None,
    day_order: str | None = None,
    time_unit: str | None = None,
    depth_unit: str | None = None,
    hemisphere: str | None = None,
    prefer_mag_type: str | None = None,
    skip_bad_rows: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Catalog:
    """Read a path, buffer, DataFrame or ObsPy Catalog, with the options of an upload.

    Example:
        read_catalog("events.csv", complete_from=1975).summary(min_mag=5)
    """
    return read(**locals())


@public
def forecast(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When | None = None,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> list[Json]:
    """Return the forecasts in force from start to end, or the one in force at start.

    Each is as the API gives it, but `values` is an array of rows from the south, NaN for null.
    `rates` holds any expected events by row, column and the bins between `mag_edges`.

    Example:
        model = {"kind": "ppe", "catalog": "c", "region": region}
        forecast(model, {"c": "events.csv"}, start=2005)[0]["values"]
    """
    return run_forecast(locals())


@public
def evaluate(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    targets: Json | None = None,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Score a model on its own targets, or on those that `targets` narrows them to.

    Example:
        model = {"kind": "ppe", "catalog": "c", "region": region}
        evaluate(model, {"c": "events.csv"}, start=2000, end=2009).result["verdict"]
    """
    return run_experiment("evaluate", locals())


@public
def sweep(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    targets: Json | None = None,
    parameters: Mapping[str, Iterable[Any]] | None = None,
    smoothing_km: float = 50.0,
    simulations: int = 10_000,
    simulation_seed: int = 0,
    optimal_p_value: float = 0.05,
    optimal_hit_rate: float = 0.5,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Score every combination of the values in `parameters`.

    Example:
        model = {"kind": "ppe", "catalog": "c", "region": region}
        sweep(model, {"c": "events.csv"}, start=2000, end=2009, parameters={"ppe_d_km": [5, 20]})
    """
    return run_experiment("sweep", locals())


@public
def cross_validate(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    targets: Json | None = None,
    parameters: Mapping[str, Iterable[Any]] | None = None,
    smoothing_km: float = 50.0,
    simulations: int = 10_000,
    simulation_seed: int = 0,
    split: When | None = None,
    folds: Iterable[Json] | None = None,
    elite_p_value: float = 0.15,
    elite_hit_rate: float = 0.5,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Choose alarm models on one side of `split`, and score them on the other.

    Example:
        model = {"kind": "quiescence", "catalog": "c", "region": region, "step_years": 0.5}
        cross_validate(model, {"c": "events.csv"}, start=2000, split=2004, end=2009)
    """
    return run_experiment("cross_validate", locals())


@public
def robustness(
    model: Model,
    sources: Sources,
    /,
    *,
    start: When,
    end: When,
    targets: Json | None = None,
    parameters: Mapping[str, Iterable[Any]] | None = None,
    smoothing_km: float = 50.0,
    simulations: int = 10_000,
    simulation_seed: int = 0,
    seeds: int | Iterable[int] = 10,
    conventions: Mapping[str, Json] | None = None,
    catalogs: Iterable[str] = (),
    map_at: When | None = None,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Score an alarm model again under other seeds, conventions and `catalogs`, by name.

    Example:
        model = {"kind": "quiescence", "catalog": "c", "region": region, "step_years": 0.5}
        robustness(model, {"c": "events.csv"}, start=2003, end=2005, seeds=2).tables["cases"]
    """
    return run_experiment("robustness", locals())


@public
def fit(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    free: Iterable[str] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Fit the `free` settings, by default the usual ones. The result's `config` is the new model.

    Example:
        model = {"kind": "ppe", "catalog": "c", "region": region}
        fitted = fit(model, {"c": "events.csv"}, start=1985, end=2000).result["config"]
    """
    return run_experiment("fit", locals())


@public
def compare(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    against: Model | Mapping[str, Model],
    targets: Json | None = None,
    confidence: float = 0.95,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Test a rate model against another, or several by name, with paired T and W tests.

    Example:
        model = {"kind": "ppe", "catalog": "c", "region": region}
        compare(model, {"c": "events.csv"}, start=2000, end=2009, against=model | {"kind": "sup"})
    """
    return run_experiment("compare", locals())


@public
def simulate(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    against: Model | None = None,
    simulations: int = 1000,
    seed: int | None = None,
    accept_at: float | None = None,
    reject_at: float | None = None,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Run the sequential test of a rate model, and find its errors on simulated catalogs.

    Example:
        model = {"kind": "swarm", "catalog": "c", "region": region}
        simulate(model, {"c": "events.csv"}, start=2000, end=2009, simulations=100)
    """
    return run_experiment("simulate", locals())


@public
def verify(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    targets: Json | None = None,
    horizon_days: float | None = None,
    step_years: float | None = None,
    null_cells: Literal["lowest", "skip"] = "lowest",
    smoothing_km: float | None = None,
    bootstraps: int = 100,
    simulations: int = 2000,
    simulation_seed: int = 0,
    block_days: float | None = None,
    confidence: float = 0.95,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Verify a model's maps as probabilities: ROC, reliability and Brier score.

    Example:
        model = {"kind": "ppe", "catalog": "c", "region": region}
        verify(model, {"c": "events.csv"}, start=2000, end=2009).result["auc"]
    """
    return run_experiment("verify", locals())


@public
def sequences(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """List a swarm model's sequences and clusters.

    Example:
        model = {"kind": "swarm", "catalog": "c", "region": region}
        sequences(model, {"c": "events.csv"}, start=1980, end=2009).tables["sequences"]
    """
    return run_experiment("sequences", locals())


@public
def series(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    step_years: float = 0.01,
    times: Iterable[When] | None = None,
    maps_at: Iterable[When] = (),
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Give an activation model's probability for the whole region through time.

    Example:
        model = {"kind": "activation", "catalog": "c", "region": region, "min_mag": 5}
        series(model, {"c": "events.csv"}, start=2000, end=2009).result["values"]
    """
    return run_experiment("series", locals())


@public
def class_study(
    model: Model,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    split: When,
    shallow_km: float = 45.0,
    section_latitude: float | None = None,
    map_at: When | None = None,
    map_mag: float = 7.0,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Fit EEPAS for each tectonic class up to `split`, and test it from there on.

    Example:
        model = {"kind": "eepas", "catalog": "c", "region": region, "min_mag": 5.45}
        model |= {"surfaces": ["slab"], "grid_step_deg": 0.5}
        files = {"surfaces": {"slab": "slab.csv"}}
        class_study(model, {"c": "events.csv"}, start=1990, split=2003, end=2009, **files)
    """
    return run_experiment("class_study", locals())


@public
def consistency(
    model: Model | Pathish,
    catalogs: Sources,
    *,
    start: When,
    end: When,
    against: Model | Pathish | Mapping[str, Model | Pathish] | None = None,
    catalog: str | None = None,
    tests: Iterable[Literal["N", "L", "CL", "S", "M"]] = ("N", "L", "CL", "S", "M"),
    min_mag: float | None = None,
    max_mag: float | None = None,
    max_depth_km: float | None = None,
    own_targets: bool = False,
    rate_floor: float = 0.0,
    confidence: float = 0.95,
    simulations: int = 1000,
    seed: int = 0,
    surfaces: Mapping[str, Pathish] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Run CSEP's tests on a model's forecast, or on a CSEP grid file of that period's rates.

    Example:
        model = {"kind": "ppe", "catalog": "c", "region": region}
        consistency(model, {"c": "events.csv"}, start=2003, end=2008).result["tests"]["N"]
    """
    return run_consistency(locals())


@public
def decluster(
    catalog: Catalog | CatalogData,
    *,
    start: When,
    end: When,
    region: Json,
    history_start: When | None = None,
    min_mag: float = 5.0,
    max_depth_km: float = 60.0,
    unknown_depth: Literal["keep", "drop"] = "keep",
    margin_km: float = 0.0,
    etas: Json | None = None,
    seed: int = 0,
    cache: Pathish | None = None,
) -> Outcome:
    """Fit ETAS, and give each event its probability of being background.

    Example:
        decluster("events.csv", region=region, start=1996, end=2003).tables["events"]
    """
    return run_declustering(locals())
