"""A map as JSON and as CSV."""

import orjson

from quakecast.core.arrays import Json, plain
from quakecast.core.forecast import OFF, Map, StateMap


def value_of(code: int) -> int | None:
    return code if code >= OFF else None


def map_json(cells: Map, members: Json) -> bytes:
    """Return the grid and one flat list of values, row by row from the south-west."""
    # orjson writes NaN as null, and a state is written as a whole number.
    values = orjson.dumps(cells.values.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    if isinstance(cells, StateMap):
        values = values.replace(b".0", b"")
    body = {"grid": cells.grid.describe(), "cells": cells.counts()}
    return orjson.dumps(members | body | {"values": orjson.Fragment(values)})


def map_csv(cells: Map, radius_km: float | None = None) -> bytes:
    """Return one line for each cell of the region. Values that are for a circle name its radius."""
    inside = cells.inside
    places = [degrees.tolist() for degrees in cells.grid.centres(inside)]
    if isinstance(cells, StateMap):
        texts = {code: f"{'' if code < OFF else code},{name}" for code, name in cells.names.items()}
        last, endings = "state", [texts[code] for code in cells.codes[inside].tolist()]
    else:
        values = plain(cells.values[inside])
        last, endings = "quantity", [f"{'' if v is None else v},{cells.quantity}" for v in values]
    if radius_km is not None:
        last, endings = f"{last},radius_km", [f"{ending},{radius_km:g}" for ending in endings]
    lines = (f"{lat},{lon},{ending}" for lat, lon, ending in zip(*places, endings, strict=True))
    return "\r\n".join([f"latitude,longitude,value,{last}", *lines, ""]).encode()
