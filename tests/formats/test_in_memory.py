"""Buffers, data frames and ObsPy catalogs read as their files do."""

import gzip
import io
import subprocess
import sys

import numpy as np
import obspy
import pandas as pd
import pytest

from quakecast.core.errors import InputError
from quakecast.formats.readers import ReadOptions, read_catalog
from tests.support.shared import shared_path

pytestmark = pytest.mark.filterwarnings("ignore:::obspy")
TEXT = """id,time,latitude,longitude,depth,mag,mag_type,place
a,1964-03-28T03:36:16.123456Z,60.908,-147.339,25.1,9.2,Mw,"Sound, Alaska"
b,2003-09-25T19:50:06Z,-37.8,-73.4,,5.5,,Cañete
"""


def assert_same(found, wanted, columns=None):
    for key in columns or wanted.table():
        np.testing.assert_array_equal(found.table()[key], wanted.table()[key], key)


def test_paths_buffers_and_open_files(tmp_path):
    (path := tmp_path / "catalog.csv").write_text(TEXT, "cp1252")
    options, wanted = ReadOptions(encoding="cp1252"), read_catalog(TEXT.encode())
    packed = io.BytesIO(gzip.compress(path.read_bytes()))
    with path.open("rb") as binary, path.open(encoding="cp1252") as text:
        for source in (str(path), binary, text, packed, io.StringIO(TEXT)):
            assert_same(read_catalog(source, options), wanted)
    assert wanted.place[1] == "Cañete"


@pytest.mark.parametrize(
    "reshape",
    [
        lambda frame: frame,
        lambda frame: frame[::-1].convert_dtypes(),
        lambda frame: frame.astype({"latitude": "float32", "place": "category"}),
        lambda frame: frame.set_index("time"),
        lambda frame: frame.set_index(["id", "time"]),
        lambda frame: frame.set_index("time").rename_axis(None),
        lambda frame: frame.set_index("time").tz_localize("UTC").tz_convert("America/Santiago"),
        lambda frame: frame.set_index(frame["time"]),
    ],
)
def test_a_data_frame(reshape):
    wanted = read_catalog(TEXT.encode())
    assert_same(read_catalog(reshape(pd.DataFrame(wanted.table()))), wanted)


def test_options_apply_to_a_data_frame():
    frame = pd.DataFrame([[pd.Timestamp("2003-09-26 04:50"), 41.8, 143.9, 27_000, 8.2]])
    columns = "time=1,latitude=2,longitude=3,depth=4,mag=5"
    table = read_catalog(
        frame, ReadOptions(columns=columns, time_zone="JST", depth_unit="m")
    ).table()
    assert (str(table["time"][0]), table["depth"][0]) == ("2003-09-25T19:50:00.000000", 27)


@pytest.mark.parametrize("name", ["quakeml_sed.xml", "quakeml_isc.xml"])
def test_an_obspy_catalog(name):
    path, options = shared_path(f"formats/{name}"), ReadOptions(prefer_mag_type="Ms")
    assert_same(read_catalog(obspy.read_events(path), options), read_catalog(path, options))


def test_another_object_is_refused():
    with pytest.raises(InputError, match="a list is not a catalog; give a path"):
        read_catalog([1, 2])


def test_the_readers_import_neither_pandas_nor_obspy():
    script = (
        "import sys, quakecast.formats.readers.dispatch\n"
        "print({'pandas', 'obspy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
