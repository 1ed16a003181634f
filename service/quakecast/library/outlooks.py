"""The calls that start from a catalog alone."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from quakecast.core.arrays import Json
from quakecast.experiments.base import Outcome
from quakecast.experiments.setup.spec import Candidate
from quakecast.experiments.sources import Catalog
from quakecast.formats.readers import CatalogData
from quakecast.library.running import public, run_joint
from quakecast.seismicity.aftershocks.generic import Regime


@public
def advisory(
    catalog: Catalog | CatalogData,
    *,
    event: str | None = None,
    at: Any = None,
    regime: Regime = "global",
    min_mag: float | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    radius_km: float | None = None,
    simulations: int = 10_000,
    seed: int = 0,
) -> Outcome:
    """Forecast the aftershocks of an earthquake, named by its id, its time or its date.

    Example:
        advisory("events.csv", event="2003-09-25", at="2003-09-27", simulations=500).result["rows"]
    """
    return run_joint("advisory", locals() | {"catalog": "file", "catalogs": {"file": catalog}})


@public
def setup(
    catalog: Catalog | CatalogData,
    *,
    name: str | None = None,
    region: Json | None = None,
    max_depth_km: float | None = None,
    min_mag: float | None = None,
    target_mag: float | None = None,
    learning_start: Any = None,
    test_start: Any = None,
    end: Any = None,
    grid_step_deg: float | None = None,
    horizon_days: float = 30.0,
    simulations: int | None = None,
    kinds: Sequence[Candidate] | None = None,
    schedule: bool = True,
    seed: int = 0,
    cache: str | PathLike[str] | None = None,
    threads: int | None = None,
) -> Outcome:
    """Choose settings from a catalog, fit and compare models, and name the one to use.

    The result's `config` is that model, whose catalog is called `name`, or "mine". Nothing is
    stored or scheduled: `Client.setup` does that in a service.

    Example:
        setup("events.csv", kinds=["smoothed", "sup"], grid_step_deg=0.5).result["choices"]
    """
    name = name or "mine"
    return run_joint("setup", locals() | {"catalog": name, "catalogs": {name: catalog}})
