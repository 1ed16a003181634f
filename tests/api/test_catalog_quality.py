import numpy as np
import pytest

from quakecast import data
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.quality.summary import summarize
from tests.seismicity.quality.simulated import converted, with_placeholders
from tests.support.catalogs import as_csv, hokkaido

HEADER = "time,latitude,longitude,depth,mag,id\n"
USGS = HEADER + (
    "2003-09-25T19:50:06.360Z,41.815,143.91,27,8.16,us1\n"
    "2003-09-25T21:08:00.030Z,41.774,143.593,33,7.4,us2\n"
    "2003-09-26T05:00:00Z,42,144,33,5.0,us3\n"
)
JMA = HEADER + (
    "2003-09-25T19:50:07.420Z,41.7785,144.0785,45,8.0,jma1\n"
    "2003-09-25T21:08:01.840Z,41.7098,143.6915,21,7.1,jma2\n"
    "2003-09-26T05:00:01Z,35,135,10,5.0,jma3\n"
)


def ids(pairs):
    return [[event["id"] for event in pair["events"]] for pair in pairs]


def test_duplicates_are_flagged_listed_and_gone_once_deleted(api):
    name, both = api.new_catalog(USGS), [["us1", "jma1"], ["us2", "jma2"]]
    path = f"/v1/catalogs/{name}/duplicates"
    report = api.upload(name, JMA)
    assert (report["added"], report["duplicate_count"], ids(report["duplicates"])) == (3, 2, both)
    assert report["duplicates"][0]["seconds_apart"] == 1.06 and "duplicate" in report["notices"][0]
    assert api.pages(path, "duplicates", limit=1) == report["duplicates"]
    assert ids(api.read(path, min_mag=7.5)["duplicates"]) == both[:1]
    api.ok("DELETE", f"/v1/catalogs/{name}/events/jma1")
    assert ids(api.read(path)["duplicates"]) == both[1:]
    assert ids(api.read(path, revision=2)["duplicates"]) == both


def test_one_file_can_hold_duplicates_but_a_revised_event_is_none(api):
    assert api.upload(api.new_catalog(), USGS + JMA.removeprefix(HEADER))["duplicate_count"] == 2
    report = api.upload(api.new_catalog(USGS), USGS.replace("8.16", "8.2"))
    assert (report["updated"], report["duplicates"]) == (1, [])


def test_the_summary_is_of_the_selected_events(api):
    content = data.bundled(data.GCMT)
    path, parsed = f"/v1/catalogs/{api.new_catalog(content)}/summary", read_catalog(content)
    north = parsed.events.latitude >= 40
    expected = summarize(parsed.events[north], parsed.mag_type[north])
    assert expected["b_value"]["value"] and api.read(path, south=40) == expected | {"revision": 1}
    for empty in ({"revision": 0}, {"min_mag": 9.9}, {"start": 2100}):
        assert api.read(path, **empty)["span"] is None
    assert api.read(path, min_mag=-1e300, start=1, end=8999)["events"] == len(north)


def test_declared_coverage_with_no_events_is_a_gap(api):
    name = api.new_catalog(as_csv(hokkaido()), complete_until=2015)
    (gap,) = api.read(f"/v1/catalogs/{name}/summary")["gaps"]
    assert (gap["start"][:4], gap["end"]) == ("2009", "2015-01-01T00:00:00Z")
    assert api.read(f"/v1/catalogs/{name}/summary", end=2009)["gaps"] == []


def test_the_summary_names_placeholders_and_converted_steps(api):
    rng = np.random.default_rng(0)
    events = with_placeholders(rng, converted(rng, 5000, 1, 0.85, 1.03, 2), 0, 0.1)
    found = api.read(f"/v1/catalogs/{api.new_catalog(as_csv(events))}/summary")
    assert found["placeholder_mags"] == [{"mag": 0, "events": (events.mag == 0).sum()}]
    assert found["mag_step"] == pytest.approx(0.085, abs=0.001)
    assert found["b_value"]["value"] == pytest.approx(1, abs=0.05)
