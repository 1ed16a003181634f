"""How a forecast is laid out in its row: JSON for small things, .npz for arrays."""

from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import Row

from quakecast.core.arrays import Array, Json, pack, unpack
from quakecast.core.forecast import ALARM_STATES, Forecast, Map, Rates, StateMap, ValueMap
from quakecast.core.grid import Grid
from quakecast.core.time import Period


def _legend(one: Map) -> Any:
    if isinstance(one, StateMap):
        return list(one.names.items())
    return {"quantity": one.quantity, "meaning": one.meaning}


def state_layers(description: Json) -> list[str]:
    return [name for name, legend in description["layers"].items() if isinstance(legend, list)]


def _cells(one: Map) -> Array:
    return one.codes if isinstance(one, StateMap) else one.values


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
    if isinstance(own, StateMap):
        arrays: dict[str, Array] = {"codes": own.codes}
    else:
        arrays = {"values": own.values, "inside": own.inside}
        description["legend"] = _legend(own)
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
    )
