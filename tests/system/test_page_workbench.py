"""The views for catalogs, models and jobs, and Start and Scoreboard, as a person would use them."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from playwright.sync_api import expect

from quakecast.core.time import DAY_US, iso, now_us
from quakecast.live import known_agencies
from quakecast.live.polling import Poll
from quakecast.store import feeds
from tests.support.browser import MARKUP, PHONE, Held, address_of, button, saved
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido
from tests.support.fdsn_service import fdsn_service
from tests.support.inside import new_key

EVENTS = hokkaido()[-450:]
RATES = {"catalog": "c", "region": HOKKAIDO, "min_mag": 4.95, "target_mag": 4.95}
RATES |= {"grid_step_deg": 1, "mag_bin": 1, "max_depth_km": 60}


@pytest.fixture(scope="module")
def keyed(either):
    either.key = new_key(either.service, "owner", "admin")
    either.headers["Authorization"] = f"Bearer {either.key}"
    return either


@pytest.fixture
def site(keyed):
    """An empty service that asks for keys."""
    yield keyed
    with keyed.service.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM jobs")
    for things in ("models", "catalogs"):
        for one in keyed.read(f"/v1/{things}")[things]:
            keyed.ok("DELETE", f"/v1/{things}/{one['name']}")


@pytest.fixture
def stocked(site):
    site.ok("PUT", "/v1/catalogs/c", json={})
    site.upload("c", as_csv(EVENTS))
    site.ok("PUT", "/v1/models/even", json=RATES | {"kind": "sup"})
    return site


@pytest.fixture
def enter(site, visit):
    def enter(view="", key=None, **options):
        page = visit(site, view, **options)
        page.refusals.append(401)
        field(page, "Key").fill(key or site.key)
        page.keyboard.press("Enter")
        return page

    return enter


def field(page, label):
    return page.get_by_label(label, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def says(page, text):
    expect(page.get_by_role("alert")).to_contain_text(text)


def choose_file(page, name, content):
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    field(page, "Catalog file").set_input_files(file)


def assert_fits_a_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert not re.search("NaN|undefined|object Object", page.locator("main").inner_text())


def test_a_file_goes_through_set_up_to_its_forecast(site, enter):
    page = enter(size=PHONE)
    choose_file(page, "north japan.csv", as_csv(EVENTS))
    expect(page.locator(".preview")).to_contain_text(f"{len(EVENTS)} events")
    page.get_by_text("Settings that set-up would choose").press("Enter")
    for kind in ("smoothed", "sup"):
        field(page, kind).press("Space")
    field(page, "Test start").fill("2009-09-01")
    field(page, "Grid step (degrees)").fill("500")
    page.refusals.append(422)
    page.keyboard.press("Enter")
    says(page, "“Grid step (degrees)”: it should be less than or equal to 90")
    expect(field(page, "Grid step (degrees)")).to_be_focused()
    assert_fits_a_phone(page)
    field(page, "Grid step (degrees)").fill("1")
    page.keyboard.press("Enter")

    expect(page.get_by_role("status")).to_contain_text("waiting for a worker")
    job = address_of(page)["id"]
    Held(page, f"/v1/jobs/{job}").release(503)
    says(page, "may be out of date")
    site.work()
    result = site.read(f"/v1/jobs/{job}")["result"]
    expect(page.locator(".choices dt")).to_have_count(len(result["choices"] + result["left_out"]))
    expect(page.get_by_role("alert")).to_have_count(0)
    for choice in result["choices"]:
        expect(page.locator(".choices")).to_contain_text(choice["reason"])
    assert set(result["models"]) < {"north-japan", "north-japan-sup", "north-japan-smoothed"}
    assert site.read("/v1/catalogs/north-japan")["revision"] == 1
    assert_fits_a_phone(page)

    link(page, "Set up again").press("Enter")
    expect(field(page, "Test start")).to_have_value("2009-09-01")
    expect(field(page, "A stored catalog")).to_be_checked()
    page.go_back()
    link(page, "See the forecast").press("Enter")
    expect(page).to_have_url(re.compile(r"#/outlook\?model=north-japan"))
    link(page, "Quakecast").press("Enter")
    expect(page).to_have_url(re.compile("#/outlook"))


def test_an_agency_is_read_before_set_up_begins(site, enter, monkeypatch):
    def poll():
        with site.service.database.read() as connection:
            (row,) = feeds.due(connection)
        # A poll runs an event loop, and this thread has Playwright's.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(Poll(site.service.database, site.service.settings, row).run).result()

    late_us = now_us() - DAY_US - EVENTS.time_us[-1]
    recent = type(EVENTS)(**vars(EVENTS) | {"time_us": EVENTS.time_us + late_us})
    with fdsn_service(recent) as agency:
        # The stand-in is the only agency that there is to choose.
        monkeypatch.setattr(known_agencies, "AGENCIES", {"local": (agency.url, {})})
        monkeypatch.setattr("quakecast.api.agencies.AGENCIES", known_agencies.AGENCIES)
        page = enter("start")
        field(page, "An agency").check()
        field(page, "Agency").select_option("another")
        field(page, "Address").fill(agency.url.replace("/fdsnws/event/1", "/absent"))
        field(page, "Read from").fill(iso(int(recent.time_us[0]))[:10])
        field(page, "Name").fill("live")
        page.get_by_text("Settings that set-up would choose").click()
        field(page, "sup").check()
        field(page, "Grid step (degrees)").fill("1")
        button(page, "Set up a forecast").click()
        says(page, "“Region” is missing")
        for edge, degrees in HOKKAIDO.items():
            page.locator(f"[name={edge}]").fill(str(degrees))
        button(page, "Set up a forecast").click()
        expect(page.get_by_role("status")).to_contain_text("Waiting")
        poll()
        expect(page.locator(".notice.warn")).to_contain_text(re.compile("404.*keeps trying"))
        page.refusals.append(404)
        button(page, "Stop and change the settings").click()
        field(page, "Agency").select_option("local")
        button(page, "Set up a forecast").click()
        expect(page.get_by_role("status")).to_contain_text("Waiting")
        page.reload()
        expect(page.get_by_role("status")).to_contain_text("Waiting for 127.0.0.1")
        assert site.read("/v1/jobs")["jobs"] == []
        poll()
    expect(button(page, "Cancel the job")).to_be_visible()
    site.work()
    expect(page.locator("main")).to_contain_text("It is scheduled")
    inside = (abs(EVENTS.latitude - 42) <= 3) & (abs(EVENTS.longitude - 144.5) <= 3.5)
    assert site.read("/v1/catalogs/live")["events"] == inside.sum()
    assert site.read("/v1/models/live")["config"]["region"] == HOKKAIDO


def test_a_jump_on_the_scoreboard_opens_the_maps_that_were_scored(stocked, enter):
    site, near = stocked, RATES | {"kind": "smoothed"}
    site.ok("PUT", "/v1/models/near", json=near)
    page = enter("scoreboard", size=PHONE)
    expect(field(page, "Baseline")).to_have_value("near")
    field(page, "Baseline").select_option("even")
    typed = {"Start": "2008", "End": "2009", "Step (days)": "20"}
    for label, text in typed.items():
        field(page, label).fill(text)
    page.keyboard.press("Enter")
    expect(button(page, "Cancel the job")).to_be_visible()
    site.work()
    job = f"/v1/jobs/{address_of(page)['id']}"
    best = site.read(job)["result"]["ranking"][0]
    words = "1. near.*{:.2f}{:.2f} to {:.2f}".format(best["information_gain"], *best["interval"])
    expect(page.locator(".ranking tbody tr").first).to_contain_text(
        re.compile(words.replace("-", "\N{MINUS SIGN}"))
    )
    steps = site.read(f"{job}/tables/steps")["steps"]
    first, second = sorted(steps, key=lambda step: -abs(step["gain/near"]))[:2]

    site.submit("forecast", model="near", start=first["start"], end=first["end"])
    site.work()
    issued = site.read("/v1/models/near/forecasts/latest", min_mag=4.95)
    # Neither a new version nor a revised catalog may change what is shown as scored.
    site.ok("PUT", "/v1/models/near", json=near | {"floor": 0.9})
    site.ok("DELETE", "/v1/catalogs/c/events", params={"end": 2005})
    slow = Held(page, "type=ranking_maps")
    button(page, second["start"][:10]).press("Enter")
    slow.wait()
    page.locator(".jump").first.click()
    expect(page.locator(".step-maps h2")).to_contain_text(f"for {first['start'][:10]}")
    slow.release()
    expect(page.locator(".step-maps")).to_contain_text("waiting for a worker")
    broken = Held(page, "tables/cells")
    site.work()
    broken.release(503)
    button(page, "Try again").click()
    expect(page.locator(".side-by-side figcaption")).to_have_text(
        [re.compile(f"near.*gained {first['gain/near']:.2f}"), re.compile("even.*baseline")]
    )
    expect(page.locator(".step-maps .notice")).to_have_count(0)
    assert_fits_a_phone(page)

    (made,) = site.read("/v1/jobs", type="ranking_maps")["jobs"]
    cells = site.read(f"/v1/jobs/{made['id']}/tables/cells")["cells"]
    assert np.allclose([cell["expected_events/near"] for cell in cells], issued["values"])
    assert len(site.read("/v1/models/near/forecasts")["forecasts"]) == 1
    assert site.read("/v1/models/even/forecasts")["forecasts"] == []
    shades = page.locator("canvas.cells").evaluate_all(
        """async (canvases) => {
          await new Promise(requestAnimationFrame);
          const pixels = (one) => one.getContext("2d").getImageData(0, 0, one.width, one.height);
          return canvases.map((one) => new Set(new Uint32Array(pixels(one).data.buffer)).size);
        }"""
    )
    assert shades[0] > 2 * shades[1] > 2

    page.reload()
    expect(page.locator(".side-by-side .map")).to_have_count(2)
    field(page, "Another day").fill("1999-01-01")
    page.keyboard.press("Enter")
    says(page, "No step holds 1999-01-01")
    asked = {"type": "ranking_maps", "job": address_of(page)["id"], "at": 2008.5}
    assert "choose a time" in site.refused(422, "POST", "/v1/jobs", json=asked | {"at": 2009})
    for path in ("models/near", "models/even", "catalogs/c"):
        site.ok("DELETE", f"/v1/{path}")
    site.ok("PUT", "/v1/catalogs/c", json={})
    assert "was deleted" in site.refused(409, "POST", "/v1/jobs", json=asked)


def test_a_save_keeps_a_fit_that_ended_meanwhile_and_old_versions_stay_in_reach(stocked, enter):
    site = stocked
    site.submit("forecast", model="even", start=2008)
    site.work()
    page = enter("models?name=even")
    field(page, "Horizon (days)").fill("12")
    site.submit("fit", model="even", start=2003, end=2008)
    site.work()
    fitted = site.read("/v1/models/even")["config"]
    page.refusals.append(412)
    page.keyboard.press("Enter")
    says(page, "version 2 was stored while this form was open")
    assert site.read("/v1/models/even")["version"] == 2 and fitted["learning"]
    button(page, "Save as a new version").press("Enter")
    expect(button(page, "Start the job")).to_be_visible()
    assert site.read("/v1/models/even")["config"] == fitted | {"horizon_days": 12}

    page.go_back()
    expect(page.locator("tr:has-text('Version 3')")).to_contain_text("Horizon (days): 365 to 12")
    expect(page.locator("tr:has-text('Version 2')")).to_contain_text("Fit on 2003-01-01 to 2008")
    link(page, "Version 1").press("Enter")
    old = site.get("/v1/models/even/forecasts/2008.0", params={"format": "csv", "version": 1})
    assert saved(page, "CSV") == old.content
    expect(link(page, "See its maps")).to_have_attribute("href", "#/map?model=even&version=1")
    link(page, "Use these settings").click()
    button(page, "Save as a new version").click()
    expect(button(page, "Start the job")).to_be_visible()
    assert (
        site.read("/v1/models/even")["config"] == site.read("/v1/models/even", version=1)["config"]
    )


def test_a_models_form_keeps_what_was_typed_and_makes_an_ensemble(stocked, enter):
    site, page = stocked, enter("models?copy=even")
    field(page, "Name").fill("even")
    field(page, "Max mag").fill("4")
    field(page, "Kind").select_option("etas")
    field(page, "Simulations").fill("77")
    for kind in ("quiescence", "ensemble", "etas"):
        field(page, "Kind").select_option(kind)
    page.refusals += [412, 422]
    button(page, "Save the model").click()
    says(page, "“Max mag” (4) must be above “Target mag” (4.95)")
    field(page, "Max mag").fill("")
    button(page, "Save the model").click()
    says(page, "already a model named even")
    field(page, "Name").fill("short")
    button(page, "Save the model").click()
    expect(button(page, "Start the job")).to_be_visible()
    wanted = RATES | {"kind": "etas", "simulations": 77}
    assert wanted.items() <= site.read("/v1/models/short")["config"].items()

    page.goto("/#/models")
    field(page, "Name").fill("both")
    field(page, "Kind").select_option("ensemble")
    for name in ("even", "short"):
        field(page, name).check()
    field(page, "Weight of even").fill("0.25")
    button(page, "Save the model").click()
    says(page, "“Weight of short”: give a number")
    page.keyboard.type("0.75\n")
    expect(button(page, "Start the job")).to_be_visible()
    stored = site.read("/v1/models/both")["config"]
    assert stored["weights"] == [0.25, 0.75]
    site.ok("PUT", "/v1/models/even", json=RATES | {"kind": "sup", "seed": 1})
    site.ok("DELETE", "/v1/models/short")
    for renewed, versions in ((False, [1, 1]), (True, [2, 1])):
        page.goto("/#/models?name=both")
        field(page, "Take version 2").set_checked(renewed)
        button(page, "Save as a new version").click()
        expect(button(page, "Start the job")).to_be_visible()
        both = site.read("/v1/models/both")
        assert [one["version"] for one in both["config"]["members"]] == versions
        assert both["version"] == 1 + renewed


def test_an_upload_is_seen_before_it_is_stored_and_can_be_taken_back(stocked, enter):
    site, page = stocked, enter("catalogs?name=c", size=PHONE)
    rows = f"id,time,latitude,longitude,mag\nx,01/02/2010,42,143,5\ny,03/02/2010,{MARKUP},143,5\n"
    page.refusals.append(422)
    slow = Held(page, "/preview")
    choose_file(page, "first.csv", as_csv(EVENTS[:7]))
    slow.wait()
    choose_file(page, "second.csv", rows.encode())
    expect(page.locator(".preview")).to_contain_text("Reading the file")
    slow.release()
    says(page, "“Day order”")
    field(page, "Day order").select_option("dmy")
    says(page, "“Skip bad rows”")
    field(page, "Skip bad rows").check()
    preview = page.locator(".preview")
    expect(preview).to_contain_text(re.compile("To add1.*To skip1.*2010-02-01 00:0042°N 143°E"))
    expect(preview).to_contain_text(MARKUP)
    expect(preview.locator("canvas.marks")).to_be_visible()
    assert_fits_a_phone(page)
    assert site.read("/v1/catalogs/c")["revision"] == 1 and not page.locator("main img").count()

    button(page, "Upload").press("Enter")
    button(page, "Take this upload back").press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("removes the 1 event that it added")
    assert site.read("/v1/catalogs/c")["events"] == len(EVENTS) + 1
    button(page, "Take it back").press("Enter")
    expect(page.locator("main")).to_contain_text("Took back 2: 1 deleted")
    assert site.read("/v1/catalogs/c")["events"] == len(EVENTS)


def test_deleting_says_what_goes_and_needs_a_key_that_may(stocked, enter):
    site = stocked
    site.ok("PUT", "/v1/models/other", json=RATES | {"kind": "sup"})
    site.submit("forecast", model="even", start=2008)
    site.work()
    site.ok("PUT", "/v1/models/even", json=RATES | {"kind": "sup", "seed": 1})
    waiting = site.submit("forecast", model="even", start=2009)
    page = enter("models?name=even", new_key(site.service, "reader", "read"))
    page.refusals.append(403)
    button(page, "Delete").press("Enter")
    goes = page.get_by_role("dialog").get_by_role("listitem")
    expect(goes).to_have_text(["2 versions", "1 issued forecast", "1 unfinished job"])
    page.keyboard.press("Enter")
    expect(goes).to_have_count(0)
    button(page, "Delete").click()
    button(page, "Delete the model").click()
    field(page, "Key").fill(site.key)
    assert site.read("/v1/models/even")["version"] == 2
    page.keyboard.press("Enter")
    expect(page.locator(".items .name")).to_have_text(["other"])
    assert site.read(f"/v1/jobs/{waiting}")["state"] == "cancelled"

    page.goto("/#/catalogs?name=c")
    button(page, "Delete").click()
    expect(goes).to_contain_text([f"{len(EVENTS)} events and 1 revision", "model other"])
    broken = Held(page, "/v1/catalogs/c$")
    button(page, "Delete the catalog and 1 model").click()
    broken.release(503)
    says(page, "The store is away")
    page.refusals.append(404)
    button(page, "Delete the catalog and 1 model").click()
    expect(page.get_by_role("heading", name="New catalog")).to_be_visible()
    assert site.read("/v1/catalogs")["catalogs"] == site.read("/v1/models")["models"] == []
    page.goto("/#/catalogs?name=c")
    says(page, "There is no catalog 'c'; add one under Catalogs.")


def test_the_oldest_job_is_in_reach_and_is_set_up_again_as_it_was(stocked, enter):
    site = stocked
    bare = {"declustering": "none", "aftershock_mask": False}
    site.ok("PUT", "/v1/models/alarms", json=QUICK | bare | {"kind": "quiescence", "catalog": "c"})
    asked = {"model": "alarms", "start": 2008, "end": 2009, "simulations": 123, "smoothing_km": 50}
    asked |= {"parameters": {"tq_years": [5, 7]}, "targets": {"min_mag": 6.5, "max_mag": None}}
    oldest = site.submit("sweep", **asked)
    # Checking each answer against the OpenAPI document would take seconds.
    request = site.build_request("POST", "/v1/jobs", json={"type": "forecast", "model": "even"})
    for _ in range(52):
        assert site._transport.handle_request(request).read()
    page = enter("jobs")
    field(page, "Start").fill("2001")
    expect(page.locator(".items li")).to_have_count(50)
    broken = Held(page, "cursor=")
    button(page, "Older").press("Enter")
    broken.release(503)
    button(page, "Try again").press("Enter")
    expect(page.locator(".items li")).to_have_count(3)
    field(page, "List only this type").select_option("sweep")
    expect(page.locator(".items li")).to_have_count(1)
    expect(field(page, "Start")).to_have_value("2001")
    page.locator(".items a").press("Enter")
    button(page, "Cancel the job").press("Enter")
    link(page, "Set up again").press("Enter")
    expect(page.locator("[name='targets.max_mag']")).to_have_value("none")
    field(page, "Simulations").fill("124")
    for other in ("decluster", "sweep"):
        field(page, "Type").select_option(other)
    button(page, "Start the job").click()
    expect(button(page, "Cancel the job")).to_be_visible()
    before, after = (site.read(f"/v1/jobs/{one}") for one in (oldest, address_of(page)["id"]))
    assert after["request"] == before["request"] | {"simulations": 124}


def test_an_advisory_and_a_failure_can_be_read(stocked, enter):
    site, page = stocked, enter("jobs?type=advisory&catalog=c", size=PHONE)
    typed = {"Event": "2003-09-25", "At": "2003-09-27"}
    for label, text in typed.items():
        field(page, label).fill(text)
    page.get_by_text("More settings").click()
    field(page, "Simulations").fill("200")
    button(page, "Start the job").click()
    expect(button(page, "Cancel the job")).to_be_visible()
    failing = site.submit("replay", models=["even"], start=2008, end=2009, as_known=True)
    site.work()
    result = site.read(f"/v1/jobs/{address_of(page)['id']}")["result"]
    (row,) = (row for row in result["rows"] if (row["days"], row["min_mag"]) == (7, 6))
    cell = page.locator("tr:has-text('M 6+') td").nth(2)
    expect(cell).to_contain_text(f"{row['count_low']} to {row['count_high']}")
    assert_fits_a_phone(page)
    assert saved(page, "USGS forecast (JSON)").startswith(b"{")
    page.goto(f"/#/scoreboard?id={failing}")
    says(page, "leave “As known” out")
