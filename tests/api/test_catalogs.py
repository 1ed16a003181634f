from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.client import fresh_name

HEADER = "time,latitude,longitude,depth,mag,id,updated\n"
FIRST = HEADER + (
    "2001-01-02T00:00:00Z,40.5,179.5,10,5.1,b,2001-02-01\n"
    "2001-01-01T12:00:00.250Z,41.5,-179.5,,6.2,a,2001-02-01\n"
    "2001-01-02T00:00:00Z,-3,10,300,4.95,C,2001-02-01\n"
)
REVISED = HEADER + (
    "2001-01-02T00:00:00Z,40.5,179.5,10,5.4,b,2001-03-01\n"
    "2001-01-01T12:00:00.250Z,41.5,-179.5,,6.2,a,2001-02-01\n"
    "1604-03-17T05:30:00Z,38.2,15.9,10,6.4,d,\n"
)


def counts(report):
    return [report[name] for name in ("added", "updated", "unchanged", "revision")]


def mags(api, name, **params):
    listed = api.read(f"/v1/catalogs/{name}/events", **params)["events"]
    return {event["id"]: event["mag"] for event in listed}


def test_events_come_back_whole_and_in_order(api):
    listed = api.read(f"/v1/catalogs/{api.new_catalog(FIRST)}/events")
    assert [event["id"] for event in listed["events"]] == ["a", "C", "b"]
    first = {"time": "2001-01-01T12:00:00.250Z", "latitude": 41.5, "longitude": -179.5}
    assert (first | {"depth": None, "mag": 6.2}).items() <= listed["events"][0].items()
    assert listed["next"] is None


def test_every_revision_stays_readable(api):
    name = api.new_catalog()
    assert counts(api.upload(name, FIRST)) == [3, 0, 0, 1]
    assert counts(api.upload(name, FIRST)) == [0, 0, 3, 1]
    assert counts(api.upload(name, REVISED)) == [1, 1, 1, 2]
    before = {"a": 6.2, "b": 5.1, "C": 4.95}
    assert mags(api, name) == before | {"b": 5.4, "d": 6.4}
    assert mags(api, name, revision=1) == before
    first, second = api.pages(f"/v1/catalogs/{name}/revisions", "revisions", limit=1)
    assert (first["events"], second["events"]) == (3, 4)
    assert mags(api, name, as_known_at=first["created_at"]) == before
    assert mags(api, name, as_known_at="2001-06-01") == {}
    assert "latest is 2" in api.refused(404, "GET", f"/v1/catalogs/{name}/events?revision=3")


def test_an_old_download_does_not_undo_a_later_update(api):
    name = api.new_catalog(REVISED)
    report = api.upload(name, FIRST)
    assert "later update" in " ".join(report["notices"])
    assert mags(api, name)["b"] == 5.4


def test_a_bad_row_stores_nothing(api):
    name = api.new_catalog()
    bad = FIRST + "2001-01-03T00:00:00Z,north,10,10,5,e,\n"
    detail = api.refused(422, "POST", f"/v1/catalogs/{name}/events", content=bad)
    assert "line 5" in detail and "north" in detail
    assert api.read(f"/v1/catalogs/{name}")["revision"] == 0


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ({"west": 179, "east": -179}, "ab"),
        ({"west": 179, "east": 181}, "ab"),
        ({"west": -179, "east": 179}, "C"),
        ({"min_mag": 4.95, "max_mag": 5.1}, "Cb"),
        ({"start": "2001-01-02"}, "Cb"),
        ({"end": "2001-01-02"}, "a"),
        ({"start": 2001.002, "south": 0}, "b"),
        ({"max_depth_km": 10}, "b"),
    ],
)
def test_filters(api, query, ids):
    assert "".join(mags(api, api.new_catalog(FIRST), **query)) == ids


def test_paging_stays_on_its_revision_and_splits_ties(api):
    name = api.new_catalog(FIRST)
    page = api.read(f"/v1/catalogs/{name}/events", limit=2)
    api.upload(name, REVISED)
    (last,) = api.read(page["next"])["events"]
    assert (last["id"], last["mag"]) == ("b", 5.1)


def test_uploads_from_several_clients_are_all_kept(api):
    name, events = api.new_catalog(), hokkaido()
    with ThreadPoolExecutor(4) as pool:
        reports = list(pool.map(lambda n: api.upload(name, as_csv(events[n::4])), range(4)))
    assert sorted(report["revision"] for report in reports) == [1, 2, 3, 4]
    listed = api.pages(f"/v1/catalogs/{name}/events", "events", limit=700)
    assert [event["id"] for event in listed] == list(events.id)


def test_coverage_is_kept_changed_and_withdrawn(api):
    path = f"/v1/catalogs/{api.new_catalog(FIRST, complete_from=1990.5)}"
    assert api.ok("PUT", path, json={})["complete_from"] == "1990-07-02T12:00:00Z"
    assert "before" in api.refused(422, "PUT", path, json={"complete_until": "1980-01-01"})
    withdrawn = api.ok("PUT", path, json={"complete_from": None})
    assert withdrawn["covers_from"] == withdrawn["first_event"] == "2001-01-01T12:00:00.250Z"


def test_nobody_can_declare_the_future_complete(api):
    catalog = api.read(f"/v1/catalogs/{api.new_catalog(FIRST, complete_until=2999)}")
    (revision,) = api.read(f"/v1/catalogs/{catalog['name']}/revisions")["revisions"]
    assert catalog["covers_until"] == revision["created_at"]


def test_an_event_in_the_future_gets_a_notice(api):
    report = api.upload(api.new_catalog(), FIRST.replace("2001-01-01", "2901-01-01"))
    assert "1 event in the future" in " ".join(report["notices"])


def test_a_catalog_in_use_is_not_deleted(api):
    name = api.new_catalog(FIRST)
    model = api.new_model(catalog=name, region=HOKKAIDO)
    assert model in api.refused(409, "DELETE", f"/v1/catalogs/{name}")
    api.ok("DELETE", f"/v1/models/{model}")
    api.ok("DELETE", f"/v1/catalogs/{name}")
    assert name not in [catalog["name"] for catalog in api.read("/v1/catalogs")["catalogs"]]
    api.ok("PUT", f"/v1/catalogs/{name}")
    assert mags(api, name) == {}


def test_uploading_to_a_missing_catalog_says_how_to_make_it(api):
    path = f"/v1/catalogs/{fresh_name()}"
    assert f"PUT {path}" in api.refused(404, "POST", f"{path}/events", content=FIRST)
