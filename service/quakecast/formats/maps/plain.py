"""A map as JSON and as CSV."""

import numpy as np
import orjson

from quakecast.core.arrays import Json
from quakecast.core.forecast import OFF, OUTSIDE, StateMap


def value_of(code: int) -> int | None:
    """Return a state as clients see it: 1, 0 or null."""
    return code if code >= OFF else None


def map_json(states: StateMap, members: Json) -> bytes:
    """Return the grid and one flat list of values, row by row from the south-west."""
    values = states.codes.ravel().astype(object)
    values[states.codes.ravel() < OFF] = None
    body = {"grid": states.grid.describe(), "cells": states.counts(), "values": values.tolist()}
    return orjson.dumps(members | body)


def map_csv(states: StateMap) -> bytes:
    """Return one line for each cell of the region."""
    latitudes, longitudes = states.grid.latitudes().tolist(), states.grid.longitudes().tolist()
    endings = {code: f"{'' if code < OFF else code},{name}" for code, name in states.names.items()}
    lines = ["latitude,longitude,value,state"]
    for latitude, codes in zip(latitudes, states.codes, strict=True):
        columns = np.flatnonzero(codes != OUTSIDE)
        lines += (
            f"{latitude},{longitudes[column]},{endings[code]}"
            for column, code in zip(columns.tolist(), codes[columns].tolist(), strict=True)
        )
    return "\r\n".join([*lines, ""]).encode()
