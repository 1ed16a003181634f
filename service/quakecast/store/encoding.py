"""How a forecast is laid out in its row: JSON for small things, .npz for arrays."""

from dataclasses import asdict
from typing import Any

from sqlalchemy import Row

from quakecast.core.arrays import Array, Json, pack, unpack
from quakecast.core.forecast import ALARM_STATES, Forecast, StateMap
from quakecast.core.grid import Grid
from quakecast.core.time import Period


def encode(forecast: Forecast) -> Json:
    """Return the columns that hold a forecast's content."""
    attachments = {f"layers/{name}": layer.codes for name, layer in forecast.layers.items()}
    attachments |= {f"evidence/{name}": array for name, array in forecast.evidence.items()}
    for name, table in forecast.tables.items():
        attachments |= {f"tables/{name}/{column}": array for column, array in table.items()}
    return {
        "kind": forecast.kind,
        "valid_from_us": forecast.period.start_us,
        "valid_until_us": forecast.period.end_us,
        "description": {
            "grid": asdict(forecast.map.grid),
            "cells": forecast.map.counts(),
            "details": forecast.details,
            "warnings": list(forecast.warnings),
            "layers": {name: list(layer.names.items()) for name, layer in forecast.layers.items()},
            "tables": list(forecast.tables),
        },
        "map": pack({"codes": forecast.map.codes}),
        "attachments": pack(attachments),
    }


def decode(row: Row[Any]) -> Forecast:
    """Reverse `encode`. A row read without its attachments gives the map alone."""
    description, grid = row.description, Grid(**row.description["grid"])
    attachments = unpack(row.attachments) if "attachments" in row._fields else {}

    def under(prefix: str) -> dict[str, Array]:
        return {
            name.removeprefix(prefix): array
            for name, array in attachments.items()
            if name.startswith(prefix)
        }

    return Forecast(
        kind=row.kind,
        period=Period(row.valid_from_us, row.valid_until_us),
        map=StateMap(grid, unpack(row.map)["codes"], ALARM_STATES),
        details=description["details"],
        warnings=tuple(description["warnings"]),
        layers={
            name: StateMap(grid, codes, dict(description["layers"][name]))
            for name, codes in under("layers/").items()
        },
        tables={name: under(f"tables/{name}/") for name in description["tables"] if attachments},
        evidence=under("evidence/"),
    )
