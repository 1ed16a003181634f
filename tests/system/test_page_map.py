"""The map view never shows one thing while it says another, however late or badly replies come."""

import csv
import io
import re
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    PHONE,
    Held,
    address_of,
    button,
    on_one_store,
    point_px,
    saved,
    shows,
)
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido

BARE = QUICK | {"declustering": "none", "aftershock_mask": False, "grid_step_deg": 0.25}
BARE |= {"kind": "quiescence", "catalog": "c", "targets": {"min_mag": 6.5}}
RATES = {"kind": "sup", "catalog": "c", "region": HOKKAIDO, "grid_step_deg": 1}
PLACE = {"latitude": 42.2, "longitude": 143.8}
STARTS = ["2002-01-01", "2002-07-02", "2003-01-01", "2003-07-02"]


@pytest.fixture(scope="module")
def site(either):
    """Alarms for 2002 and 2003, and rates for 2001 and 2003."""
    either.ok("PUT", "/v1/catalogs/c", json={})
    either.upload("c", as_csv(hokkaido()))
    either.ok("PUT", "/v1/models/alarms", json=BARE)
    either.ok("PUT", "/v1/models/rates", json=RATES)
    either.submit("forecast", model="alarms", start=2002, end=2004)
    for year in (2001, 2003):
        either.submit("forecast", model="rates", start=year, end=year + 1)
    either.work()
    return either


def agrees(page, site, model, start, **version):
    """The map, its period, the legend, the place and the address are all of one forecast."""
    shows(page, start)
    at = page.locator(".map").get_attribute("data-valid-from")
    served = site.read(f"/v1/models/{model}/forecasts/{at}", **version)
    status = site.read(f"/v1/models/{model}/status", at=at, **PLACE, **version)
    expect(page.locator(".place")).to_contain_text(status["message"])
    expect(page.locator(".period")).to_contain_text(start)
    if served["kind"] == "alarm":
        on = page.locator(".legend li", has_text="Alarm on").locator(".note")
        expect(on).to_have_text(f"{served['cells']['on']:,}")
    address = address_of(page)
    assert served["valid_from"] <= address["time"] < served["valid_until"]
    assert address["version"] == str(served["provenance"]["model_version"])
    expect(page.locator(".pending")).to_be_hidden()


def type_date(page, text):
    page.get_by_label("Date", exact=True).fill(text)
    page.keyboard.press("Enter")


def test_a_link_restores_it_all_on_a_phone_after_the_model_has_moved_on(site, visit):
    name = site.new_model(**BARE)
    site.submit("forecast", model=name, start=2003, end=2004)
    site.work()
    page = visit(site, f"map?model={name}&place=42.2,143.8")
    agrees(page, site, name, "2003-07-02")
    page.get_by_label("Anomalies").press("Space")
    page.get_by_label("Targets").press("Space")
    button(page, "Zoom in").press("Enter")
    link, box = page.evaluate("location.hash")[2:], page.locator(".map").bounding_box()

    site.ok("PUT", f"/v1/models/{name}", json=BARE | {"tq_years": 14.9})
    site.submit("forecast", model=name, start=2003, end=2005)
    site.work()
    # No time was chosen, so the open page follows the latest, and so does its address.
    agrees(page, site, name, "2004-07-02")
    page.close()

    phone = visit(site, link, PHONE)
    agrees(phone, site, name, "2003-07-02", version=1)
    expect(phone.locator(".about")).to_contain_text("has since been replaced")
    expect(phone.get_by_label("Model version")).to_have_value("1")
    expect(phone.locator(".place figcaption")).to_contain_text("of 2 forecasts")
    ticked = phone.locator(".legend label:has(:checked)").all_text_contents()
    assert ticked == ["Earthquakes", "Anomalies"]
    wide = address_of(phone)["view"]
    button(phone, "Zoom in").click()
    narrow = address_of(phone)["view"]
    smaller = np.log2(PHONE["width"] / box["width"])
    moved = np.array(narrow.split(","), float) - np.array(wide.split(","), float)
    assert moved == pytest.approx([0, 0, 1 + smaller], abs=0.06)

    phone.get_by_text("Legend", exact=True).press("Enter")
    expect(phone.get_by_label("Anomalies")).to_be_hidden()
    expect(phone).to_have_url(re.compile("legend=folded"))
    button(phone, "Show the one in force").press("Enter")
    expect(phone.get_by_label("Model version")).to_have_value("2")
    agrees(phone, site, name, "2003-07-02")
    assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_late_and_failed_replies_never_mix_two_forecasts(site, visit):
    page = visit(site, "map?model=alarms&time=2002&place=42.2,143.8")
    agrees(page, site, "alarms", STARTS[0])
    late = Held(page, r"forecasts/2002-07-02[^/]*$")
    button(page, "Next forecast").click()
    expect(page.locator(".pending")).to_contain_text("Loading the map of 2002-07-02")
    expect(page.get_by_label("Date", exact=True)).to_have_value(STARTS[0])
    assert address_of(page)["time"].startswith(STARTS[0])

    # The next map overtakes it, and comes before its own place and earthquakes.
    status, marks = Held(page, r"status\?.*at=2003-01"), Held(page, "2003-01-01.*/earthquakes")
    button(page, "Next forecast").click()
    shows(page, STARTS[2])
    expect(page.locator(".place .result")).to_have_text("Loading this place…")
    note = page.locator(".legend li", has_text="Earthquakes").locator(".note")
    expect(note).to_have_text("loading…")
    with page.expect_response(late.pattern):
        late.release()
    marks.release(503)
    expect(note).to_have_text("not loaded")
    status.release(503)
    page.locator(".place").get_by_role("button", name="Try again").click()
    agrees(page, site, "alarms", STARTS[2])

    lost = Held(page, r"forecasts/2003-07-02[^/]*$")
    button(page, "Next forecast").click()
    lost.release(503)
    expect(page.locator(".cover")).to_contain_text("The store is away")
    for part in (".legend", ".place", ".period", ".downloads"):
        expect(page.locator(part)).to_be_hidden()
    button(page, "Try again").click()
    agrees(page, site, "alarms", STARTS[3])


@on_one_store
def test_play_shows_a_late_frame_as_long_as_any_and_the_address_keeps_up(site, visit):
    page = visit(site, "map?model=alarms&time=2002")
    shows(page, STARTS[0])
    # The page's timers then run only when the test says so.
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 5)
    late = Held(page, r"forecasts/2002-07-02[^/]*$")
    button(page, "Play").press("Enter")
    late.wait()
    page.clock.run_for(3000)
    late.release()
    for start in STARTS[1:3]:
        shows(page, start)
        expect(page.locator(".legend")).not_to_contain_text("loading")
        page.clock.run_for(600)
        expect(page.locator(".pending")).to_be_empty()
        assert address_of(page)["time"].startswith(start)
        page.clock.run_for(100)
    shows(page, STARTS[3])


@on_one_store
def test_dates_are_typed_and_kept_and_one_with_no_map_says_so(site, visit):
    page = visit(site, "map?model=rates&time=2002.5&place=42.2,143.8")
    expect(page.locator(".cover")).to_contain_text("No map for 2002-07-02")
    assert page.locator(".map").get_attribute("data-valid-from") is None
    button(page, "Zoom in").press("Enter")
    before = address_of(page)
    page.get_by_label("Model", exact=True).select_option("alarms")
    agrees(page, site, "alarms", STARTS[1])
    assert all(address_of(page)[name] == before[name] for name in ("time", "place", "view"))

    type_date(page, "2003-09-25")
    agrees(page, site, "alarms", STARTS[3])
    type_date(page, "2003-02-30")
    assert "2003-09-25" in page.locator("#date").evaluate("(date) => date.validationMessage")
    type_date(page, "1990")
    expect(page.locator(".cover")).to_contain_text("No map for 1990-01-01")
    expect(page.locator(".place")).to_be_hidden()
    button(page, "Later: 2002-01-01").press("Enter")
    agrees(page, site, "alarms", STARTS[0])

    page.goto("/#/map?model=rates&time=soon")
    expect(page.locator(".cover")).to_contain_text("soon, is not a date")
    page.goto("/#/map?model=rates&version=7")
    expect(page.locator(".cover")).to_contain_text("Version 7 of model rates has issued no")

    listed = site.read("/v1/models/rates/forecasts")
    listed["forecasts"][0]["freed_at"] = "2020-01-01T00:00:00Z"
    page.route("**/rates/forecasts?*", lambda route: route.fulfill(json=listed))
    page.goto("/#/map?model=rates&time=2001.5")
    expect(page.locator(".cover")).to_contain_text("was freed on 2020-01-01")
    expect(page.get_by_role("slider")).to_have_attribute("max", "0")


def test_a_download_holds_the_view_and_the_layers(site, visit):
    page = visit(site, "map?model=rates&view=42,144,8")
    expect(page.locator(".legend")).to_contain_text("Expected earthquakes")
    expect(button(page, "CSEP catalogs")).to_be_hidden()
    page.get_by_label("Quantity").select_option("probability")
    expect(page.locator(".legend .meaning")).to_contain_text("Probability")
    with page.expect_request("**/*format=png*") as asked:
        figure = saved(page, "PNG")
    query = dict(parse_qsl(urlsplit(asked.value.url).query))
    assert (query["overlays"], query["quantity"]) == ("earthquakes,targets", "probability")
    assert figure == site.get(asked.value.url).content
    west, south, east, north = map(float, query["bbox"].split(","))
    box = page.locator(".map").bounding_box()
    corners = [*point_px(page, (north, west)), *point_px(page, (south, east))]
    edges = [box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"]]
    assert corners == pytest.approx(edges, abs=1.5)

    def cells():
        rows = csv.DictReader(io.StringIO(saved(page, "CSV").decode()))
        return np.array([(row["latitude"], row["longitude"]) for row in rows], float)

    assert (abs(cells() - (42, 144)) <= 2.5).all()
    page.get_by_label("Whole region").check()
    assert len(cells()) == 6 * 7


def test_a_deleted_model_leaves_the_screen_and_a_namesake_is_not_taken_for_it(site, visit):
    name = site.new_model(**RATES)
    site.submit("forecast", model=name, start=2003)
    site.work()
    page = visit(site, f"map?model={name}&place=42.2,143.8")
    agrees(page, site, name, "2003-01-01")
    watch = Held(page, r"/v1/models$")
    watch.wait()
    site.ok("DELETE", f"/v1/models/{name}")
    site.ok("PUT", f"/v1/models/{name}", json=BARE)
    site.submit("forecast", model=name, start=2003)
    site.work()
    watch.release()
    expect(page.locator(".legend")).to_contain_text("Alarm on")
    agrees(page, site, name, "2003-01-01")
    page.refusals.append(404)
    site.ok("DELETE", f"/v1/models/{name}")
    expect(page.locator("main")).to_contain_text(f"no model named {name}")
    expect(page.locator(".map")).to_have_count(0)
