"""The calls that start from a catalog alone."""

from typing import Any

from quakecast.experiments.base import Outcome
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
