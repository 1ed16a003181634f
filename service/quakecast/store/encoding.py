"""How a forecast is laid out in its row: JSON for small things, .npz for arrays."""

from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import Row

from quakecast.core.arrays import Array, Json, pack, unpack
from quakecast.core.forecast import ALARM_STATES, Forecast, Map, Rates, StateMap, ValueMap
from quakecast.core.grid import Grid
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.simulations import Simulations
from quakecast.core.time import Period
from quakecast.store import filters

# A simulated event is kept to a millisecond, a metre and 0.0001 of magnitude. All are rounded down,
# so that it stays in its period, cell and magnitude bin. A float type keeps an unknown depth.
_STEP_US = 1000
_STEPS_PER_UNIT = {"latitude": 1e5, "longitude": 1e5, "mag": 1e4, "depth_km": 1e2}
_TYPES = {"time": "<i8", "latitude": "<i4", "longitude": "<i4", "mag": "<i4", "depth_km": "<f4"}


def _legend(one: Map) -> Any:
    if isinstance(one, StateMap):
        return list(one.names.items())
    return {"quantity": one.quantity, "meaning": one.meaning}


def state_layers(description: Json) -> list[str]:
    return [name for name, legend in description["layers"].items() if isinstance(legend, list)]


def _cells(one: Map) -> Array:
    return one.codes if isinstance(one, StateMap) else one.values


def _encode_catalogs(catalogs: Simulations, start_us: int) -> dict[str, Array]:
    events = catalogs.events
    columns = vars(events) | {"depth_km": catalogs.depth_km}
    steps = {name: np.floor(columns[name] * per + 1e-6) for name, per in _STEPS_PER_UNIT.items()}
    steps["time"] = (events.time_us - start_us) // _STEP_US
    arrays: dict[str, Array] = {"sizes": np.bincount(events.run, minlength=catalogs.count)}
    for name, column in steps.items():
        arrays[name] = filters.shuffled(column.astype(_TYPES[name]))
    return arrays


def _decode_catalogs(arrays: dict[str, Array], start_us: int) -> Simulations:
    def steps(name: str) -> Array:
        return filters.unshuffled(arrays[name], _TYPES[name])

    columns = {name: steps(name) / np.float64(per) for name, per in _STEPS_PER_UNIT.items()}
    count, depth_km = len(arrays["sizes"]), columns.pop("depth_km")
    run, time_us = np.repeat(np.arange(count), arrays["sizes"]), start_us + steps("time") * _STEP_US
    return Simulations(count, SimulatedCatalogs(run, time_us, **columns), depth_km)


def encode(forecast: Forecast) -> Json:
    """Return the columns that hold a forecast's content."""
    own, rates = forecast.map, forecast.rates
    attachments = {f"layers/{name}": _cells(layer) for name, layer in forecast.layers.items()}
    attachments |= {f"evidence/{name}": array for name, array in forecast.evidence.items()}
    for name, table in forecast.tables.items():
        attachments |= {f"tables/{name}/{column}": array for column, array in table.items()}
    description: Json = {
        "grid": asdict(own.grid),
        "cells": own.counts(),
        "details": forecast.details,
        "warnings": list(forecast.warnings),
        "layers": {name: _legend(layer) for name, layer in forecast.layers.items()},
        "tables": list(forecast.tables),
    }
    if rates:
        attachments["rates"] = rates.counts
        description |= {"mag_edges": rates.mag_edges.tolist(), "max_depth_km": rates.max_depth_km}
    if forecast.catalogs:
        simulated = _encode_catalogs(forecast.catalogs, forecast.period.start_us)
        attachments |= {f"catalogs/{name}": array for name, array in simulated.items()}
        description["simulations"] = forecast.catalogs.count
    if isinstance(own, StateMap):
        arrays: dict[str, Array] = {"codes": own.codes}
    else:
        arrays = {"values": own.values, "inside": own.inside}
        description["legend"] = _legend(own)
    attachments, description["filters"] = filters.apply(attachments)
    return {
        "kind": forecast.kind,
        "valid_from_us": forecast.period.start_us,
        "valid_until_us": forecast.period.end_us,
        "description": description,
        "map": pack(arrays),
        "attachments": pack(attachments),
    }


def decode(row: Row[Any]) -> Forecast:
    """Reverse `encode`. A row read without its attachments gives the map alone."""
    description, grid = row.description, Grid(**row.description["grid"])
    attachments = unpack(row.attachments) if "attachments" in row._fields else {}
    for name, used in description.get("filters", {}).items() if attachments else ():
        attachments[name] = filters.undo(attachments[name], used)
    arrays = unpack(row.map)
    own: Map
    if "codes" in arrays:
        own = StateMap(grid, arrays["codes"], ALARM_STATES)
    else:
        own = ValueMap(grid, arrays["values"], arrays["inside"], **description["legend"])

    def under(prefix: str) -> dict[str, Array]:
        return {
            name.removeprefix(prefix): array
            for name, array in attachments.items()
            if name.startswith(prefix)
        }

    def layer(cells: Array, legend: Any) -> Map:
        if isinstance(legend, dict):
            return ValueMap(grid, cells, own.inside, **legend)
        return StateMap(grid, cells, dict(legend))

    rates = None
    if "rates" in attachments:
        edges = np.array(description["mag_edges"])
        rates = Rates(edges, attachments["rates"], description["max_depth_km"])
    simulated = under("catalogs/")
    return Forecast(
        kind=row.kind,
        period=Period(row.valid_from_us, row.valid_until_us),
        map=own,
        details=description["details"],
        warnings=tuple(description["warnings"]),
        layers={
            name: layer(cells, description["layers"][name])
            for name, cells in under("layers/").items()
        },
        tables={name: under(f"tables/{name}/") for name in description["tables"] if attachments},
        evidence=under("evidence/"),
        rates=rates,
        catalogs=_decode_catalogs(simulated, row.valid_from_us) if simulated else None,
    )
