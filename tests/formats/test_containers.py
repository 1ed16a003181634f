"""Zip archives, Parquet tables, and the bulletins that ObsPy parses."""

import gzip
import io
import sys
import zipfile
from importlib.resources import files

import numpy as np
import obspy
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from quakecast.core.errors import InputError, TooLargeError
from quakecast.formats.readers import ReadLimits, read_catalog
from quakecast.formats.surfaces import read_surface
from tests.support.shared import shared_path

pytestmark = pytest.mark.filterwarnings("ignore:::obspy")
CSV = b"time,lat,lon,depth,mag\n2003-09-25T19:50:06.5Z,41.8,143.9,,8.2\n"
EVENT = ("2003-09-25T19:50:06.500Z", 41.8, 143.9, None, 8.2)


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def frame():
    return pd.read_csv(io.BytesIO(CSV), parse_dates=["time"])


def test_a_zip_of_one_file(rows):
    assert rows(zipped({"a/": b"", "a/b.csv": CSV, "__MACOSX/a/._b.csv": b"x"})) == [EVENT]
    assert rows(zipped({"a.parquet": frame().to_parquet()}, zipfile.ZIP_STORED)) == [EVENT]
    pd.read_csv(io.BytesIO(CSV)).to_excel(book := io.BytesIO())
    assert rows(zipped({"a.xlsx": book.getvalue()})) == [EVENT]


def test_a_zip_of_a_surface():
    nodes = b"140 40 10\n141 40 20\n140 41 30\n141 41 40\n"
    assert read_surface(zipped({"a.xyz": nodes}), "a").checksum == read_surface(nodes, "a").checksum


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 'a.csv, b.csv'.*unpack it"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "not one deflated file"),
        (zipped({"a.gz": gzip.compress(CSV)}), "packed twice"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "not a readable xlsx"),
        (zipped({"a.csv": CSV})[:-9], "cut short"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"8.2", b"8.3"), "damaged"),
        (frame().to_parquet()[:-9], "Parquet file cannot be read"),
        (frame().drop(columns="mag").to_parquet(), "no magnitude column"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_containers_that_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda table: table.astype({"lat": "float32", "mag": "float32"}),
        lambda table: table.set_index("time").rename_axis(None),
        lambda table: table.assign(time=table["time"].dt.tz_convert("Asia/Tokyo").dt.as_unit("ns")),
        lambda table: table.assign(time=table["time"].dt.tz_localize(None), picks=[[1, 2]]),
        lambda table: table.assign(time=table["time"].dt.time, date=table["time"].dt.date),
        lambda table: table.assign(place=pd.Categorical([None]), shape=b"\xff\x00", note=None),
        lambda table: table.assign(elapsed=pd.Timedelta(1)),
        lambda table: table.astype(str),
    ],
)
def test_parquet(rows, reshape):
    assert rows(reshape(frame()).to_parquet()) == [EVENT]


def test_parquet_of_many_batches_and_of_none(read):
    table = pd.read_csv(shared_path("catalogs/kuril_comcat.csv"), parse_dates=["time"])
    wanted = read_catalog(shared_path("catalogs/kuril_comcat.csv")).table()
    for key, column in read(table.to_parquet(row_group_size=7000)).table().items():
        np.testing.assert_array_equal(column, wanted[key], key)
    assert not len(read(table[:0].to_parquet()).events)


def test_limits_are_met_before_anything_is_unpacked():
    with pytest.raises(TooLargeError, match="unpacks"):
        read_catalog(zipped({"a": CSV}), limits=ReadLimits(max_decompressed_bytes=len(CSV) - 1))
    many = pa.Table.from_pandas(frame().assign(place="x" * 60_000)).take([0] * 1000)
    parquet.write_table(many, file := io.BytesIO())
    for limit in ({"max_rows": 999}, {"max_decompressed_bytes": 10**6}, {"max_field_chars": 100}):
        with pytest.raises(TooLargeError, match="limit"):
            read_catalog(file.getvalue(), limits=ReadLimits(**limit))


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("nordic", "nordic/tests/data/select.out"),
        ("nordic", "nordic/tests/data/collect.out"),
        ("nordic", "nordic/tests/data/03-0345-23L.S202101"),
        ("nordic", "nordic/tests/data/sfile_highaccuracy"),
        ("gse2", "gse2/tests/data/bulletin/gse_2.0_2_events.txt"),
        ("cmtsolution", "cmtsolution/tests/data/MULTIPLE_EVENTS"),
        ("hypoddpha", "hypodd/tests/data/example.pha"),
        ("mchedr", "pde/tests/data/mchedr.dat"),
        ("scml", "seiscomp/tests/data/qml-example-1.2-RC3.sc3ml"),
    ],
)
def test_a_bulletin_has_the_events_that_obspy_finds_in_the_whole_file(name, file):
    path = files("obspy.io") / file
    ours, theirs = read_catalog(path), read_catalog(obspy.read_events(str(path)))
    assert ours.format == name and len(ours.events)
    for key in ("time", "latitude", "longitude", "depth", "mag", "mag_type"):
        np.testing.assert_array_equal(ours.table()[key], theirs.table()[key], key)
    assert (
        ours.events.id.tolist() == read_catalog(gzip.compress(path.read_bytes())).events.id.tolist()
    )


def test_a_nordic_explosion_is_left_out():
    catalog = read_catalog(files("obspy.io") / "nordic/tests/data/dos-file.sfile")
    assert not len(catalog.events) and "'explosion'" in " ".join(catalog.notices)


def test_gse2_events_with_no_arrivals(rows):
    lines = shared_path("field_inputs/gse2_bulletin.txt").read_text().splitlines()
    events = rows("\n".join(line for line in lines if not line.startswith(("Sta", "AAA"))))
    assert events[1:] == [
        ("2017-02-15T02:24:19.600Z", 38.2947, 23.2035, 12.7, 2.2),
        ("2017-03-16T03:24:19.600Z", 38.3947, 23.3035, 13.7, 2.3),
    ]


def test_gse2_events_that_obspy_would_skip_are_refused(read):
    text = shared_path("field_inputs/gse2_bulletin.txt").read_text()
    with pytest.raises(InputError, match="cannot read 3 events of this gse2"):
        read(text.replace("DATA_TYPE BULLETIN GSE2.0", ""))


def test_a_bulletin_past_the_limit_is_refused_unparsed(read):
    origin = shared_path("field_inputs/nordic_select.out").read_text().splitlines(True)[0]
    with pytest.raises(TooLargeError, match="limit of 16,000,000 bytes; split it"):
        read(origin * 200_000)


def test_a_missing_obspy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(InputError, match=r"nordic, which needs ObsPy.*\[obspy\]"):
        read_catalog(shared_path("field_inputs/nordic_select.out"))


def test_seiscomp_xml_with_a_doctype_never_reaches_obspy(read):
    with pytest.raises(InputError, match="DOCTYPE"):
        read('<!DOCTYPE seiscomp [<!ENTITY e "a">]><seiscomp>&e;</seiscomp>', format="scml")
