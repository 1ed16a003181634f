"""Feeds against a stand-in for each agency. No request leaves loopback."""

import random

import httpx
import pytest
from sqlalchemy import update

from quakecast.core.time import DAY_US, iso, now_us, parse_time
from quakecast.live import known_agencies
from quakecast.live.feed import Feed
from quakecast.store import catalogs
from quakecast.store.tables.of_feeds import feeds
from tests.support.fdsn_service import STYLES, fdsn_service
from tests.support.feeds import covers_us, feed, follow, held, poll_later, publish
from tests.support.site import on_both


def point(monkeypatch, name, agency):
    """Have an agency's name, with its defaults, stand for the stand-in."""
    defaults = known_agencies.AGENCIES[name][1]
    monkeypatch.setitem(known_agencies.AGENCIES, name, (agency.url, defaults))


def export(agency, start):
    query = {"format": "text", "starttime": start.removesuffix("Z")}
    return httpx.get(f"{agency.url}/query", params=query, trust_env=False).text


def stored(api, catalog):
    """Return the catalog as `Agency.earthquakes` gives it, but as a list, to show doubles."""
    return sorted(
        (
            event["id"].rpartition("/")[2].removeprefix("nc").removeprefix("ci"),
            (
                parse_time(event["time"]) // 1000,
                event["latitude"],
                event["longitude"],
                event["mag"],
            ),
        )
        for event in api.pages(f"/v1/catalogs/{catalog}/events", "events")
    )


def scatter(agency, rng, numbers, days):
    for number in numbers:
        time = iso(now_us() - round(rng.uniform(0, days) * DAY_US))
        agency.put(str(number), time, rng.randint(41, 43), 144, rng.choice([4.5, 4.8, 6.1]))


def churn(agency, rng, first_id):
    """Revise, merge and withdraw events, move an id, and publish one event late."""
    chosen = rng.sample(sorted(agency.earthquakes()), 10)
    times = [agency.events[id]["time"] * 1000 for id in chosen]
    agency.put(chosen[0], iso(times[0] + 90_000_000), 42.5, 143.5, 5.5)
    agency.put(chosen[1], iso(times[1]), 42, 144, 5, type="quarry blast")
    agency.put(str(first_id), iso(times[2] + 1_000_000), 42, 144, 5.1, aliases=[chosen[2]])
    for id in chosen[3:6]:
        agency.delete(id)
    agency.withdraw_origin(chosen[6], str(first_id + 1), keep_details=True)
    agency.withdraw_origin(chosen[7], str(first_id + 2), keep_details=False)
    agency.put(str(first_id + 3), iso(times[8]), 41.5, 145, 4.7)
    agency.put(chosen[8], iso(times[8] + DAY_US // 20), 43.5, 143, 4.9)
    # The stamp is the producer's, so `updatedafter` does not find it.
    agency.add(str(first_id + 4), times[9] // 1000 + 5000, 42, 144, 4.6, 10, times[9] // 1000)


# Only a feed of the whole Earth is sent the events that were withdrawn to 0 N 0 E.
@pytest.mark.parametrize(("name", "narrow"), [(name, name != "ncedc") for name in STYLES])
def test_the_catalog_stays_equal_to_the_agencys_own(site, monkeypatch, name, narrow):
    rng, start = random.Random(f"{name} {narrow}"), site.at(-21)

    def assert_equal_after_a_poll():
        site.wait(days=1.3)
        assert site.poll() == 1
        assert (feed(site, catalog)["state"], feed(site, catalog)["error"]) == ("current", None)
        assert stored(site.api, catalog) == sorted(agency.earthquakes().items())

    with fdsn_service(style=name, most=16) as agency:
        point(monkeypatch, name, agency)
        scatter(agency, rng, range(100, 115), 20)
        catalog = site.api.new_catalog()
        assert site.api.upload(catalog, export(agency, start))["added"] == 15
        scatter(agency, rng, range(115, 150), 20)
        settings = {"url": name, "start": start, "reread_days": 1}
        settings |= {"region": site.region, "min_mag": 4.5} if narrow else {}
        site.api.ok("PUT", f"/v1/catalogs/{catalog}/feed", json=settings)
        assert_equal_after_a_poll()
        churn(agency, rng, 200)
        assert_equal_after_a_poll()

        before = site.api.read(f"/v1/catalogs/{catalog}")
        churn(agency, rng, 300)
        agency.fail(503)
        agency.emptied = True
        for _ in ("down", "empty"):
            site.wait(days=1.3)
            assert site.poll() == 1 and feed(site, catalog)["state"] == "failing"
            assert site.api.read(f"/v1/catalogs/{catalog}") | {"feed": before["feed"]} == before
        agency.emptied = False
        scatter(agency, rng, range(400, 410), 2)
        # A poll breaks off midway. The next has only the store to go on, as after a restart.
        agency.fail(500, after=9)
        site.wait(days=1.3)
        site.poll()
        agency.faults.clear()
        assert_equal_after_a_poll()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"url": "GeoNet"}, ("service.geonet.org.nz", 900, 3)),
        ({"url": "isc"}, ("www.isc.ac.uk", 180 * 86_400, 90)),
        ({"url": "isc", "lag_seconds": 5}, ("www.isc.ac.uk", 5, 90)),
        ({"url": "https://earthquake.usgs.gov?catalog=us"}, ("earthquake.usgs.gov", 3600, 30)),
        ({"url": "https://events.example/earthquake.usgs.gov"}, ("events.example", 900, 30)),
    ],
)
def test_a_known_agency_has_its_own_defaults(given, expected):
    found = Feed.model_validate(given)
    host = httpx.URL(found.url.get_secret_value()).host
    assert (host, found.lag_seconds, found.recheck_days) == expected


def test_an_unknown_name_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="give one of comcat, emsc, geofon, geonet"):
        Feed.model_validate({"url": "iris"})


@on_both
def test_a_feed_and_events_stored_by_the_last_release_go_on(site):
    with fdsn_service(style="geofon") as agency:
        publish(site, agency, 3, every_days=1)
        catalog = follow(site, agency)
        site.poll()
        ids = [one["id"] for one in site.api.pages(f"/v1/catalogs/{catalog}/events", "events")]
        assert ids == [f"smi:org.gfz.de/geofon/e{number}" for number in (3, 2, 1)]
        settings = {"start": site.at(-400), "region": None, "min_mag": None, "poll_seconds": 300.0}
        settings |= {"lag_seconds": 900.0, "stale_after_seconds": 900.0, "page_size": 10_000}
        settings |= {"recheck_days": 7.0, "reread_days": 30.0}
        progress = dict.fromkeys(("read_us", "updated_us", "reread_at_us"), parse_time(site.at(0)))
        progress["abilities"] = {"comcat": True, "updates": True, "most_per_page": 2}
        with site.database.write() as connection:
            mine = feeds.c.catalog_id == catalogs.find(connection, catalog).id
            stored_then = update(feeds).where(mine).values(settings=settings, progress=progress)
            connection.execute(stored_then)
        agency.put("new", site.at(0.2), 42, 144, 6)
        poll_later(site)
    assert held(site, catalog) == {"e1": 5, "e2": 5, "e3": 5, "new": 6}
    assert feed(site, catalog)["state"] == "current" and agency.requests[-1]["limit"] == "10000"


@on_both
@pytest.mark.parametrize("style", ["geonet", "ncedc"])
def test_an_export_uploaded_after_the_feed_doubles_and_restores_nothing(site, style):
    with fdsn_service(style=style) as agency:
        for number in range(1, 6):
            agency.put(str(700 + number), site.at(-number), 42, 144, 5)
        catalog = follow(site, agency)
        site.poll()
        agency.put("700", site.at(-500), 42, 144, 5)
        outdated = export(agency, site.at(-600))
        agency.delete("702")
        poll_later(site)
        report = site.api.upload(catalog, outdated)
    assert (report["added"], report["unchanged"], report["duplicate_count"]) == (1, 5, 0)
    assert "Left 5 events as the catalog's feed has them" in report["notices"][-1]
    assert stored(site.api, catalog) == sorted(agency.earthquakes().items())


def test_an_export_uploaded_between_two_feeds_is_merged_with_them(site):
    with fdsn_service(style="geonet") as agency:
        publish(site, agency, 4, every_days=1)
        catalog = follow(site, agency)
        site.poll()
        site.api.ok("DELETE", f"/v1/catalogs/{catalog}/feed")
        site.api.upload(catalog, export(agency, site.at(-9)))
        follow(site, agency, catalog)
        # The user removes one double by hand, and means one earthquake to go altogether.
        for id in ("e1", "e2", "smi:nz.org.geonet/e2"):
            site.api.ok("DELETE", f"/v1/catalogs/{catalog}/events/{id}")
        poll_later(site)
    assert set(held(site, catalog)) == {"e1", "e3", "e4"}


def follow_from_the_end(site, agency):
    catalog = site.api.new_catalog()
    site.api.upload(catalog, export(agency, site.at(-400)))
    follow(site, agency, catalog, start=None)
    site.poll()
    return catalog


@pytest.mark.parametrize("style", ["comcat", "geofon"])
def test_the_event_at_which_a_feed_starts_may_move_before_it(site, style):
    with fdsn_service(style=style) as agency:
        publish(site, agency, 4, every_days=1)
        catalog = follow_from_the_end(site, agency)
        agency.put("e1", site.at(-1.0001), 42, 144, 6)
        for _ in range(2):
            poll_later(site)
            assert feed(site, catalog)["state"] == "current"
            assert held(site, catalog) == {"e1": 6, "e2": 5, "e3": 5, "e4": 5}


def test_a_new_feeds_only_event_may_vanish(site):
    with fdsn_service(style="geonet") as agency:
        publish(site, agency, 4, every_days=1)
        catalog = follow_from_the_end(site, agency)
        agency.delete("e1")
        poll_later(site)
    assert feed(site, catalog)["state"] == "current"
    assert set(held(site, catalog)) == {"e2", "e3", "e4"}


def test_the_event_at_which_a_feed_starts_is_not_doubled_under_another_id(site):
    with fdsn_service() as agency:
        publish(site, agency, 2, every_days=1)
        catalog = site.api.new_catalog()
        site.upload(catalog, ("mine", site.at(-2), 42, 144, 5))
        follow(site, agency, catalog, start=None)
        site.poll()
    assert set(held(site, catalog)) == {"mine", "e1"}


def test_another_agencys_event_of_the_same_number_is_left_alone(site):
    with fdsn_service(style="ncedc") as agency:
        agency.put("7001", site.at(-1), 42, 144, 5)
        catalog = site.api.new_catalog()
        site.upload(catalog, ("7001", site.at(-300), 41, 143, 6))
        follow(site, agency, catalog)
        site.poll()
    assert held(site, catalog) == {"7001": 6, "nc7001": 5}


@pytest.mark.parametrize("page_size", [3, 4, 100])
def test_a_withdrawn_origin_is_never_stored_as_an_event(site, page_size):
    with fdsn_service() as agency:
        publish(site, agency, 6, every_days=1)
        agency.withdraw_origin("e4", "x4", keep_details=True)
        agency.withdraw_origin("e3", "x3", keep_details=False)
        catalog = follow(site, agency, page_size=page_size)
        site.poll()
    assert set(held(site, catalog)) == {"e1", "e2", "x3", "x4", "e5", "e6"}
    revisions = site.api.pages(f"/v1/catalogs/{catalog}/revisions", "revisions")
    assert sum(revision["added"] for revision in revisions) == 6


def test_a_short_page_of_blasts_hides_nothing_behind_it(site):
    with fdsn_service(style="emsc", most=3) as agency:
        for number in range(8):
            kind = "earthquake" if number in (0, 7) else "quarry blast"
            agency.put(f"e{number}", site.at(number - 8), 42, 144, 5, type=kind)
        catalog = follow(site, agency)
        site.poll()
    assert set(held(site, catalog)) == {"e0", "e7"}


def test_a_page_size_that_shrank_grows_again_within_the_poll(site):
    with fdsn_service() as agency:
        publish(site, agency, 1, every_days=300)
        catalog = follow(site, agency, page_size=16)
        site.poll()
        for number in range(60):
            agency.put(f"n{number}", site.at(-3 * number), 42, 144, 5)
        agency.requests.clear()
        agency.fail(413, times=2)
        poll_later(site)
    limits = [int(request["limit"]) for request in agency.requests]
    assert limits[:3] == [16, 4, 2] and limits[-1] == 16 and len(held(site, catalog)) == 61


@pytest.mark.parametrize("style", ["comcat", "geofon"])
@pytest.mark.parametrize("history", ["none", "uploaded", "fed"])
def test_an_empty_service_is_not_current_however_few_the_events(site, style, history):
    with fdsn_service(style=style) as agency:
        publish(site, agency, 1, every_days=200)
        catalog = site.api.new_catalog()
        if history == "uploaded":
            site.upload(catalog, ("e1", site.at(-200), 42, 144, 5))
        follow(site, agency, catalog)
        if history == "fed":
            site.poll()
        before = site.api.read(f"/v1/catalogs/{catalog}")["covers_until"]
        agency.emptied = True
        for _ in range(8):
            poll_later(site)
        assert (feed(site, catalog)["state"], feed(site, catalog)["stale"]) == ("failing", True)
        assert site.api.read(f"/v1/catalogs/{catalog}")["covers_until"] == before
        assert len(held(site, catalog)) == (history != "none")
        agency.emptied = False
        poll_later(site)
    assert feed(site, catalog)["state"] == "current" and held(site, catalog) == {"e1": 5}


def test_a_region_without_earthquakes_is_current_only_while_the_service_has_others(site):
    with fdsn_service(style="geonet") as agency:
        agency.put("far", site.at(-3), -41, 174, 3)
        catalog = follow(site, agency)
        site.poll()
        assert feed(site, catalog)["state"] == "current"
        agency.requests.clear()
        poll_later(site)
        assert min(
            one["starttime"]
            for one in agency.requests
            if "minlatitude" in one and "updatedafter" not in one
        ) > site.at(-40)
        agency.emptied = True
        poll_later(site)
    assert "no events at all" in feed(site, catalog)["error"]


def test_one_empty_answer_in_a_backfill_loses_nothing(site):
    with fdsn_service(style="geofon") as agency:
        publish(site, agency, 12, every_days=100)
        catalog = follow(site, agency, start=site.at(-1300))
        agency.fail(204, after=9)
        site.poll()
    assert not agency.faults and len(held(site, catalog)) == 12


def test_a_service_restored_from_an_old_backup_deletes_nothing(site):
    with fdsn_service(style="geonet") as agency:
        publish(site, agency, 20, every_days=1)
        catalog = follow(site, agency)
        site.poll()
        for number in range(1, 6):
            agency.delete(f"e{number}")
        poll_later(site)
    assert "no longer lists 5 of the 6" in feed(site, catalog)["error"]
    assert len(held(site, catalog)) == 20


@on_both
def test_a_silence_is_doubted_by_the_usual_rate_until_the_backlog_comes(site):
    with fdsn_service(style="geofon") as agency:
        publish(site, agency, 40, every_days=0.5)
        catalog = follow(site, agency, recheck_days=1)
        site.wait(days=4)
        site.poll()
        believed_us = covers_us(site, catalog)
        assert feed(site, catalog)["state"] == "current" and believed_us > parse_time(site.at(0))
        for days in (1, 30):
            site.wait(days=days)
            site.poll()
            assert "a gap of over 5 days is taken for an outage" in feed(site, catalog)["error"]
            assert covers_us(site, catalog) == believed_us and feed(site, catalog)["stale"]
        for number in range(71):
            agency.put(f"late{number}", site.at(-0.5 * number), 42, 144, 5)
        poll_later(site)
    assert (feed(site, catalog)["state"], feed(site, catalog)["notices"]) == ("current", [])
    assert len(held(site, catalog)) == 111 and covers_us(site, catalog) > parse_time(site.at(0))


@pytest.mark.parametrize("cure", [{"lag_seconds": 90 * 86_400}, {"max_quiet_days": 100}, {}])
def test_an_agency_that_is_months_behind_is_covered_only_as_far_as_it_goes(site, cure):
    with fdsn_service(style="isc") as agency:
        for number in range(30):
            agency.put(str(number), site.at(-90 - number), 42, 144, 5)
        catalog = follow(site, agency)
        site.poll()
        assert covers_us(site, catalog) == parse_time(site.at(-90))
        assert all(name in feed(site, catalog)["error"] for name in cure)
        if cure:
            follow(site, agency, catalog, **cure)
        else:
            agency.put("new", site.at(0), 42, 144, 5)
        poll_later(site)
    assert feed(site, catalog)["state"] == "current"
    gaps = [f"between {site.at(-90)} and {site.at(0)}" in n for n in feed(site, catalog)["notices"]]
    assert gaps == ([] if cure else [True])


def test_the_calm_after_aftershocks_is_no_outage(site):
    with fdsn_service() as agency:
        for number in range(20):
            agency.put(f"usual{number}", site.at(-21 - 10 * number), 42, 144, 5)
        for number in range(400):
            agency.put(f"after{number}", site.at(-20 + number / 1000), 42, 144, 5)
        catalog = follow(site, agency)
        site.poll()
    assert feed(site, catalog)["state"] == "current"


@pytest.mark.parametrize("days_ago", [[200], [300, 210]])
def test_the_calm_after_a_quiet_regions_swarms_is_no_outage(site, days_ago):
    with fdsn_service() as agency:
        for days in days_ago:
            for number in range(20):
                agency.put(f"e{days}n{number}", site.at(number / 50 - days), 42, 144, 5)
        catalog = follow(site, agency)
        site.poll()
    assert feed(site, catalog)["state"] == "current"
