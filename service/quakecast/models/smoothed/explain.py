"""A place's rate density and its explanation, from a stored forecast alone. No numba here."""

import math
from typing import TYPE_CHECKING

import numpy as np

from quakecast.core.arrays import Floats, records, rows_of
from quakecast.core.forecast import Forecast
from quakecast.core.sphere import distance_km
from quakecast.models.base import Explanation

if TYPE_CHECKING:
    from quakecast.models.smoothed.config import SmoothedConfig

_MAX_LISTED = 10


def _kernels(
    forecast: Forecast, place: tuple[float, float], blur_km2: float = 0.0
) -> tuple[Floats, Floats]:
    """Return each source's kernel at a place, per km², and its distance."""
    table = forecast.tables["sources"]
    apart_km = distance_km(*place, table["latitude"], table["longitude"])
    h_km = table["bandwidth_km"]
    return h_km / (2 * math.pi * (apart_km**2 + h_km**2 + blur_km2) ** 1.5), apart_km


def density(
    config: "SmoothedConfig", forecast: Forecast, place: tuple[float, float], mag: float
) -> float:
    near = _kernels(forecast, place)[0].sum() / forecast.evidence["mass"]
    per_km2 = (1 - config.floor) * near + config.floor / config.region.outline().area_km2()
    per_day = forecast.evidence["per_day"]
    return float(per_day * per_km2 * config.law().density(np.array([mag]))[0])


def explain(
    config: "SmoothedConfig", forecast: Forecast, cell: tuple[int, int], min_mag: float | None
) -> Explanation:
    areas_km2, values = config.cell_areas_km2(), forecast.map.values
    ratio = float(values[cell] / np.nansum(values) * areas_km2.sum() / max(areas_km2[cell], 1e-12))
    floor_share = min(config.floor / ratio, 1.0) if ratio else 0.0
    # Softened by the cell's size, so that a narrow kernel counts wherever in the cell it lies.
    each, apart_km = _kernels(forecast, forecast.map.grid.centre(*cell), areas_km2[cell] / 4)
    order = np.argsort(-each, kind="stable")
    shares = each[order] / each.sum()
    half = order[: np.searchsorted(np.cumsum(shares), 0.5) + 1]
    listed, reach_km = order[:_MAX_LISTED], float(apart_km[half].max())
    more = {
        "distance_km": apart_km[listed].round(1),
        "share": (1 - floor_share) * shares[:_MAX_LISTED],
    }
    events = records(rows_of(forecast.tables["sources"], listed) | more)
    message = (
        f"{config.cell_sentence(forecast, cell, min_mag)[1]} That is {ratio:.3g} times the "
        f"region's mean for its area. The floor gives {floor_share:.1%} of it, and smoothing past "
        f"earthquakes the rest, half of that from {len(half):,} within {math.ceil(reach_km)} km."
    )
    reason = {"code": "smoothed_seismicity", "ratio_to_mean": ratio, "floor_share": floor_share}
    return Explanation(message, reason | {"events": events})
