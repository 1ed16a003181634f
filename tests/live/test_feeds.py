import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from email.utils import format_datetime

import pytest

from quakecast.core.time import SECOND_US, now_us, parse_time, to_datetime
from quakecast.live import clock
from quakecast.live.polling import Poll
from quakecast.store import feeds
from tests.support.fdsn_service import fdsn_service
from tests.support.feeds import covers_us, feed, follow, held, poll_later, publish
from tests.support.servers import wait_until
from tests.support.site import on_both


@pytest.mark.parametrize(
    "options",
    [
        {"most": 5},
        {"most": 3, "overflow": None},
        {"style": "geofon", "most": 5},
        {"style": "geonet", "most": 4},
        {"style": "geofon", "takes": "limit", "ignores": "orderby", "most": 4, "overflow": None},
        {"style": "geofon", "takes": "limit", "order": "none", "most": 4, "overflow": None},
    ],
)
def test_a_backfill_gets_every_event_under_the_services_limit(site, options):
    with fdsn_service(**options) as agency:
        publish(site, agency)
        agency.put("twin", site.at(-30.1), 41, 143, 4.5, depth=None)
        agency.put("small", site.at(-3), 42, 144, 4.4)
        agency.put("far", site.at(-4), 42, 146.001, 6)
        agency.put("blast", site.at(-5), 42, 144, 5, type="quarry blast")
        catalog = follow(site, agency, page_size=20, lag_seconds=600)
        assert feed(site, catalog)["state"] == "backfilling"
        site.poll()
    assert feed(site, catalog)["error"] is None and feed(site, catalog)["state"] == "current"
    assert held(site, catalog) == {f"e{number}": 5.0 for number in range(1, 13)} | {"twin": 4.5}
    polled_us = parse_time(feed(site, catalog)["last_success_at"])
    assert covers_us(site, catalog) == polled_us - polled_us % SECOND_US - 600 * SECOND_US
    assert site.api.read(f"/v1/catalogs/{catalog}")["covers_from"] == site.at(-400)


@on_both
def test_polls_bring_new_revised_and_deleted_events(site):
    with fdsn_service() as agency:
        publish(site, agency, 8)
        catalog = follow(site, agency)
        site.poll()
        first = site.api.read(f"/v1/catalogs/{catalog}")["revision"]
        assert site.poll() == 0
        poll_later(site)
        assert site.api.read(f"/v1/catalogs/{catalog}")["revision"] == first
        agency.put("new", site.at(0.25), 42, 144, 6.0)
        agency.put("found", site.at(-300), 42, 144, 5.2)
        agency.put("e1", site.at(-30.1), 42, 144, 5.5)
        agency.delete("e2")
        agency.put("e3", site.at(-90.3), 42, 144, 4.0)
        agency.put("e4", site.at(-120.4), 42, 147, 5.0)
        agency.put("e5", site.at(-150.5), 42, 144, 5.0, type="explosion")
        agency.put("merged", site.at(-180.6), 42, 144, 5.1, aliases=["e6"])
        poll_later(site)
        expected = {"new": 6.0, "found": 5.2, "e1": 5.5, "merged": 5.1, "e7": 5.0, "e8": 5.0}
        assert held(site, catalog) == expected
        assert len(site.api.read(f"/v1/catalogs/{catalog}/events", revision=first)["events"]) == 8
        # What the agency restores comes back. What a user deleted does not.
        site.api.ok("DELETE", f"/v1/catalogs/{catalog}/events/e7")
        agency.put("e2", site.at(-60.2), 42, 144, 5.0)
        agency.put("e7", site.at(-210.7), 42, 144, 5.3)
        poll_later(site)
        assert held(site, catalog).keys() ^ expected.keys() == {"e2", "e7"}


@on_both
def test_a_service_that_announces_nothing_is_compared_with_the_catalog(site):
    with fdsn_service(style="geofon", withdrawals=("vanish",)) as agency:
        publish(site, agency, 4, every_days=30.10001)
        agency.put("recent", site.at(-1), 42, 144, 5)
        catalog = site.api.new_catalog()
        site.upload(catalog, ("mine", site.at(-2), 41, 143, 5))
        follow(site, agency, catalog, reread_days=1)
        site.poll()
        agency.delete("recent")
        agency.delete("e4")
        poll_later(site)
        assert set(held(site, catalog)) == {"mine", "e1", "e2", "e3", "e4"}
        site.wait(days=1)
        site.poll()
        assert set(held(site, catalog)) == {"mine", "e1", "e2", "e3"}


@pytest.mark.parametrize("style", ["comcat", "geonet"])
@pytest.mark.parametrize(("west", "east"), [(175, -175), (-5, 5), (-10, 0), (-180, -170)])
def test_a_region_may_cross_the_antimeridian_or_greenwich(site, style, west, east):
    with fdsn_service(style=style) as agency:
        for number, longitude in enumerate((west + 1, east - 1, west - 5, east + 5)):
            agency.put(str(number), site.at(-1 - number), 1, (longitude + 180) % 360 - 180, 5)
        catalog = follow(site, agency, region={"south": -5, "north": 5, "west": west, "east": east})
        site.poll()
    assert set(held(site, catalog)) == {"0", "1"}


@on_both
def test_coverage_ends_at_the_last_page_that_came(site):
    with fdsn_service() as agency:
        publish(site, agency)
        catalog = follow(site, agency, page_size=4)
        # Eight requests find what the service can do, and one gets a page.
        agency.fail(500, after=9)
        site.poll()
        assert set(held(site, catalog)) == {"e9", "e10", "e11", "e12"}
        assert covers_us(site, catalog) == parse_time(site.at(-30.1 * 9))
        assert feed(site, catalog)["state"] == "failing"
        poll_later(site)
    assert len(held(site, catalog)) == 12 and feed(site, catalog)["failures"] == 0


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"status": "hang", "times": 3}, "no whole answer"),
        ({"status": "drip", "times": 3, "content_length": 10**6}, "no whole answer"),
        ({"status": 200, "body": b"<html>Maintenance</html>"}, "not a list of events"),
        ({"status": 200, "body": b'{"error": "busy"}'}, "not a list of events"),
        ({"status": 200, "body": b""}, "not a list of events"),
        ({"status": 200, "body": b'{"features": [', "content_length": 99}, "broke off"),
        ({"status": 404}, "/fdsnws/event/1"),
        ({"status": 400, "times": 20}, "400"),
        ({"status": 204}, "no longer lists 12 of the 12"),
    ],
)
def test_a_bad_answer_proves_nothing_and_deletes_nothing(site, fault, words):
    with fdsn_service() as agency:
        for number in range(12):
            agency.put(f"e{number}", site.at(-0.1 * number), 42, 144, 5)
        catalog = follow(site, agency, start=site.at(-2))
        site.poll()
        before = site.api.read(f"/v1/catalogs/{catalog}")
        # The two requests for updates come first.
        agency.fail(after=2, **fault)
        poll_later(site, feed_timeout_seconds=1 if fault["status"] in ("hang", "drip") else 60)
    assert words in feed(site, catalog)["error"]
    assert site.api.read(f"/v1/catalogs/{catalog}") == before


def test_failures_back_off_and_retry_after_is_obeyed(site):
    def pause_seconds(*fault, **headers):
        agency.fail(*fault, **headers)
        assert site.poll() == 1 and site.poll() == 0
        seconds = (parse_time(feed(site, catalog)["next_poll_at"]) - now_us()) / SECOND_US
        site.wait(seconds=seconds + 1)
        return seconds

    with fdsn_service() as agency:
        catalog = follow(site, agency)
        for least in (30, 60, 120):
            assert least - 10 < pause_seconds(503) <= least * 1.25
        assert 4990 < pause_seconds(429, retry_after=5000) <= 5000
        date = format_datetime(to_datetime(now_us() + 9000 * SECOND_US), usegmt=True)
        assert 8980 < pause_seconds(503, retry_after=date) <= 9000
        assert feed(site, catalog)["failures"] == 5


def test_redirects_stay_on_the_host_and_secrets_stay_hidden(site, caplog):
    caplog.set_level(logging.DEBUG)
    with fdsn_service() as agency, fdsn_service() as other:
        url = agency.url.replace("//", "//me:hunter2@").replace("/fdsnws", "/hunter2/fdsnws")
        catalog = follow(site, agency, url=f"{url}?token=hunter2")
        agency.put("e", site.at(0.24), 42, 144, 5)
        shown = []
        for fault in (
            {"status": 302, "location": f"{other.url}/query?token=hunter2"},
            {"status": 302, "location": f"{agency.url.replace('127.0.0.1', 'localhost')}/query"},
            {"status": 401},
            {"status": 200, "times": 3},
        ):
            agency.fail(**fault)
            site.poll()
            shown.append(feed(site, catalog))
            site.wait(seconds=400)
        assert len(agency.requests) == 6 and not other.requests
        assert ["not followed" in one["error"] for one in shown] == [True, True, False, False]
        agency.fail(307, location="/moved/fdsnws/event/1/query?format=geojson")
        site.poll()
    assert feed(site, catalog)["state"] == "current" and agency.requests[0]["token"] == "hunter2"
    assert {headers["Authorization"] for headers in agency.headers} == {"Basic bWU6aHVudGVyMg=="}
    path = f"/v1/catalogs/{catalog}/feed"
    for bad in ("ftp://me:hunter2@h/", "http://me:hunter2@h:x/", "http://h/?limit=hunter2"):
        shown.append(site.api.refused(422, "PUT", path, json={"url": bad}))
    shown += [feed(site, catalog), site.api.read("/v1/catalogs"), caplog.text]
    assert "hunter2" not in str(shown) and "401" in caplog.text


def test_a_feed_may_not_leave_a_gap(site):
    catalog = site.api.new_catalog()
    path = f"/v1/catalogs/{catalog}/feed"
    with fdsn_service() as agency:
        assert "give start" in site.api.refused(422, "PUT", path, json={"url": agency.url})
        site.upload(catalog, ("a", site.at(-50), 42, 144, 5), ("b", site.at(-20), 42, 144, 5))
        agency.put("b", site.at(-20), 42, 144, 5)
        late = {"url": agency.url, "start": site.at(-10)}
        assert "gap" in site.api.refused(422, "PUT", path, json=late)
        assert site.api.ok("PUT", path, json={"url": agency.url})["start"] == site.at(-20)
        site.poll()
    assert site.api.read(f"/v1/catalogs/{catalog}")["covers_from"] == site.at(-50)
    assert covers_us(site, catalog) > parse_time(site.at(0))
    site.api.ok("DELETE", path)
    assert "has no feed" in site.api.refused(404, "GET", path)
    assert len(held(site, catalog)) == 2


@on_both
def test_of_many_pollers_one_asks_the_service(site):
    with fdsn_service() as agency:
        agency.put("e", site.at(0.24), 42, 144, 5)
        follow(site, agency, start=site.at(-1))
        with site.database.read() as connection:
            (row,) = feeds.due(connection)
        polls = [Poll(site.database, site.service.settings, row) for _ in range(4)]
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(Poll.run, polls))
    # Five requests find what the service can do, and two read it.
    assert len(agency.requests) == 7


def test_a_hanging_feed_holds_up_no_other_feed_and_no_schedule(site):
    _, model = site.rate_model()
    stopping = threading.Event()
    with fdsn_service() as stuck, fdsn_service() as working:
        stuck.fail("hang")
        publish(site, working, 1)
        follow(site, stuck)
        clock.start(site.service, stopping)
        try:
            wait_until(lambda: stuck.requests)
            catalog = follow(site, working, start=site.at(-1))
            site.api.ok("PUT", f"/v1/models/{model}/schedule")
            wait_until(lambda: site.api.read(f"/v1/models/{model}/schedule")["jobs"])
            wait_until(lambda: feed(site, catalog)["state"] == "current")
            assert len(stuck.requests) == 1
        finally:
            stopping.set()
    for thread in threading.enumerate():
        if thread.name.startswith("the "):
            thread.join()


@on_both
def test_a_stalled_feed_shows_in_every_answer(site):
    with fdsn_service() as agency:
        agency.put("large", site.at(-100), 42, 144, 6.5)
        catalog, model = site.rate_model(follow(site, agency))
        site.poll()
        site.api.ok("PUT", f"/v1/models/{model}/schedule")
        site.run()
        path, place = f"/v1/models/{model}", "latitude=42&longitude=144"

        def flags():
            asked = f"status?{place}", f"density?{place}&mag=7", "record", "schedule"
            asked += (f"status?{place}&at={site.at(-5)}",)
            answers = [site.api.read(f"{path}/{part}") for part in asked]
            assert all(("stale" in " ".join(a["warnings"])) == a["stale"] for a in answers)
            answers += [feed(site, catalog), site.api.read(f"/v1/catalogs/{catalog}")["feed"]]
            header = site.api.get(f"{path}/forecasts/latest").headers["Quakecast-Feed-Stale"]
            return {answer["stale"] for answer in answers} | {header == "true"}

        assert flags() == {False}
        # Nothing is written meanwhile, as if the scheduler had died too.
        site.wait(seconds=901)
        assert flags() == {True}
        assert site.api.read(f"{path}/status?{place}")["probability"] > 0
        site.poll()
        assert flags() == {False}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"min_mag": 6.0, "region": None}, None),
        ({"min_mag": 6.5}, "below magnitude 6.5, and the model reads from 5.95"),
        ({"region": {"south": 30, "north": 50, "west": 144, "east": -170}}, "for 50% of"),
        ({"region": {"south": 0, "north": 5, "west": 0, "east": 5}}, "for 100% of"),
    ],
)
def test_a_model_that_reads_more_than_its_feed_brings_is_warned(site, changes, words):
    with fdsn_service() as agency:
        catalog = follow(site, agency)
        path = f"/v1/models/{site.api.new_model(kind='ppe', catalog=catalog, region=site.region)}"
        site.api.ok("PUT", f"{path}/schedule")
        site.api.read(f"{path}/status?latitude=42&longitude=144")
        follow(site, agency, catalog, **changes)
    for part in ("status?latitude=42&longitude=144", "schedule", "record"):
        found = [text for text in site.api.read(f"{path}/{part}")["warnings"] if "brings" in text]
        assert [words in text for text in found] == [True] * bool(words)
