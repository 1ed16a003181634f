"""The outlook view, on a service that has keys."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from quakecast.core.chances import percent
from quakecast.core.time import DAY_US, iso, now_us
from tests.support.browser import (
    MARKUP,
    PHONE,
    Held,
    address_of,
    button,
    on_one_store,
    point_px,
    saved,
    shows,
)
from tests.support.catalogs import make_events
from tests.support.etas_forecast import TRUTH, USUAL
from tests.support.inside import bearer, new_key
from tests.support.servers import wait_until

ETAS = USUAL | TRUTH | {"target_mag": 3.95, "simulations": 200, "grid_step_deg": 0.25}
CIRCLE = {"latitude": 41.5, "longitude": 12, "radius_km": 80}
NOW_US = now_us() // 10**6 * 10**6


def days_ago(days):
    return iso(NOW_US - round(days * DAY_US))


@pytest.fixture(scope="module")
def site(either):
    """A quiet catalog that had an M 6.2 yesterday, and ETAS's forecasts from before and after."""
    site, rng = either, np.random.default_rng(0)
    times = [days_ago(days) for days in rng.uniform(40, 900, 60)]
    past = make_events(times, rng.uniform(40, 43, 60), rng.uniform(10, 14, 60), 3.4)
    columns = zip(past.id, map(iso, past.time_us), past.latitude, past.longitude, strict=True)
    lines = [f"{name},{time},{north},{east},10,3.4," for name, time, north, east in columns]
    lines.append(f"shock,{days_ago(1)},41.5,12,10,6.2,{MARKUP}")
    site.ok("PUT", "/v1/catalogs/c", json={"complete_until": 2999})
    site.upload("c", "\n".join(["id,time,latitude,longitude,depth,mag,place", *lines]).encode())
    site.ok("PUT", "/v1/models/etas", json=ETAS)
    for days in (2, 0.5):
        site.submit("forecast", model="etas", start=days_ago(days))
    site.work()
    site.keys = {scope: new_key(site.service, scope, scope) for scope in ("read", "write")}
    wait_until(lambda: site.get("/v1/models").status_code == 401, 30)
    site.headers.update(bearer(site.keys["write"]))
    return site


def give_key(page, key):
    page.refusals += [401, 403]
    page.get_by_label("Key", exact=True).fill(key)
    page.keyboard.press("Enter")


def says(page, answer, min_mag=4.95):
    """The cards and the map are those of the service's own answer."""
    rows = [row for row in answer["rows"] if row["min_mag"] == min_mag]
    # The page writes no zero at the end of a fraction.
    chances = [re.sub(r"\.0%|(\.\d*[1-9])0%", r"\1%", percent(row["probability"])) for row in rows]
    expect(page.locator(".horizons .chance")).to_have_text(chances)
    expect(page.locator(".legend .meaning").first).to_contain_text(f"magnitude {min_mag} or")
    shows(page, answer["valid_from"])
    return rows


def test_the_page_opens_on_the_outlook_and_a_place_or_an_area_has_its_chances(site, visit):
    page, path = visit(site), "/v1/models/etas/outlook"
    give_key(page, site.keys["read"])
    says(page, site.read(path))
    page.get_by_label("Radius (km)").fill("80")
    page.mouse.click(*point_px(page, (41.5, 12)))
    clicked = dict(zip(CIRCLE, map(float, address_of(page)["place"].split(",")), strict=False))
    assert clicked | {"radius_km": 80} == pytest.approx(CIRCLE, abs=0.03)
    day, *_ = says(page, site.read(path, **CIRCLE | clicked))
    assert day["ratio_to_background"] > 2
    ratio = float(format(day["ratio_to_background"], ".2g"))
    expect(page.locator(".horizons li").first).to_contain_text(f"{ratio:g} \u00d7 an ordinary day")

    # The chart rises from the forecast before the shock to the one after it.
    spots = page.locator(".trend circle.model")
    expect(spots).to_have_count(2)
    before, after = (float(spot.get_attribute("cy")) for spot in spots.all())
    assert after < before - 20

    button(page, "Draw an area").click()
    page.mouse.move(*point_px(page, (42, 11)))
    page.mouse.down()
    page.mouse.move(*point_px(page, (41, 13)))
    page.mouse.up()
    corners = np.array([one.split(",") for one in address_of(page)["area"].split("_")], float)
    assert corners == pytest.approx(np.array([[42, 11], [42, 13], [41, 13], [41, 11]]), abs=0.03)
    region = {"type": "Polygon", "coordinates": [corners[[0, 1, 2, 3, 0], ::-1].tolist()]}
    answer = site.ok("POST", path, json={"region": region})
    says(page, answer)
    page.get_by_label("Magnitude").select_option("5.95")
    says(page, answer, 5.95)
    page.set_viewport_size(PHONE)
    page.reload()
    says(page, answer, 5.95)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    button(page, "Draw an area").press("Enter")
    for arrow in ("ArrowRight", "ArrowUp", None):
        page.keyboard.press("Enter")
        if arrow:
            view = address_of(page)["view"]
            page.keyboard.press(arrow)
            page.wait_for_function("(view) => !location.hash.includes(view)", arg=view)
    button(page, "Finish").press("Enter")
    assert len(address_of(page)["area"].split("_")) == 3

    page.get_by_role("link", name="Maps, skill and downloads").press("Enter")
    whole = site.get(answer["forecasts"][0] + "&format=csep_catalogs").content
    page.get_by_label("Whole region").check()
    assert saved(page, "CSEP catalogs") == whole


@on_one_store
def test_late_and_failed_replies_and_a_place_outside(site, visit):
    page, path = visit(site, "outlook?model=etas&radius=80"), "/v1/models/etas/outlook"
    give_key(page, site.keys["read"])
    says(page, site.read(path))

    def choose(text):
        page.get_by_label("Latitude, longitude").fill(text)
        page.keyboard.press("Enter")

    late = Held(page, r"outlook\?latitude=40.5")
    choose("40.5, 13")
    expect(page.locator(".chances")).to_contain_text("Loading the chances")
    expect(page.locator(".horizons, .trend .chart")).to_have_count(0)
    choose("41.5 N 12 E")
    answer = site.read(path, latitude=41.5, longitude=12)
    says(page, answer)
    with page.expect_response(late.pattern):
        late.release()
    expect(page.locator(".trend figcaption")).to_contain_text("41.5°N 12°E")
    says(page, answer)

    lost = Held(page, r"outlook\?latitude=42")
    choose("42, 12")
    lost.release(503)
    expect(page.locator(".cover")).to_contain_text("The store is away")
    expect(page.locator(".horizons")).to_have_count(0)
    button(page, "Try again").click()
    says(page, site.read(path, latitude=42, longitude=12))

    page.refusals.append(422)
    choose("0, 0")
    expect(page.locator(".chances")).to_contain_text("outside this model's region")
    expect(page.locator(".horizons, .trend .chart")).to_have_count(0)


def test_a_new_forecast_arrives_through_the_stream_even_after_it_broke(site, visit):
    name = site.new_model(**ETAS)
    site.submit("forecast", model=name, start=days_ago(2))
    site.work()
    page = visit(site, f"outlook?model={name}&place=41.5,12&radius=80")
    stream = Held(page, "changes/stream")
    give_key(page, site.keys["read"])
    expect(page.locator(".shocks")).to_contain_text("Too late for this forecast")
    expect(page.locator(".chances")).to_contain_text("does not allow for the M 6.2")
    stream.release(503)
    expect(page.locator(".live")).to_have_text("Following new forecasts")
    # The page also asks again by the clock, which must not be what brings the forecast.
    page.clock.set_fixed_time(page.evaluate("Date.now()") / 1000)
    page.wait_for_timeout(500)
    site.submit("forecast", model=name, start=days_ago(0.5))
    site.work()
    says(page, site.read(f"/v1/models/{name}/outlook", **CIRCLE))
    expect(page.locator(".shocks")).not_to_contain_text("Too late")
    expect(page.locator(".trend circle.model")).to_have_count(2)
    assert not any(site.keys["read"] in url for url in page.asked)

    page.refusals.append(404)
    site.ok("DELETE", f"/v1/models/{name}")
    expect(page.locator("main")).to_contain_text(f"no model named {name}")


@on_one_store
def test_a_large_shock_links_to_its_advisory(site, visit):
    page = visit(site, "outlook?model=etas")
    give_key(page, site.keys["read"])
    expect(page.locator(".shocks")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    page.get_by_role("link", name="Advisory for M 6.2").press("Enter")
    button(page, "Make the advisory").press("Enter")
    give_key(page, site.keys["write"])
    expect(page.get_by_label("Progress")).to_be_visible()
    (asked,) = site.read("/v1/jobs", type="advisory")["jobs"]
    assert asked["request"]["event"] == "shock"
    site.ok("POST", f"/v1/jobs/{asked['id']}/cancel")
    expect(button(page, "Make the advisory")).to_be_visible()

    # One that was asked for with no id is found too.
    job = site.submit("advisory", catalog="c", simulations=200)
    site.work()
    page.reload()
    result = site.ended(job)["result"]
    expect(page.locator(".advisory")).to_contain_text(result["verdict"])
    assert json.loads(saved(page, "USGS forecast (JSON)")) == result["usgs"]


@on_one_store
def test_a_lone_forecast_gets_a_chart_from_the_week_before(site, visit):
    name = site.new_model(**USUAL | {"kind": "sup", "grid_step_deg": 1})
    site.submit("forecast", model=name, start=days_ago(0.5))
    site.work()
    page = visit(site, f"outlook?model={name}")
    give_key(page, site.keys["write"])
    expect(page.locator(".chances")).to_contain_text("compared with itself")
    button(page, "Compute the week before").press("Enter")
    expect(page.locator(".trend")).to_contain_text("They are queued")
    site.work()
    expect(page.locator(".trend circle.model")).to_have_count(8)
    shows(page, days_ago(0.5))
