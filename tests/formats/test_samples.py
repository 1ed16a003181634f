"""Real and awkward files, against results that were worked out independently."""

import csv
import gzip
import json

import numpy as np
import pytest

from quakecast.core.errors import InputError
from quakecast.core.time import parse_time
from quakecast.formats.readers import ReadOptions, read_catalog
from tests.support.shared import shared_path

FORMATS = {
    "comcat.csv": "csv", "comcat.geojson": "geojson", "csep_ridgecrest.csv": "csep",
    "csep_california.csv": "csep", "fdsn_sed.txt": "fdsn", "fdsn_iris.txt": "fdsn",
    "quakeml_isc.xml": "quakeml", "quakeml_sed.xml": "quakeml", "gcmt.ndk": "ndk",
    "isc_no_preamble.csv": "isc", "isc_events.isf": "isf", "isc_bulletin_phases.isf": "isf",
    "iscgem_v1_main.csv": "iscgem", "iscgem_v7_supplement.csv": "iscgem",
    "jma_deck_2019.txt": "jma", "jma_deck_mixed.txt": "jma", "taiwan_gdms.csv": "csv",
    "taiwan_gdms.txt": "csv", "scedc_1932.txt": "scedc", "zmap_9col.dat": "zmap",
    "zmap_decimal_year.dat": "zmap", "horus.txt": "horus",
}  # fmt: skip
LEFT_OUT = {"iscgem_v7_supplement.csv": 176, "scedc_1932.txt": 8, "quakeml_sed.xml": 1}
EARLIEST_HAS_NO_MAGNITUDE = {"iscgem_v7_supplement.csv", "scedc_1932.txt"}


@pytest.mark.parametrize("name", FORMATS)
def test_agency_file(name):
    with shared_path("formats/expected.csv").open() as file:
        expected = next(row for row in csv.DictReader(file) if row["file"] == name)
    catalog = read_catalog(shared_path(f"formats/{name}"))
    events = catalog.events
    assert catalog.format == FORMATS[name]
    assert catalog.skipped == LEFT_OUT.get(name, 0)
    assert len(events) + catalog.skipped == int(expected["events"])
    if name in EARLIEST_HAS_NO_MAGNITUDE:
        assert events.time_us[0] > parse_time(expected["time"])
        return
    first = events[events.time_us == events.time_us[0]]
    assert first.time_us[0] == parse_time(expected["time"])
    wanted = [float(expected[key]) for key in ("latitude", "longitude", "depth", "mag")]
    found = np.column_stack([first.latitude, first.longitude, first.depth_km, first.mag])
    assert np.isclose(found, wanted, rtol=0, atol=1e-5).all(axis=1).any()


@pytest.mark.parametrize("name", FORMATS)
def test_agency_file_saved_another_way(name):
    plain = shared_path(f"formats/{name}").read_bytes()
    windows = plain.decode().replace("\r\n", "\n").replace("\n", "\r\n").encode("utf-16")
    again = read_catalog(gzip.compress(windows), ReadOptions(format=FORMATS[name]))
    for key, column in read_catalog(plain).table().items():
        np.testing.assert_array_equal(again.table()[key], column)


@pytest.mark.parametrize("folder", ["inputs", "field_inputs"])
def test_awkward_files(folder):
    for name, expected in json.loads(shared_path(f"{folder}/expected.json").read_text()).items():
        path = shared_path(f"{folder}/{name}")
        if "or_count" in expected:
            assert len(read_catalog(path).events) == expected["or_count"]
        elif "refused" in expected or name == "quakeml_rt_flat.xml":
            words = expected.get("refused") or expected["or_says"]
            with pytest.raises(InputError, match="(?i)" + "|".join(words)):
                read_catalog(path)
        else:
            table = read_catalog(path).table()
            times_us = [parse_time(event["time"]) for event in expected["events"]]
            assert table["time"].astype(np.int64).tolist() == times_us, name
            for key in ("latitude", "longitude", "depth", "mag"):
                wanted = np.array([event[key] for event in expected["events"]], float)
                np.testing.assert_allclose(table[key], wanted, 1e-15, err_msg=f"{name}: {key}")


@pytest.mark.parametrize(
    ("name", "preferred", "mag", "mag_type"),
    [
        ("quakeml_isc.xml", "Ms", 8.69, "MS"),
        ("isc_no_preamble.csv", "MS", 5.9, "Ms"),
        ("isc_events.isf", "Ms", 6.0, "MS"),
        ("isc_events.isf", "mB", 5.8, "mB"),
        ("isc_events.isf", "Mx,ME", 6.3, "ME"),
        ("gcmt.ndk", "mb", 5.3, "mb"),
        ("gcmt.ndk", "Mw", 5.47, "Mwc"),
    ],
)
def test_preferred_magnitude(name, preferred, mag, mag_type):
    catalog = read_catalog(shared_path(f"formats/{name}"), ReadOptions(prefer_mag_type=preferred))
    assert (catalog.events.mag[0], catalog.mag_type[0]) == (mag, mag_type)


def test_jma_blank_decimals_and_southern_record(rows):
    events = rows(shared_path("formats/jma_deck_mixed.txt").read_bytes())
    assert events[1] == ("1923-09-01T03:03:00Z", 35.1, 139.5, 0.0, 7.3)
    assert events[3][3] == 55.3
    assert events[-1] == ("2023-01-09T17:47:35.040Z", -7.058667, 130.009, 105.0, 7.1)
