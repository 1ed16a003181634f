"""Why a cell has its rate: the background's share, and the earthquakes that contribute most."""

from typing import TYPE_CHECKING

import numpy as np

from quakecast.core.arrays import Floats, Table, records, rows_of
from quakecast.core.forecast import Forecast
from quakecast.core.sphere import KM_PER_DEGREE, distance_km, wrap_longitude
from quakecast.models.base import Explanation

if TYPE_CHECKING:
    from quakecast.models.etas.config import EtasConfig

_MAX_LISTED, _MIN_SHARE = 10, 1e-3
_COLUMNS = ("id", "time", "latitude", "longitude", "depth", "mag")
# Twelve points round a square of side one, anticlockwise.
_RIM = np.array([(x, -3) for x in (-3, -1, 1)]) @ [1, 1j] / 6 * 1j ** np.arange(4)[:, None]


def _in_cell(parents: Table, centre: tuple[float, float], step_deg: float) -> Floats:
    """Return each kernel's share in a cell, summed over triangles from its centre to the rim."""
    narrowing, rim = np.cos(np.radians(centre[0])), _RIM.ravel() * step_deg
    east = (wrap_longitude(centre[1] - parents["centre_longitude"])[:, None] + rim.real) * narrowing
    north = (centre[0] - parents["centre_latitude"])[:, None] + rim.imag
    turned = (east + 1j * north) * np.exp(1j * np.radians(parents["strike_deg"] - 90))[:, None]
    longer, width_km = np.sqrt(parents["aspect"])[:, None], parents["width_km"][:, None]
    corners = (turned.real / longer + 1j * turned.imag * longer) * KM_PER_DEGREE / width_km
    following = np.roll(corners, -1, axis=1)
    beyond = (1 + np.abs((corners + following) / 2) ** 2) ** -parents["rho"][:, None]
    angles = np.angle(following * corners.conj())
    share: Floats = ((1 - beyond) * angles).sum(axis=1).clip(min=0) / (2 * np.pi)
    return share


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def explain(
    config: "EtasConfig", forecast: Forecast, cell: tuple[int, int], min_mag: float | None
) -> Explanation:
    grid, (_, opening) = forecast.map.grid, config.cell_sentence(forecast, cell, min_mag)
    background, triggered = (
        float(forecast.layers[name].values[cell] / forecast.map.values[cell])
        for name in ("background", "triggered")
    )
    parents, centre = forecast.tables["parents"], grid.centre(*cell)
    shares = parents["expected_events"] * _in_cell(parents, centre, grid.step_deg)
    shares /= max(forecast.map.values[cell], shares.sum() / max(triggered, 1e-12))
    rows = np.argsort(-shares, kind="stable")[:_MAX_LISTED]
    rows = rows[shares[rows] >= _MIN_SHARE]
    listed = rows_of({name: parents[name] for name in _COLUMNS}, rows)
    apart_km = distance_km(*centre, listed["latitude"], listed["longitude"])
    events = records(listed | {"distance_km": apart_km, "share": shares[rows]})
    later = max(1 - background - triggered, 0.0)
    why = (
        f"The background gives {_percent(background)} of that, past earthquakes "
        f"{_percent(triggered)}, and the aftershocks of earthquakes yet to come {_percent(later)}."
    )
    if events:
        why += (
            f" The leading one is the M {events[0]['mag']:g} of {events[0]['time'][:10]}, "
            f"{events[0]['distance_km']:.0f} km away, with {events[0]['share']:.1%}."
        )
    reason = {"code": "triggering", "background_share": background, "triggered_share": triggered}
    return Explanation(f"{opening} {why}", reason | {"later_share": later, "events": events})
