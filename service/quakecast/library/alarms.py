"""The public calls that test alarms across regions, and across readings of their paper."""

from collections.abc import Iterable, Mapping
from datetime import date
from os import PathLike
from typing import Any

from quakecast.core.arrays import Json
from quakecast.experiments.base import Outcome
from quakecast.experiments.sources import Catalog
from quakecast.formats.readers import CatalogData
from quakecast.library.running import public, run_experiment, run_joint

Model = Mapping[str, Any]
Pathish = str | PathLike[str]
Sources = Mapping[str, Catalog | CatalogData]
When = str | float | date


@public
def pool(
    models: Mapping[str, Model],
    catalogs: Sources,
    *,
    start: When,
    end: When,
    targets: Json | None = None,
    smoothing_km: float = 50.0,
    seeds: int = 1,
    alternatives: Mapping[str, Json] | None = None,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Score the alarm models of separate regions as one test, each on its own targets.

    Example:
        model = {"kind": "quiescence", "catalog": "c", "declustering": "none", "step_years": 0.5}
        south = model | {"region": region | {"north": 42}, "aftershock_mask": False}
        north = south | {"region": region | {"south": 42}}
        pool({"south": south, "north": north}, {"c": "events.csv"}, start=2000, end=2009)
    """
    return run_joint("pool", locals())


@public
def readings(
    model: Model,
    sources: Sources,
    /,
    *,
    start: When,
    end: When,
    targets: Json | None = None,
    seeds: int = 10,
    catalogs: Iterable[str] = (),
    margins_km: Iterable[float] = (0, 100),
    sample_step: int = 3,
    cache: Pathish | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Outcome:
    """Rank the readings of the quiescence paper by how well they match it, hits aside.

    Example:
        from quakecast import read_catalog
        box = {"south": 25, "north": 55, "west": 138, "east": 163}
        model = {"kind": "quiescence", "catalog": "c", "region": box}
        model |= {"min_mag": 6, "step_years": 1, "grid_step_deg": 0.5}
        sources = {"c": read_catalog(bundled="kuril_comcat")}
        readings(model, sources, start=1988, end=2015, seeds=1, margins_km=[0]).tables["readings"]
    """
    return run_experiment("readings", locals())
