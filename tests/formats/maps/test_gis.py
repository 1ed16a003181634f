"""xarray and GDAL read what the service writes."""

import io
import json
import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pyproj
import pytest
import xarray

from quakecast.core.forecast import ALARM_STATES, Forecast, StateMap
from quakecast.core.grid import Grid
from quakecast.core.region import Box
from quakecast.core.time import Period
from quakecast.formats.maps.netcdf import map_netcdf
from tests.support.catalogs import QUICK, as_csv, hokkaido
from tests.support.shared import unavailable

TRIANGLE = {"type": "Polygon", "coordinates": [[[141, 39], [148, 39], [148, 45], [141, 39]]]}
MODELS = {
    "alarm": QUICK | {"declustering": "none", "aftershock_mask": False},
    "rate": {"kind": "ppe", "min_mag": 4.95, "target_mag": 6.45, "mag_bin": 0.5},
    "probability": {"kind": "activation", "min_mag": 5, "history_start": 1980},
}
WHEN = "2003-01-02"
one_backend = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


@pytest.fixture(scope="module")
def catalog(api):
    return api.new_catalog(as_csv(hokkaido()))


@pytest.fixture(scope="module")
def paths(api, catalog):
    """The path of a forecast of each kind."""

    @cache
    def issue(kind):
        shared = {"catalog": catalog, "region": TRIANGLE, "grid_step_deg": 0.25}
        name = api.new_model(**MODELS[kind] | shared)
        api.result("forecast", model=name, start=2003)
        return f"/v1/models/{name}/forecasts/{WHEN}"

    return issue


def saved(api, path, file, **params):
    response = api.get(path, params=params)
    assert response.is_success, response.text
    file.write_bytes(response.content)
    return file


def gdal(program, *arguments):
    if not shutil.which(program):
        unavailable(f"GDAL's {program} is not installed")
    run = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=120)
    assert run.returncode == 0 and not run.stderr, run.stderr
    return run.stdout


def opened(file):
    """Return a file as the NetCDF library reads it, which must be as scipy does."""
    dataset = xarray.load_dataset(file, engine="netcdf4")
    xarray.testing.assert_equal(dataset, xarray.load_dataset(file, engine="scipy"))
    return dataset


def check_against_json(dataset, answer):
    grid = answer["grid"]
    for axis, first, units in (("latitude", "south", "north"), ("longitude", "west", "east")):
        centres = grid[first] + grid["step_deg"] * np.arange(dataset.sizes[axis])
        np.testing.assert_allclose(dataset[axis], centres)
        bounds = centres[:, None] + grid["step_deg"] * np.array([-0.5, 0.5])
        np.testing.assert_allclose(dataset[dataset[axis].bounds], bounds)
        assert dataset[axis].units == f"degrees_{units}"
    period = [np.datetime64(answer[end][:-1]) for end in ("valid_from", "valid_until")]
    assert list(dataset.time_bounds.values[0]) == period and dataset.time.values[0] == period[0]
    cells = dataset[answer.get("quantity", "state")]
    if "quantity" in answer:
        assert cells.long_name == answer["meaning"]
        assert dataset.in_region.sum() == sum(answer["cells"].values())
    else:
        flags = zip(cells.flag_meanings.split(), cells.flag_values, strict=True)
        assert {name: (cells == code).sum() for name, code in flags} == answer["cells"]
        cells = cells.where(cells >= 0)
    np.testing.assert_array_equal(cells.values.ravel(), np.array(answer["values"], float))
    assert json.loads(dataset.provenance) == answer["provenance"]
    assert dataset.checksum == answer["provenance"]["checksum"]


@one_backend
@pytest.mark.parametrize("kind", MODELS)
def test_xarray_opens_each_kind_with_its_layers(api, paths, kind, tmp_path):
    path, file = paths(kind), tmp_path / "map.nc"
    layers = [f"{path}/layers/{layer}" for layer in api.read(path)["layers"]]
    cut = {"bbox": "144,40,146.1,43"}
    for one, params in [(path, {}), (path, cut), *((layer, {}) for layer in layers)]:
        dataset = opened(saved(api, one, file, format="netcdf", **params))
        check_against_json(dataset, api.read(one, **params))
        assert ("rate_by_magnitude" in dataset) == (kind != "alarm" and one == path)


@one_backend
def test_rates_by_magnitude_are_those_of_the_csep_file(api, paths, tmp_path):
    dataset = opened(saved(api, paths("rate"), tmp_path / "map.nc", format="netcdf"))
    lines = np.loadtxt(io.BytesIO(api.get(paths("rate"), params={"format": "csep"}).content))
    centres = {
        axis: xarray.DataArray(lines[:, first : first + 2].mean(axis=1))
        for axis, first in (("longitude", 0), ("latitude", 2), ("magnitude", 6))
    }
    rates = dataset.rate_by_magnitude.squeeze("time")
    np.testing.assert_allclose(rates.sel(centres, method="nearest", tolerance=1e-9), lines[:, 8])
    assert rates.count() == len(lines) and rates.units == "1"
    np.testing.assert_allclose(rates.sum("magnitude", skipna=False), dataset.rate[0])


def test_a_grid_across_180_is_one_raster_with_true_areas(tmp_path):
    grid = Grid.over(Box(south=-1, north=1, west=179, east=-178), 1)
    codes = np.int8([[1, 0, -1, -2]] * 3)
    forecast = Forecast("alarm", Period(0, 10**6), StateMap(grid, codes, ALARM_STATES))
    named = ("model", "software_version", "made_at", "checksum", "prospective", "catalog_revision")
    provenance = dict.fromkeys(named, "北海道") | {"version": 1, "model_version": 1}
    members = {"kind": "alarm", "valid_from": "a", "valid_until": "b", "provenance": provenance}
    (file := tmp_path / "map.nc").write_bytes(map_netcdf(forecast, members))
    dataset = opened(file)
    assert dataset.longitude.values.tolist() == [179, 180, 181, 182] and dataset.model == "北海道"
    assert dataset.cell_area[1, 0] == pytest.approx(111.195**2, rel=1e-4)
    wgs84 = pyproj.CRS("EPSG:4326")
    assert {name for name in wgs84.to_cf() if name.endswith("_name")} <= set(dataset.crs.attrs)
    assert pyproj.CRS.from_cf(dataset.crs.attrs).equals(wgs84, ignore_axis_order=True)
    raster = json.loads(gdal("gdalinfo", "-json", f"NETCDF:{file}:state"))
    assert raster["geoTransform"] == [178.5, 1, 0, 1.5, 0, -1]
    assert raster["bands"][0]["noDataValue"] == -2 and "WGS 84" in raster["coordinateSystem"]["wkt"]


def summary(file):
    """Return GDAL's count of features, and the type that it gives each field."""
    text = gdal("ogrinfo", "-ro", "-so", "-al", file)
    assert "driver `GeoJSON'" in text and "WGS 84" in text
    fields = dict(re.findall(r"^(\w+): (\w+)\S* \(", text, re.MULTILINE))
    return int(re.search(r"Feature Count: (\d+)", text)[1]), fields


@one_backend
@pytest.mark.parametrize("kind", MODELS)
def test_ogrinfo_finds_each_kind_s_value_at_a_place(api, paths, kind, tmp_path):
    answer = api.read(paths(kind))
    file = saved(api, paths(kind), tmp_path / "map.geojson", format="geojson")
    count, fields = summary(file)
    counts = answer["cells"].values()
    assert count == (np.count_nonzero(list(counts)) if kind == "alarm" else sum(counts))
    assert fields["value"] == ("Integer" if kind == "alarm" else "Real")
    grid, values = answer["grid"], np.array(answer["values"], float)
    row, column = divmod(np.nanargmax(values), grid["columns"])
    place = [
        str(grid[edge] + grid["step_deg"] * n) for edge, n in (("west", column), ("south", row))
    ]
    found = re.findall(r"value \(\w+\) = (\S+)", gdal("ogrinfo", "-al", "-spat", *place * 2, file))
    assert list(map(float, found)) == [pytest.approx(np.nanmax(values))]


@one_backend
def test_ogrinfo_reads_events_and_tables(api, catalog, paths, tmp_path):
    for path in (f"/v1/catalogs/{catalog}/events", f"{paths('alarm')}/tables/events"):
        count, fields = summary(saved(api, path, tmp_path / "points.geojson", format="geojson"))
        assert count == len(api.read(path)["events"]) > 0
        assert (fields["time"], fields["mag"], fields["depth"]) == ("DateTime", "Real", "Real")
