"""A map as RFC 7946 GeoJSON: cut at the antimeridian, with outer rings anticlockwise."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import shapely

from quakecast.core.arrays import Bools, Floats, Json, plain
from quakecast.core.forecast import Map, StateMap
from quakecast.core.grid import Grid
from quakecast.core.region import Box
from quakecast.formats.json_lists import stream_list
from quakecast.formats.maps.plain import value_of

_WORLD = Box(south=-90, north=90, west=-180, east=180)
_TURNS_DEG = (-720, -360, 0, 360)
_DECIMALS = 9


def map_geojson(cells: Map | None, members: Json, box: Box | None, dissolve: bool) -> bytes:
    return b"".join(stream_geojson(cells, members, box, dissolve))


def stream_geojson(
    cells: Map | None, members: Json, box: Box | None, dissolve: bool
) -> Iterator[bytes]:
    """Return one feature for each state, or for each cell, clipped to a box.

    Only a map of states can be dissolved.
    """
    features: Iterator[Json] = iter(())
    if cells is not None:
        period = {name: members[name] for name in ("valid_from", "valid_until")}
        box = box or _WORLD
        if dissolve and isinstance(cells, StateMap):
            features = _dissolved(cells, box, period)
        else:
            features = _cells(cells, box)
    return stream_list({"type": "FeatureCollection", **members}, "features", features)


def _spans(box: Box) -> list[tuple[float, float]]:
    if box.width_deg == 360:
        return [(-180.0, 180.0)]
    west = round((box.west + 180) % 360 - 180, _DECIMALS)
    east = round(west + box.width_deg, _DECIMALS)
    if east <= 180:
        return [(west, east)]
    return [(west, 180.0), (-180.0, round(east - 360, _DECIMALS))]


def _degrees(grid: Grid, turn_deg: float, corners: Floats) -> Floats:
    """Turn (column, row) corners of cells into (longitude, latitude)."""
    steps = corners + np.array([grid.west_index, grid.south_index]) + grid.offset - 0.5
    degrees: Floats = np.round(steps * grid.step_deg + [turn_deg, 0], _DECIMALS)
    return degrees


def _outline(cells: Bools) -> shapely.Geometry:
    """Join runs of cells along rows. Whole-number corners keep the union exact."""
    changes = np.diff(cells.astype(np.int8), axis=1, prepend=0, append=0)
    (rows, starts), (_, ends) = np.nonzero(changes == 1), np.nonzero(changes == -1)
    return shapely.union_all(shapely.box(starts, rows, ends, rows + 1))


def _dissolved(states: StateMap, box: Box, period: Json) -> Iterator[Json]:
    grid, counts = states.grid, states.counts()
    frames = [shapely.box(west, box.south, east, box.north) for west, east in _spans(box)]
    for code, name in states.names.items():
        if not counts[name]:
            continue
        outline = shapely.simplify(_outline(states.codes == code), 0)
        turned = [shapely.transform(outline, partial(_degrees, grid, turn)) for turn in _TURNS_DEG]
        pieces = shapely.get_parts(
            [shapely.intersection(shape, frame) for shape in turned for frame in frames]
        )
        joined = shapely.union_all([piece for piece in pieces if piece.area > 0])
        if joined.is_empty:
            continue
        # Many readers take an edge of over 180 degrees the short way round.
        shape = shapely.MultiPolygon(list(shapely.get_parts(shapely.segmentize(joined, 90))))
        yield {
            "type": "Feature",
            "geometry": shapely.orient_polygons(shape).__geo_interface__,
            "properties": {"state": name, "value": value_of(code), "cells": counts[name]} | period,
        }


def _properties(cells: Map, row: int) -> list[Json]:
    if isinstance(cells, StateMap):
        codes = cells.codes[row].tolist()
        return [{"state": cells.names.get(code), "value": value_of(code)} for code in codes]
    return [{"value": value} for value in plain(cells.values[row])]


def _cells(cells: Map, box: Box) -> Iterator[Json]:
    grid, half_deg, inside = cells.grid, cells.grid.step_deg / 2, cells.inside
    spans = _spans(box)

    def clipped(centre: float, low: float, high: float) -> tuple[float, float]:
        ends = max(centre - half_deg, low), min(centre + half_deg, high)
        return round(ends[0], _DECIMALS), round(ends[1], _DECIMALS)

    longitudes = grid.longitudes().tolist()
    pieces_by_column = []
    for longitude in longitudes:
        pieces = (clipped(longitude + turn, *span) for turn in _TURNS_DEG for span in spans)
        pieces_by_column.append([(west, east) for west, east in pieces if west < east])
    for row, latitude in enumerate(grid.latitudes().tolist()):
        south, north = clipped(latitude, box.south, box.north)
        along = longitudes, pieces_by_column, _properties(cells, row), inside[row]
        for longitude, pieces_here, properties, in_region in zip(*along, strict=True):
            if not in_region or not pieces_here:
                continue
            polygons = [
                [[[west, south], [east, south], [east, north], [west, north], [west, south]]]
                for west, east in pieces_here
            ]
            yield {
                "type": "Feature",
                "geometry": {"type": "Polygon", "coordinates": polygons[0]}
                if len(polygons) == 1
                else {"type": "MultiPolygon", "coordinates": polygons},
                "properties": properties | {"latitude": latitude, "longitude": longitude},
            }
