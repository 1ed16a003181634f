import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.geometry import shape

from quakecast.core.forecast import ALARM_STATES, Forecast, StateMap
from quakecast.core.grid import Grid
from quakecast.core.region import Box
from quakecast.core.time import Period
from quakecast.formats.maps.cut import cut_forecast, parse_bbox
from quakecast.formats.maps.geojson import map_geojson
from quakecast.formats.tables import table_csv

PERIOD = {"valid_from": "a", "valid_until": "b"}
GRIDS = {
    "plain": (Box(south=40, north=41, west=140, east=141), 0.1),
    "antimeridian": (Box(south=-20, north=-19, west=179.5, east=-179.4), 0.1),
    "ends on it": (Box(south=0, north=2, west=178, east=180), 0.25),
    "starts on it": (Box(south=0, north=2, west=-180, east=-178), 0.25),
    "earth": (Box(south=-90, north=90, west=-180, east=180), 30),
    "earth from Greenwich": (Box(south=-90, north=90, west=0, east=360), 30),
    "wide": (Box(south=-30, north=30, west=20, east=-20), 20),
}
BOXES = [None, "179.72,-90,-179.8,90", "140.13,40.2,140.5,50", "100,-45,190,10", "-50,-5,50,5"]


def cut(whole, box):
    part = cut_forecast(Forecast("alarm", Period(0, 1), whole), box)
    return part and part.map


def checked_polygons(feature):
    """Return a feature's shape, having held it to RFC 7946."""
    geometry = shape(feature["geometry"])
    assert geometry.is_valid and geometry.area > 0
    assert shapely.box(-180, -90, 180, 90).covers(geometry)
    for polygon in shapely.get_parts(geometry):
        assert polygon.exterior.is_ccw and not any(hole.is_ccw for hole in polygon.interiors)
        assert np.abs(np.diff(polygon.exterior.xy[0])).max() <= 180
    return geometry


@pytest.mark.parametrize("bbox", BOXES)
@pytest.mark.parametrize("name", GRIDS)
@settings(max_examples=3)
@given(seed=st.integers(0, 1000), uniform=st.booleans())
def test_both_geojson_forms_are_valid_and_cover_each_place_with_its_state(
    name, bbox, seed, uniform
):
    rng, grid = np.random.default_rng(seed), Grid.over(*GRIDS[name])
    codes = rng.integers(1 if uniform else -2, 2, grid.shape, dtype=np.int8)
    whole, box = StateMap(grid, codes, ALARM_STATES), bbox and parse_bbox(bbox)
    part = cut(whole, box) if box else whole
    latitude = rng.uniform(-1, grid.rows, 300) * grid.step_deg + grid.latitudes()[0]
    longitude = rng.uniform(-1, grid.columns, 300) * grid.step_deg + grid.eastings()[0]
    latitude, longitude = latitude.clip(-89.9, 89.9), (longitude + 180) % 360 - 180
    cells = list(map(whole.cell_of, latitude, longitude))
    in_box = box.outline().contains(latitude, longitude) if box else np.ones(300, bool)
    expected = [
        [ALARM_STATES[codes[cell]]] if cell and wanted else []
        for cell, wanted in zip(cells, in_box, strict=True)
    ]
    for dissolve in (True, False):
        found = [[] for _ in expected]
        for feature in json.loads(map_geojson(part, PERIOD, box, dissolve))["features"]:
            covered = shapely.contains_xy(checked_polygons(feature), longitude, latitude)
            for index in np.flatnonzero(covered):
                found[index].append(feature["properties"]["state"])
        assert found == expected


def test_a_cut_of_the_whole_earth_may_cross_its_seam():
    grid = Grid.over(*GRIDS["earth"])
    codes = np.tile(np.int8([1] + [0] * 10 + [-1]), (7, 1))
    part = cut(StateMap(grid, codes, ALARM_STATES), parse_bbox("150,0,-150,1"))
    assert part.codes.tolist() == [[-1, 1, 0]] and list(part.grid.longitudes()) == [150, 180, -150]


def test_an_event_s_id_never_becomes_a_formula():
    table = {"id": np.array(["=1+1", "a,b"], dtype=object), "depth": np.array([-1.5, np.nan])}
    assert table_csv(table) == b'id,depth\r\n\'=1+1,-1.5\r\n"a,b",\r\n'
