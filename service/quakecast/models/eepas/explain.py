"""A place's rate density and its explanation, from a stored forecast alone. No numba here."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from scipy.special import ndtr

from quakecast.core.arrays import Floats, Json, Table, records, rows_of
from quakecast.core.forecast import Forecast, counts_above
from quakecast.core.region import Outline
from quakecast.core.sphere import KM_PER_DEGREE, cartesian_km, distance_km
from quakecast.core.time import DAY_US, day, parse_time
from quakecast.models.base import Explanation
from quakecast.models.eepas.scaling import LN10, Scaling

if TYPE_CHECKING:
    from quakecast.models.eepas.config import UniformSettings

MAX_LISTED = 10
MIN_SHARE = 1e-3
_REACH_SIGMAS = 8.0
_RANKED_ABOVE = np.array([0, 0.5, 1, 1.5, 2])
_COLUMNS = ("id", "time", "latitude", "longitude", "depth", "mag")


def _outline(forecast: Forecast, name: str) -> Outline:
    shape = shapely.from_wkb(forecast.evidence[f"outline/{name}"].tobytes())
    assert isinstance(shape, shapely.Polygon | shapely.MultiPolygon)
    return Outline(shape)


def _counting(
    forecast: Forecast, kind: str, part: Any, place: tuple[float, float], at_us: int
) -> tuple[Table, Floats, Floats]:
    """Return the sources that count at a time, their ages in days and squared distances in km²."""
    table = forecast.tables[kind]
    age_days = (at_us - table["time"].astype(np.int64)) / DAY_US
    counts = (age_days > part.delay_days) & (table["target_class"] == (part.target_class or "all"))
    table = rows_of(table, counts)
    apart_km = cartesian_km(table["latitude"], table["longitude"]).T - cartesian_km(*place)
    return table, age_days[counts], (apart_km**2).sum(axis=1)


def density(
    part: Any, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
) -> float:
    name, size = part.target_class or "all", np.array([mag])
    if not _outline(forecast, name).contains(np.array(place[:1]), np.array(place[1:]))[0]:
        return 0.0
    by_size = float(part.law().density(size)[0])
    if part.kind == "sup":
        return by_size * float(forecast.evidence[f"rate/{name}"])
    total = 0.0
    if "sources" in forecast.tables and not forecast.details.get("unlisted", {}).get("sources"):
        table, _, r2 = _counting(forecast, "sources", part, place, at_us)
        excess = np.maximum(table["mag"] - part.target_mag, 0)
        each = part.ppe_a * excess / (math.pi * (part.ppe_d_km**2 + r2)) + part.ppe_s_per_km2
        days = (at_us - parse_time(forecast.details["history_start"])) / DAY_US
        total += getattr(part, "mu", 1.0) * by_size * each.sum() / max(days, part.delay_days)
    if "precursors" in forecast.tables:
        table, age_days, r2 = _counting(forecast, "precursors", part, place, at_us)
        s, variance = Scaling.of(part), table["sigma_km"] ** 2
        in_mag = (mag - s.a_m - s.b_m * table["mag"]) / s.sigma_m
        squares = in_mag**2 + s.time_score(table["mag"], age_days) ** 2 + r2 / variance
        scale = (2 * math.pi) ** 2 * s.sigma_m * s.sigma_t * LN10 * age_days * variance
        total += (table["amplitude"] * np.exp(-squares / 2 - s.log_delta(size)[0]) / scale).sum()
    return float(total)


def _listed(table: Table, chosen: Any, centre: tuple[float, float], **more: Floats) -> list[Json]:
    rows = {name: table[name][chosen] for name in _COLUMNS}
    apart_km = distance_km(*centre, rows["latitude"], rows["longitude"])
    return records(rows | {"distance_km": apart_km.round(1)} | more)


def ranked_mags(config: "UniformSettings") -> Floats:
    """Return the magnitudes from which up an abridged table keeps each cell's strongest."""
    is_forecast = max(config.max_mag - config.target_mag - 0.01, 0) >= _RANKED_ABOVE
    mags: Floats = config.target_mag + _RANKED_ABOVE[is_forecast]
    return mags


def share_above(part: Any, mag: Floats, min_mag: float) -> Floats:
    """Return the share of each precursor's targets that reach a magnitude."""
    edges = np.array([part.target_mag, max(min_mag, part.target_mag), part.max_mag])
    below, above = Scaling.of(part).mag_shares(mag, edges).T
    share: Floats = above / np.maximum(below + above, np.finfo(float).tiny)
    return share


def _in_cell(forecast: Forecast, cell: tuple[int, int]) -> tuple[Table, Floats]:
    """Return the listed precursors that reach a cell, and the targets that each expects there.

    What they give together is apportioned on a plane round the cell.
    """
    table, grid = forecast.tables["precursors"], forecast.map.grid
    centre, half_deg = grid.centre(*cell), grid.step_deg / 2
    north_deg, sigma_deg = np.abs(table["latitude"] - centre[0]), table["sigma_km"] / KM_PER_DEGREE
    near = np.flatnonzero(north_deg - half_deg < _REACH_SIGMAS * sigma_deg)
    east_deg = np.abs(table["longitude"][near] - centre[1])
    east_deg = np.minimum(east_deg, 360 - east_deg)
    wide_deg = sigma_deg[near] / math.cos(math.radians(centre[0]))
    # Every status comes here, so the costly masses are left until few precursors remain.
    kept = np.flatnonzero(east_deg - half_deg < _REACH_SIGMAS * wide_deg)
    near = near[kept]
    apart, sigma = np.array([[north_deg[near], east_deg[kept]], [sigma_deg[near], wide_deg[kept]]])
    masses = ndtr((half_deg - apart) / sigma) - ndtr((-half_deg - apart) / sigma)
    each = table["expected_events"][near] * masses[0] * masses[1]
    classes = [name for name in forecast.layers if name != "precursory"]
    for name in (name for name in classes if not forecast.layers[name].values[cell]):
        each[table["target_class"][near] == name] = 0
    together = float(forecast.layers["precursory"].values[cell])
    if "unlisted" in forecast.details:
        together *= float(forecast.evidence["listed_share"][cell])
    counts = each > 1e-9 * each.max(initial=0)
    return rows_of(table, near[counts]), each[counts] / (each.sum() or 1.0) * together


def _smoothed_bins(config: "UniformSettings", forecast: Forecast, cell: tuple[int, int]) -> Floats:
    """Return PPE's part of a cell's magnitude bins, in an abridged forecast."""
    bins = np.zeros(len(edges := config.mag_edges()) - 1)
    for part in (part for part in config.parts() if getattr(part, "mu", 0)):
        if config.by_class:
            expected = forecast.evidence[f"smoothed/{part.target_class}"][cell]
        else:
            expected = forecast.map.values[cell] - forecast.layers["precursory"].values[cell]
        bins += max(expected, 0.0) * part.law().bins(edges) / part.law().share()
    return bins


def unlisted_density(
    config: "UniformSettings", forecast: Forecast, place: tuple[float, float], mag: float
) -> float:
    """Return the density of all that `density` leaves out, as even in its cell, bin and period."""
    if "unlisted" not in forecast.details or not (cell := forecast.map.cell_of(*place)):
        return 0.0
    assert forecast.rates
    rest, (table, each) = forecast.rates.counts[cell].copy(), _in_cell(forecast, cell)
    if not forecast.details["unlisted"].get("sources"):
        rest -= _smoothed_bins(config, forecast, cell)
    outlines = (_outline(forecast, part.target_class or "all") for part in config.parts())
    if not any(one.contains(*np.array([place]).T)[0] for one in outlines):
        return 0.0
    for part in config.parts():
        own = table["target_class"] == (part.target_class or "all")
        shares = Scaling.of(part).mag_shares(table["mag"][own], forecast.rates.mag_edges)
        rest -= each[own] / shares.sum(axis=1) @ shares
    per_mag = config.per_magnitude(np.maximum(rest, 0)[None], np.array([mag]))[0]
    return float(per_mag / config.cell_areas_km2()[cell] / forecast.period.days)


def _leading_precursors(
    config: "UniformSettings",
    forecast: Forecast,
    cell: tuple[int, int],
    min_mag: float | None,
    total: float,
) -> tuple[float, list[Json]]:
    """Return the precursors' share of a cell's total, and those that give most of it."""
    (table, each), most = _in_cell(forecast, cell), MAX_LISTED
    precursory = float(forecast.layers["precursory"].values[cell])
    if min_mag is not None:
        for part in config.parts():
            own = table["target_class"] == (part.target_class or "all")
            each[own] *= share_above(part, table["mag"][own], min_mag)
        precursory = float(each.sum())
    if "unlisted" in forecast.details:
        # Further down a list, a stronger precursor than the next may be missing from the table.
        nearest = np.abs(ranked_mags(config) - (config.target_mag if min_mag is None else min_mag))
        most = int(forecast.evidence["listed_ranks"][cell][nearest.argmin()])
        if min_mag is not None:
            bins = _smoothed_bins(config, forecast, cell)
            precursory = max(total - float(counts_above(bins, config.mag_edges(), min_mag)), 0.0)
    # In an aggregate one earthquake may be a precursor for several classes.
    _, first, which = np.unique(table["id"], return_index=True, return_inverse=True)
    expected = np.bincount(which, each) * min(total / (each.sum() or total), 1.0)
    order = np.argsort(-expected, kind="stable")[:most]
    order = order[expected[order] >= MIN_SHARE * total]
    shares = {"expected_events": expected[order], "share": expected[order] / total}
    centre = forecast.map.grid.centre(*cell)
    return min(precursory / total, 1.0), _listed(table, first[order], centre, **shares)


def _counted(config: "UniformSettings", forecast: Forecast, kind: str) -> Table:
    """Return the events of a table that outlive their delay before the forecast ends."""
    table = forecast.tables[kind]
    age_days = (forecast.period.end_us - table["time"].astype(np.int64)) / DAY_US
    counts = np.zeros(len(age_days), np.bool_)
    for part in config.parts():
        own = table["target_class"] == (part.target_class or "all")
        counts |= own & (age_days > part.response_delay_days())
    return rows_of(table, counts)


def _delayed(config: "UniformSettings", forecast: Forecast, events: list[Json]) -> str:
    """Say so if the earthquake that is named adds nothing to the first part of the period."""
    delay_us = round(config.response_delay_days() * DAY_US)
    from_us = parse_time(events[0]["time"]) + delay_us if events else forecast.period.start_us
    return f" It counts only from {day(from_us)} on." * (from_us > forecast.period.start_us)


def explain(
    config: "UniformSettings", forecast: Forecast, cell: tuple[int, int], min_mag: float | None
) -> Explanation:
    grid, (total, opening) = forecast.map.grid, config.cell_sentence(forecast, cell, min_mag)
    centre = grid.centre(*cell)
    if not total:
        why = "The targets' class cannot occur here, or no source reaches this far."
        return Explanation(f"{opening} {why}", {"code": "no_rate", "events": []})
    if "precursors" in forecast.tables:
        share, events = _leading_precursors(config, forecast, cell, min_mag, total)
        why = f"Precursors give {share:.0%} of that, and smoothed seismicity the rest."
        if events:
            why += (
                f" The leading one is the M {events[0]['mag']:g} of {events[0]['time'][:10]}, "
                f"{events[0]['distance_km']:.0f} km away, with {events[0]['share']:.1%}."
            )
        if "unlisted" in forecast.details and len(events) < MAX_LISTED:
            why += " The catalog is large, so the forecast lists only some of them."
        reason = {"code": "precursors", "precursory_share": share, "events": events}
        return Explanation(f"{opening} {why}{_delayed(config, forecast, events)}", reason)
    if "sources" in forecast.tables:
        table = _counted(config, forecast, "sources")
        _, rows = np.unique(table["id"], return_index=True)
        apart_km = distance_km(*centre, table["latitude"][rows], table["longitude"][rows])
        events = _listed(table, rows[np.argsort(apart_km, kind="stable")[:MAX_LISTED]], centre)
        why = (
            f"That comes from smoothing {len(rows):,} past earthquakes. The nearest is the M "
            f"{events[0]['mag']:g} of {events[0]['time'][:10]}, {events[0]['distance_km']:.0f} km "
            "away."
        )
        why += _delayed(config, forecast, events)
        return Explanation(f"{opening} {why}", {"code": "smoothed_seismicity", "events": events})
    why = "The rate per area is the same throughout the region."
    return Explanation(f"{opening} {why}", {"code": "uniform", "events": []})
