"""A map as JSON and as CSV."""

from collections.abc import Iterator

import numpy as np
import orjson

from quakecast.core.arrays import Json, plain
from quakecast.core.forecast import OFF, Map, StateMap

_VALUES_AT_ONCE, _LINES_AT_ONCE = 100_000, 10_000


def value_of(code: int) -> int | None:
    return code if code >= OFF else None


def stream_json(cells: Map, members: Json) -> Iterator[bytes]:
    """Yield the grid and one flat list of values, row by row from the south-west."""
    body = {"grid": cells.grid.describe(), "cells": cells.counts(), "values": []}
    yield orjson.dumps(members | body)[: -len(b"]}")]
    values = cells.values.ravel()
    for first in range(0, len(values), _VALUES_AT_ONCE):
        # orjson writes NaN as null, and a state is written as a whole number.
        some = values[first : first + _VALUES_AT_ONCE]
        text = orjson.dumps(some, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        yield b"," * bool(first) + (
            text.replace(b".0", b"") if isinstance(cells, StateMap) else text
        )
    yield b"]}"


def stream_csv(cells: Map, radius_km: float | None = None) -> Iterator[bytes]:
    """Yield one line for each cell of the region. Values that are for a circle name its radius."""
    last = "state" if isinstance(cells, StateMap) else "quantity"
    last, end = (last, "") if radius_km is None else (f"{last},radius_km", f",{radius_km:g}")
    yield f"latitude,longitude,value,{last}\r\n".encode()
    grid, inside = cells.grid, np.flatnonzero(cells.inside)
    latitudes, longitudes = grid.latitudes(), grid.longitudes()
    for first in range(0, len(inside), _LINES_AT_ONCE):
        some = np.divmod(inside[first : first + _LINES_AT_ONCE], grid.columns)
        if isinstance(cells, StateMap):
            texts = {code: f"{'' if code < OFF else code},{n}" for code, n in cells.names.items()}
            values = [texts[code] for code in cells.codes[some].tolist()]
        else:
            values = [
                f"{'' if v is None else v},{cells.quantity}" for v in plain(cells.values[some])
            ]
        rows = zip(latitudes[some[0]].tolist(), longitudes[some[1]].tolist(), values, strict=True)
        yield "".join(f"{lat},{lon},{value}{end}\r\n" for lat, lon, value in rows).encode()
