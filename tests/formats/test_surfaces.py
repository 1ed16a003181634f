import gzip
import io

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from quakecast.core.errors import InputError, TooLargeError
from quakecast.formats.readers import ReadLimits
from quakecast.formats.surfaces import read_surface
from quakecast.formats.surfaces.netcdf import find_depths
from quakecast.seismicity.tectonics import depth_under
from tests.support.shared import shared_path

# A plane that crosses the antimeridian, with one corner missing.
EAST, NORTH = np.array([179.0, 179.5, 180.0, 180.5, 181.0]), np.array([-21.0, -20.5, -20.0])
DEPTH = 100 + 20 * (181 - EAST)[None, :] + 4 * (NORTH + 21)[:, None]
DEPTH[0, 0] = np.nan
NODES = [(x, y, DEPTH[i, j]) for i, y in enumerate(NORTH) for j, x in enumerate(EAST)]
KNOWN = [((x + 180) % 360 - 180, y, z) for x, y, z in NODES if z == z]


def lines(pattern, nodes=KNOWN):
    return "".join(pattern.format(x=x, y=y, z=z, up=-z, m=1000 * z) + "\n" for x, y, z in nodes)


def read(content, **limits):
    data = content.encode() if isinstance(content, str) else content
    return read_surface(data, "s", ReadLimits(**limits))


def is_the_plane(surface):
    np.testing.assert_array_equal(surface.eastings, EAST)
    np.testing.assert_array_equal(surface.latitudes, NORTH)
    np.testing.assert_allclose(surface.depth_km, DEPTH)
    return True


def hdf5(build):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file["x"], file["y"] = EAST, NORTH
        build(file)
    return buffer.getvalue()


def classic(depth, dimensions, axes, **attributes):
    buffer = io.BytesIO()
    file = netcdf_file(buffer, "w")
    for name, values in axes.items():
        file.createDimension(name, len(values))
        file.createVariable(name, "d", (name,))[:] = values
    variable = file.createVariable("slab", depth.dtype, dimensions)
    variable[:] = depth
    for name, value in attributes.items():
        setattr(variable, name, value)
    file.flush()
    return buffer.getvalue()


FORMS = {
    "csv": "longitude,latitude,depth\n" + lines("{x},{y},{z}"),
    "usgs": lines("{x},{y},{up}", [*NODES[::-1], (170, -30, np.nan)]).replace("nan", "NaN"),
    "gmt": "# made by grd2xyz\n" + lines("{x}\t{y}\t{up}", NODES),
    "spaces": "#  lat  lon  depth (km)\n" + lines("  {y}   {x}  {z}"),
    "tabs": "Slab depth (km)\tLat\tLon\tname\n" + lines("{z}\t{y}\t{x}\tTonga arc"),
    "metres": "A title\n\nX|Y|elevation (m)\n" + lines("{x}|{y}|-{m}"),
    "excel": "\ufeffLat;Lon;Tiefe\r\n" + lines("{y};{x};{z}\r").replace(".", ",") + ";;\r\n",
    "quoted": '"lon","lat","dip","dep"\n' + lines('"{x}","{y}",,"{z}"') + '"179","-21",,\n',
    "aligned": lines("{x}\t\t{y}\t{z}\t# node"),
    "commas": lines("{x} {y} {z}").replace(".", ","),
    "trailing": lines("{x},{y},{z},"),
    "repeated": lines("{x} {y} {z}") + lines("{x} {y} {z}", NODES),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_text_gives_the_same_surface(form):
    surface = read(FORMS[form])
    assert is_the_plane(surface) and surface.checksum == read(FORMS["csv"]).checksum
    assert read(gzip.compress(FORMS[form].encode("utf-16"))).checksum == surface.checksum


def test_no_depth_is_made_up_where_whole_columns_are_left_out():
    nodes = [(x, y, 50.0) for x in (140, 140.1, 140.5, 140.6) for y in (40, 40.1)]
    places = np.full(3, 40.05), np.array([140.05, 140.3, 140.55])
    depth_km = depth_under(read(lines("{x},{y},{z}", nodes)), *places)
    np.testing.assert_allclose(depth_km, [50, np.nan, 50])


def test_a_surface_round_the_earth_has_no_seam():
    nodes = [(x, y, 50.0) for x in range(0, 360, 10) for y in (0, 10)]
    places = np.full(3, 5.0), np.array([-175.0, -5, 175])
    np.testing.assert_allclose(depth_under(read(lines("{x},{y},{z}", nodes)), *places), 50)


def test_slab2_as_a_grid_agrees_with_slab2_as_text():
    grid = read(shared_path("geo/kur_slab2_dep_02.24.18.grd").read_bytes())
    path = shared_path("geo/slab2_kur_dep.csv")
    longitude, latitude, depth_km = np.loadtxt(path, delimiter=",", skiprows=1).T
    for surface in (grid, read(path.read_bytes())):
        np.testing.assert_allclose(depth_under(surface, latitude, longitude), depth_km, atol=0.006)


def test_a_packed_classic_grid_of_the_whole_earth_is_cut_to_the_slab():
    west_first = np.arange(-180, 180, 0.5)
    stored = np.full((len(west_first), 3), -999, np.int16)
    stored[(2 * EAST.astype(float) + 360).astype(int) % 720] = np.nan_to_num(
        -2 * DEPTH.T[:, ::-1], nan=-999
    )
    axes = {"lon": west_first, "lat": NORTH[::-1]}
    packing = {"_FillValue": np.int16(-999), "scale_factor": 500.0, "units": "m"}
    assert is_the_plane(read(gzip.compress(classic(stored, ("lon", "lat"), axes, **packing))))


def test_a_square_grid_is_turned_by_the_names_of_its_dimensions():
    def build(file):
        del file["x"]
        file["x"], file["z"] = EAST[:3], DEPTH[:, :3].T
        for axis, name in enumerate("xy"):
            file[name].make_scale(name)
            file["z"].dims[axis].attach_scale(file[name])

    np.testing.assert_array_equal(find_depths(hdf5(build))["depth_km"], DEPTH[:, :3])


@pytest.mark.parametrize("how", ["link", "soft link", "storage", "virtual"])
def test_a_grid_cannot_have_another_file_read(how, tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "other.bin"
    other.write_bytes(hdf5(lambda file: file.create_dataset("z", data=DEPTH)))
    raw.write_bytes(DEPTH.tobytes())

    def build(file):
        if how == "storage":
            file.create_dataset("z", DEPTH.shape, float, external=[(str(raw), 0, DEPTH.nbytes)])
        elif how == "virtual":
            layout = h5py.VirtualLayout(DEPTH.shape, float)
            layout[:] = h5py.VirtualSource(str(other), "z", DEPTH.shape)
            file.create_virtual_dataset("z", layout)
        elif how == "link":
            file["z"] = h5py.ExternalLink(str(other), "z")
        else:
            file.create_group("g")["z"] = h5py.ExternalLink(str(other), "z")
            file["z"] = h5py.SoftLink("/g/z")

    with pytest.raises(InputError, match="never followed"):
        find_depths(hdf5(build))


def test_sizes_are_refused_before_anything_is_allocated():
    def build(file):
        for name in "xy":
            del file[name]
            file.create_dataset(name, (10**6,), float)
        file.create_dataset("z", (10**6, 10**6), float, chunks=(100, 100))

    with pytest.raises(TooLargeError, match="1,000,000,000,000 nodes"):
        read(hdf5(build))
    far_apart = [(x, y, 9.0) for x in (0, 0.001, 100) for y in (0, 0.001, 80)]
    with pytest.raises(TooLargeError, match="80,001 by 100,001"):
        read(lines("{x},{y},{z}", far_apart))
    with pytest.raises(TooLargeError, match="unpacks"):
        read(gzip.compress(bytes(100_001)), max_decompressed_bytes=100_000)


def test_a_grid_that_is_not_of_depths_or_is_damaged_is_refused():
    def dips(file):
        file["z"], file.attrs["title"] = DEPTH, "Output/kur_slab2_dip_02.24.18.grd"

    whole = hdf5(lambda file: file.create_dataset("z", data=DEPTH))
    cut = classic(DEPTH, ("y", "x"), {"x": EAST, "y": NORTH})[:-40]
    for content, words in (
        (hdf5(dips), "grid of dip"),
        (hdf5(lambda file: None), "variable of depths"),
        (hdf5(lambda file: file.create_dataset("z", data=DEPTH[:2])), "shape"),
        (whole[:900], "damaged"),
        (cut, "damaged"),
    ):
        with pytest.raises(InputError, match=words):
            find_depths(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        ("<html>Not found</html>", "no rows of numbers"),
        (lines("{y},{x},{z}"), "line 1: latitude 179.5 .* add one"),
        (FORMS["csv"] + "181,-20\n", "line 16: .* 2 fields"),
        (FORMS["csv"] + "\n# note\n181,-20,deep\n", "line 18, column 3: 'deep'"),
        (FORMS["csv"] + "#DIV/0!,-20,9\n", "line 16, column 1: 'DIV/0!'"),
        (FORMS["csv"] + "181,-20,300\n", "two depths, 104 and 300"),
        ("lon,lat,dip\n" + lines("{x},{y},{z}"), "does not name the columns"),
        (lines("{x},{y},{z},{z}"), "4 columns and no header"),
        (lines("{x},{y},{m}"), "metres"),
        (lines("{x},{y},NaN"), "no node"),
        (lines("{x},{y},{z}", KNOWN[:4]), "single line"),
        (lines("{x},{y},{z}", [(140 + n / 7, 40 + n * n % 11, 9) for n in range(30)]), "scattered"),
        ("> -Z-20\n" + lines("{x} {y} {z}"), "contours"),
        (gzip.compress(FORMS["csv"].encode())[:-9], "damaged"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "gzip",
)
def test_text_that_is_no_surface_is_refused_with_its_cause(content, words):
    with pytest.raises(InputError, match=words):
        read(content)
