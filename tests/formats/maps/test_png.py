"""Figures of forecasts, read back as pixels, and the coastline that they share with the page."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from quakecast.core.forecast import ALARM_STATES, OFF, ON, OUTSIDE, Forecast, StateMap, ValueMap
from quakecast.core.grid import Grid
from quakecast.core.region import Box
from quakecast.core.sphere import distance_km
from quakecast.core.time import Period, parse_time
from quakecast.formats.coastline import coastlines
from quakecast.formats.drawing import INK, RED
from quakecast.formats.maps.png import map_png

PERIOD = Period(parse_time(2003), parse_time(2004))
FIJI = Grid.over(Box(south=-20, north=-15, west=176, east=-177), 0.25)


def where(png, colour):
    """Return the rows and columns of the pixels of a colour."""
    pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB")) / 255
    return np.nonzero(np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.01)


def alarms():
    codes = np.full(FIJI.shape, OFF, np.int8)
    codes[-6:, 12:21], codes[:3], codes[3:5] = ON, -1, OUTSIDE
    return Forecast("alarm", PERIOD, StateMap(FIJI, codes, ALARM_STATES))


def rates(values, grid=FIJI):
    cells = ValueMap(grid, values, np.ones(grid.shape, bool), "rate", "Events at $5 $ each.")
    return Forecast("rate", PERIOD, cells)


def test_an_alarm_across_the_antimeridian_is_one_block_in_the_north():
    png = map_png(alarms(), {})
    (off_rows, off_columns), (rows, columns) = where(png, "#A3CDE6"), where(png, RED)
    assert len(rows) / len(off_rows) == pytest.approx(54 / (16 * 29 - 54), rel=0.1)
    assert np.median(rows) < np.median(off_rows)
    assert np.ptp(np.percentile(columns, [5, 90])) < np.ptp(off_columns) / 3
    assert Image.open(io.BytesIO(png)).text["Description"] == (
        "Valid from 2003-01-01 until 2004-01-01 UTC"
    )


def test_figures_drawn_on_threads_are_those_drawn_alone():
    forecasts = [alarms(), rates(np.logspace(-9, -1, 21 * 29).reshape(FIJI.shape))]
    alone = [map_png(forecast, {}) for forecast in forecasts]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(map_png, forecasts, [{}, {}])) == alone


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_map_with_no_range_of_values_still_shows_its_coasts(value):
    ocean = Grid.over(Box(south=-50, north=-45, west=-140, east=-133), 0.25)
    pngs = [map_png(rates(np.full(grid.shape, value), grid), {}) for grid in (FIJI, ocean)]
    with_coasts, without = (len(where(png, INK)[0]) for png in pngs)
    assert with_coasts > without + 100


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [(41.925, 143.245), (21.90, 120.85), (-16.13, 180.06), (-34.83, 20.0), (-53.90, -71.31)],
    ids=["Erimo", "Eluanbi", "Udu Point", "Agulhas", "Froward"],
)
def test_the_coastline_passes_known_capes(latitude, longitude):
    box = longitude - 1, latitude - 1, longitude + 1, latitude + 1
    east, north = np.concatenate(coastlines(*box)).T
    assert distance_km(latitude, longitude, north, east).min() < 5
