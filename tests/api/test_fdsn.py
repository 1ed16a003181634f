"""ObsPy against the FDSN event service, with its own geodesy as the reference."""

import io
import warnings
from importlib.resources import files

import numpy as np
import obspy
import pytest
from lxml import etree
from obspy.clients.fdsn import Client as ObsPyClient
from obspy.clients.fdsn.header import FDSNBadRequestException, FDSNNoDataException
from obspy.geodetics import locations2degrees

from quakecast.api.app import create_app
from quakecast.api.fdsn import routes
from quakecast.formats.exports.quakeml import EVENT_PREFIX, decode_id
from quakecast.formats.readers import read_catalog
from quakecast.formats.tables import table_csv
from quakecast.store import search
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.inside import client_of, migrated_service

ROOT = "/fdsnws/event/1"
HEADER = "id,time,latitude,longitude,depth,mag\n"


def _fiji(count=80):
    rng = np.random.default_rng(8)
    longitude = np.round((rng.uniform(176, 184, count) + 180) % 360 - 180, 2)
    longitude[:2] = 180, -180
    # Few different days and magnitudes, so that every order has ties.
    days = rng.integers(0, 30, count).astype("timedelta64[D]")
    return {
        "id": np.array([f"e{number:02}" for number in range(count)], object),
        "time": np.datetime64("2013-07-01", "us") + days,
        "latitude": np.round(rng.uniform(-22, -14, count), 2),
        "longitude": longitude,
        "depth": np.where(rng.random(count) < 0.1, np.nan, rng.integers(0, 13, count) * 50.0),
        "mag": rng.integers(40, 50, count) / 10,
        "mag_type": rng.choice(np.array(["mb", "Mw"], object), count),
    }


FIJI = _fiji()
EAST = FIJI["longitude"] % 360
FAR_DEG = locations2degrees(-18, 179.5, FIJI["latitude"], FIJI["longitude"])
CENTRE = {"latitude": -18, "longitude": 179.5}
ALL = np.ones(len(EAST), bool)
SELECTIONS = [
    ({"includeallorigins": True, "eventtype": "explosion,earth*", "magnitudetype": "all"}, ALL),
    (
        {"starttime": "2013-07-10", "endtime": "2013-07-12"},
        abs(FIJI["time"] - np.datetime64("2013-07-11")) <= np.timedelta64(1, "D"),
    ),
    ({"minlongitude": 179, "maxlongitude": -179}, abs(EAST - 180) <= 1),
    ({"minlongitude": 179, "maxlongitude": 181}, abs(EAST - 180) <= 1),
    ({"minlongitude": -181, "maxlongitude": -179}, abs(EAST - 180) <= 1),
    ({"minlongitude": 179, "maxlongitude": 180}, abs(EAST - 179.5) <= 0.5),
    ({"minlatitude": -17, "maxlatitude": -15}, abs(FIJI["latitude"] + 16) <= 1),
    (CENTRE | {"maxradius": 2}, FAR_DEG <= 2),
    (CENTRE | {"minradius": 2, "maxradius": 3, "minlongitude": 180, "maxlongitude": 190},
     (FAR_DEG >= 2) & (FAR_DEG <= 3) & (EAST >= 180)),
    ({"mindepth": 100, "maxdepth": 200}, abs(FIJI["depth"] - 150) <= 50),
    ({"minmagnitude": 4.3, "maxmagnitude": 4.4}, np.isin(FIJI["mag"], [4.3, 4.4])),
    ({"magnitudetype": "MW"}, FIJI["mag_type"] == "Mw"),
    ({"eventid": "e07", "contributor": "quakecast"}, FIJI["id"] == "e07"),
]  # fmt: skip


@pytest.fixture(scope="module")
def fiji(api):
    return api.new_catalog(table_csv(FIJI))


@pytest.fixture
def fdsn(address):
    # ObsPy would answer from what it discovered before this test's catalogs were made.
    ObsPyClient._Client__service_discovery_cache.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        return ObsPyClient(address)


def ids_of(events):
    return [decode_id(event.resource_id.id.removeprefix(EVENT_PREFIX)) for event in events]


def listed(api, **params):
    response = api.get(f"{ROOT}/query", params={"format": "text"} | params)
    assert response.is_success, response.text
    return [line.partition("|")[0] for line in response.text.splitlines()[1:]]


def test_obspy_discovers_the_service_and_reads_what_was_stored(fiji, fdsn):
    assert fdsn.get_webservice_version("event") == [1, 2, 0]
    assert fiji in fdsn.services["available_event_catalogs"]
    assert fdsn.services["available_event_contributors"] == {"quakecast"}
    events = fdsn.get_events(catalog=fiji, orderby="time-asc")
    assert f"{fiji} at revision 1" in events.description
    for event, row in zip(events, np.lexsort([FIJI["id"], FIJI["time"]]), strict=True):
        origin, magnitude = event.preferred_origin(), event.preferred_magnitude()
        depth_km = np.nan if origin.depth is None else origin.depth / 1000
        np.testing.assert_equal(
            [origin.latitude, origin.longitude % 360, depth_km, magnitude.mag],
            [FIJI["latitude"][row], EAST[row], FIJI["depth"][row], FIJI["mag"][row]],
        )
        assert origin.time.datetime == FIJI["time"][row].item()
        assert magnitude.magnitude_type == FIJI["mag_type"][row]


def test_each_limit_selects_what_it_says(api, fiji, fdsn):
    for limits, wanted in SELECTIONS:
        few = fdsn.get_events(catalog=fiji, limit=5, **limits)
        every = listed(api, catalog=fiji, **limits)
        assert sorted(every) == FIJI["id"][wanted].tolist() and ids_of(few) == every[:5], limits
        assert api.read(f"{ROOT}/count", catalog=fiji, limit=1, **limits) == wanted.sum()
    short = {"start": 2013, "end": 2014, "minlat": -21, "maxlat": -15, "minlon": 177}
    short |= {"maxlon": -177, "lat": -18, "lon": 179.5, "minmag": 4.1, "maxmag": 4.8}
    wanted = (abs(FIJI["latitude"] + 18) <= 3) & (abs(EAST - 180) <= 3) & (FAR_DEG <= 3)
    wanted &= (abs(FIJI["mag"] - 4.45) < 0.4) & (FIJI["mag_type"] == "mb")
    found = listed(api, catalog=fiji, magtype="mb", maxradius=3, **short)
    assert sorted(found) == FIJI["id"][wanted].tolist() != []


@pytest.mark.parametrize("circle", [{}, CENTRE | {"maxradius": 3}])
def test_pages_in_each_order_join_up(api, fiji, circle):
    for orderby in ("time", "time-asc", "magnitude", "magnitude-asc"):
        keys = [FIJI["id"], FIJI["time"]] + [FIJI["mag"]] * ("magnitude" in orderby)
        order = np.lexsort(keys)[:: 1 if "asc" in orderby else -1]
        expected = FIJI["id"][order][FAR_DEG[order] <= circle.get("maxradius", 180)].tolist()
        query = {"catalog": fiji, "orderby": orderby, "limit": 30} | circle
        pages = [listed(api, offset=offset, **query) for offset in (1, 31, 61)]
        assert pages == [expected[:30], expected[30:60], expected[60:]]


def test_no_data_and_bad_requests_take_the_forms_that_obspy_knows(api, fiji, fdsn):
    for nothing in ({"minmagnitude": 9}, {"eventtype": "explosion"}, {"contributor": "us"}):
        with pytest.raises(FDSNNoDataException):
            fdsn.get_events(catalog=fiji, **nothing)
    empty = {"catalog": fiji, "eventid": "~00"}
    assert api.get(f"{ROOT}/query", params=empty | {"nodata": 404}).status_code == 404
    assert api.read(f"{ROOT}/count", **empty) == 0
    with pytest.raises(FDSNBadRequestException, match="there is no catalog 'absent'"):
        fdsn.get_events(catalog="absent")
    refusals = {
        "minmag=6&maxmag=5": "minmagnitude is beyond maxmagnitude",
        "start=2013&starttime=2014": "starttime is given twice",
        "endtime=soon": "'soon' is not a time",
        "minmagnitud=5": "there is no parameter 'minmagnitud'",
        "minlat=91": "minlatitude",
        "maxdepth=nan": "maxdepth",
        "maxradius=3": "give both latitude and longitude",
        "offset=0": "offset",
        f"offset={2**64}": "offset",
        "eventid=%00": "eventid",
        "orderby=depth": "'time-asc'",
        "nodata=200": "'204' or '404'",
    }
    for query, words in refusals.items():
        response = api.get(f"{ROOT}/query?catalog={fiji}&{query}")
        head, detail, usage, request, submitted, version = response.text.split("\n\n")
        assert (response.status_code, head) == (400, "Error 400: Bad Request") and words in detail
        assert request.endswith(query) and submitted.startswith("Request Submitted:\n2")
        assert version == "Service version:\n1.2.0\n"
    assert api.get(usage.split()[-1]).is_success


def test_awkward_text_stays_text_in_both_formats(api):
    ids = ["a|b", "#1", "=1+1", 'é <"&> ~41/x']
    lines = [
        f'"{name.replace(chr(34), 2 * chr(34))}",200{n}-01-01,1,2,,5,"""x|y <b>\u2028z",slab'
        for n, name in enumerate(ids)
    ]
    name = api.new_catalog("\n".join([HEADER.strip() + ",place,tectonic_class", *lines]).encode())
    query = {"catalog": name, "orderby": "time-asc"}
    xml = api.get(f"{ROOT}/query", params=query).content
    schema = files("obspy.io.quakeml") / "data" / "QuakeML-1.2.xsd"
    etree.XMLSchema(etree.parse(str(schema))).assertValid(etree.fromstring(xml))
    events = obspy.read_events(io.BytesIO(xml), format="QUAKEML")
    assert ids_of(events) == ids and events[0].extra.tectonicClass.value == "slab"
    text = api.get(f"{ROOT}/query", params=query | {"format": "text"}).text
    assert [line.count("|") for line in text.splitlines()] == [13] * 5 and "\n=" not in text
    assert [line.split("|")[13] for line in text.splitlines()] == ["EventType"] + 4 * ["earthquake"]
    assert len(obspy.read_events(io.StringIO(text), format="EVENTTXT")) == 4
    assert len(set(read_catalog(text.encode()).events.id)) == 4
    for event, raw in zip(events, ids, strict=True):
        for spelling in (raw, event.resource_id.id):
            assert api.read(f"{ROOT}/count", catalog=name, eventid=spelling) == 1


def test_updatedafter_gives_what_the_service_learnt_since(api):
    name = api.new_catalog(HEADER + "a,2001-01-01,1,2,3,5\nb,2002-01-01,1,2,3,5\n")
    api.upload(name, HEADER + "a,2001-01-01,1,2,3,6\nc,1999-01-01,1,2,3,5\n")
    first, second = (
        r["created_at"] for r in api.read(f"/v1/catalogs/{name}/revisions")["revisions"]
    )
    assert listed(api, catalog=name, updatedafter=2000) == ["b", "a", "c"]
    assert listed(api, catalog=name, updatedafter=first) == ["a", "c"]
    assert listed(api, catalog=name, updatedafter=second) == []


def test_a_declustered_version_is_served_only_while_it_holds(api, fdsn):
    name = api.new_catalog(as_csv(hokkaido()))
    declustered = f"{name}:declustered"

    def refusal(catalog=declustered, **limits):
        with pytest.raises(FDSNBadRequestException) as raised:
            fdsn.get_events(catalog=catalog, **limits)
        return str(raised.value)

    assert (
        '"type": "decluster"' in refusal() and declustered not in api.get(f"{ROOT}/catalogs").text
    )
    request = {
        "catalog": name,
        "region": HOKKAIDO,
        "history_start": 1990,
        "start": 1991,
        "end": 2006,
    }
    job = api.ended(api.submit("decluster", **request))["id"]
    rows = api.read(f"/v1/jobs/{job}/tables/events")["events"]
    background = [row["id"] for row in rows if row["background"] and row["time"] >= "1991"][::-1]
    assert 50 < len(background) < 0.8 * len(rows)
    assert listed(api, catalog=declustered) == background
    assert api.read(f"{ROOT}/count", catalog=declustered) == len(background)
    assert f">{declustered}<" in api.get(f"{ROOT}/catalogs").text
    page = fdsn.get_events(catalog=declustered, offset=3, limit=4)
    assert ids_of(page) == background[2:6] and "until 2006-01-01" in page.description
    assert "covers 1991-01-01 to 2006-01-01" in refusal(starttime="2006-01-01")
    assert "no decluster job 'other'" in refusal(f"{declustered}:other")

    unread = "late,2008-01-01,42,144,9,6\nsmall,2000-01-01,42,144,9,4\nfar,2000-01-02,10,10,9,6\n"
    api.upload(name, HEADER + unread)
    assert listed(api, catalog=declustered) == background
    api.upload(name, HEADER + f"{background[0]},2005-12-31,42,144,9,5.5\n")
    assert "run the decluster job again" in refusal() and f"{declustered}:{job}" in refusal()
    as_computed = fdsn.get_events(catalog=f"{declustered}:{job}", limit=1)
    assert ids_of(as_computed) == background[:1] and as_computed[0].origins[0].latitude != 42

    api.result("decluster", etas={"max_iterations": 1}, **request)
    assert "did not converge" in refusal()
    api.ok("DELETE", f"/v1/catalogs/{name}")
    api.ok("PUT", f"/v1/catalogs/{name}")
    assert "has not been declustered" in refusal()


def test_the_default_catalog_and_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "MAX_EVENTS", 50)
    monkeypatch.setattr(search, "_BATCH", 7)
    with migrated_service(data_dir=tmp_path) as service, client_of(create_app(service)) as api:
        assert api.get(f"{ROOT}/query").status_code == 204 and api.get(f"{ROOT}/count").text == "0"
        api.new_catalog(table_csv(FIJI))
        for params in ({}, {"limit": 51}):
            response = api.get(f"{ROOT}/query", params=params)
            assert response.status_code == 413 and "limit of 50 events" in response.text
        assert len(listed(api, offset=31)) == 50
        assert listed(api, offset=12, limit=20, **CENTRE) == listed(api, limit=31)[11:]
        api.new_catalog(HEADER + "only,2001-01-01,1,2,3,5\n")
        assert "set catalog to one of" in api.get(f"{ROOT}/query").text
        assert listed(api, eventid="only") == ["only"]
