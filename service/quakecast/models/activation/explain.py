"""Why a cell has its probability, from a stored forecast alone."""

from collections.abc import Sequence

import numpy as np

from quakecast.core.arrays import Json, finite_or_none, records, rows_of
from quakecast.core.forecast import Forecast
from quakecast.core.sphere import cartesian_km, in_band
from quakecast.models.activation.method import LONG_WINDOW, REASONS, WHY
from quakecast.models.activation.zones import Zone, chord_km
from quakecast.models.base import Explanation

MAX_EVENTS_LISTED = 50
_MEMBERS = ("observed_count", "expected_count", "ratio", "long_run_probability")


def explain_cell(forecast: Forecast, cell: tuple[int, int], zones: Sequence[Zone]) -> Explanation:
    details, zone = forecast.details, zones[int(forecast.evidence["zone"][cell])]
    found = {name: finite_or_none(layer.values[cell]) for name, layer in forecast.layers.items()}
    code = int(forecast.layers["reason"].values[cell])
    count = int(np.nan_to_num(forecast.evidence["window_events"][cell]))
    members = {name: found[name] for name in _MEMBERS} | {"radius_km": details["radius_km"]}
    used = next(one for one in details["zones"] if one["name"] == zone.name)
    reason: Json = members | {
        "code": REASONS[code],
        "response": details["response"],
        "subregion": zone.name,
        "b_value": used["b_value"],
        "averaging_years": used["averaging_years"],
        "rate_per_year": found["rate_per_year"],
        "window_years": found["window_years"],
        "window_events": count,
        "events": _events(forecast, cell, zone, min(count, MAX_EVENTS_LISTED)),
    }
    circle = f"within {details['radius_km']:g} km of the cell's centre, in {zone.label}"
    chance = finite_or_none(forecast.map.values[cell])
    if chance is None:
        return Explanation(f"There is no probability {circle}: {WHY[code]}.", reason, members)
    days = forecast.period.days
    message = (
        f"The {details['response']} model gives {_percent(chance)} for an earthquake of magnitude "
        f"{details['target_mag']:g} or more in {days:g} days, anywhere in the whole circle "
        f"{circle}. The long-run value is {_percent(reason['long_run_probability'])}. The weighted "
        f"count from magnitude {details['min_mag']:g} up over the last "
        f"{_figure(reason['window_years'])} years is {_figure(reason['observed_count'])}, against "
        f"{_figure(reason['expected_count'])} expected."
    )
    warning = f" Take care: {WHY[code]}." if code == LONG_WINDOW else ""
    return Explanation(message + warning, reason, members)


def _events(forecast: Forecast, cell: tuple[int, int], zone: Zone, count: int) -> list[Json]:
    table, grid = forecast.tables["events"], forecast.map.grid
    latitude, longitude = table["latitude"], table["longitude"]
    centre = grid.centre(*cell)
    near = np.flatnonzero(in_band(latitude, centre[0], radius_km := forecast.details["radius_km"]))
    apart_km = cartesian_km(latitude[near], longitude[near]).T - cartesian_km(*centre)
    near = near[np.linalg.norm(apart_km, axis=1) <= chord_km(radius_km)]
    latest = near[zone.holds(latitude[near], longitude[near])][::-1][:count][::-1]
    return records(rows_of(table, latest))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _percent(chance: float) -> str:
    if chance < 1e-6:
        return "under 0.0001%"
    return "over 99%" if chance > 0.99 else f"{100 * chance:.2g}%"
