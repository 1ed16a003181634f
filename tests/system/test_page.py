"""The page, used as a person would use it."""

import csv
import io
import json
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect
from scipy.stats import binom

from tests.support.browser import MARKUP, PHONE, button, colours, point_px, saved, served, shows
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido
from tests.support.inside import new_key
from tests.support.plugin import install_example
from tests.support.servers import wait_until
from tests.support.stack import environment, listening

BARE = QUICK | {"declustering": "none", "aftershock_mask": False}
ON, OFF = [213, 94, 0, 255], [163, 205, 230, 255]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A service with one scored model of each kind of forecast, and a sweep."""
    with served(data_dir=tmp_path_factory.mktemp("site")) as site:
        site.ok("PUT", "/v1/catalogs/c", json={})
        site.upload("c", as_csv(hokkaido()))
        coarse = {"region": HOKKAIDO, "min_mag": 4.95, "target_mag": 6.45, "grid_step_deg": 0.5}
        span = {"start": 2000, "end": 2006}
        for name, config in {
            "alarms": {"kind": "quiescence", "targets": {"min_mag": 6.5}} | BARE,
            "rates": {"kind": "ppe"} | coarse,
            "swarms": {"kind": "swarm"} | coarse,
            "chances": {"kind": "activation", "horizon_days": 365, "radius_km": 100} | coarse,
        }.items():
            site.ok("PUT", f"/v1/models/{name}", json={"catalog": "c"} | config)
            site.submit("forecast", model=name, **span)
            site.submit("evaluate", model=name, **span)
        grid = {"tq_years": [5, 7], "radius_km": [40, 60]}
        site.submit("sweep", model="alarms", parameters=grid, simulations=100, **span)
        site.work()
        assert {job["state"] for job in site.read("/v1/jobs")["jobs"]} == {"succeeded"}
        yield site


def assert_drawn_as_served(page, site, path):
    """Every cell has its state's colour at its true place. Returns the places that are on."""
    served = site.read(path)
    grid, values = served["grid"], served["values"]
    rows, columns = np.divmod(np.arange(len(values)), grid["columns"])
    places = np.column_stack([rows, columns]) * grid["step_deg"] + (grid["south"], grid["west"])
    found = colours(page, "cells", places.tolist())
    assert [1 if one == ON else 0 if one == OFF else None for one in found] == values
    assert {0, 1, None} == set(values)
    return places[[value == 1 for value in values]].tolist()


def test_from_a_dropped_file_to_a_map_and_its_reason(empty, visit):
    page = visit(empty, "map")
    page.get_by_role("link", name="Add a catalog").click()
    dropped = page.evaluate_handle(
        """(text) => {
          const data = new DataTransfer();
          data.items.add(new File([text], "north japan.csv"));
          return data;
        }""",
        as_csv(hokkaido()).decode() + "nomag,2001-01-01T00:00:00Z,42,143,10,\r\n",
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": dropped})
    button(page, "Upload").click()
    expect(page.locator(".card:has-text('now at revision 1')")).to_contain_text("no magnitude")
    summary = empty.read("/v1/catalogs/north-japan/summary")
    assert summary["events"] == len(hokkaido())
    expect(page.locator(".pane")).to_contain_text(f"{summary['b_value']['value']:.2f} ±")

    page.get_by_role("link", name="Set up a model").click()
    expect(button(page, "Whole catalog")).to_be_enabled()
    page.get_by_label("Name", exact=True).fill("mine")
    button(page, "Draw a box").click()
    page.locator(".map").click(position={"x": 200, "y": 60})
    page.locator(".map").click(position={"x": 420, "y": 320})
    drawn = {edge: float(page.locator(f"[name={edge}]").input_value()) for edge in HOKKAIDO}
    assert all(abs(drawn[edge] - HOKKAIDO[edge]) < 2 for edge in drawn)
    page.get_by_text("More settings").last.click()
    for name in ("tq_years", "ta_years", "step_years"):
        page.locator(f"[name={name}]").fill(str(QUICK[name]))
    page.locator("[name=declustering]").select_option("none")
    page.locator("[name=aftershock_mask]").uncheck()
    button(page, "Save the model").click()

    page.get_by_label("Start").fill("2002")
    page.get_by_label("End").fill("2004-01-01")
    assert (BARE | {"region": drawn}).items() <= empty.read("/v1/models/mine")["config"].items()
    button(page, "Start the job").click()
    button(page, "Cancel the job").click()
    page.get_by_role("link", name="Set up again").click()
    button(page, "Start the job").click()
    expect(page.get_by_role("status")).to_contain_text("waiting for a worker")
    empty.work()
    assert json.loads(saved(page, "Result (JSON)"))["forecasts"] == 4
    assert [job["state"] for job in empty.read("/v1/jobs")["jobs"]] == ["succeeded", "cancelled"]

    page.get_by_role("link", name="See the map").click()
    shows(page, "2002-01-01")
    expect(page.locator(".skill")).to_contain_text("Not evaluated")
    expect(page.locator(".about")).to_contain_text("Retrospective")
    path = "/v1/models/mine/forecasts/2002.0"
    place = assert_drawn_as_served(page, empty, path)[-1]
    page.mouse.click(*point_px(page, place))
    status = empty.read("/v1/models/mine/status", latitude=place[0], longitude=place[1], at=2002)
    expect(page.locator(".place")).to_contain_text(status["message"])
    expect(page.locator(".place figcaption")).to_contain_text("of 4 forecasts")
    behind = [(one["latitude"], one["longitude"]) for one in status["reason"]["earthquakes"]]
    assert colours(page, "marks", behind).count([240, 228, 66, 255]) >= 4
    assert saved(page, "CSV") == empty.get(path, params={"format": "csv"}).content
    assert imread(io.BytesIO(saved(page, "PNG"))).shape[0] > 1000


def test_time_moves_by_keyboard_and_the_address_restores_the_view(site, visit):
    page = visit(site, "map?model=alarms")
    shows(page, "2005-07-02")
    expect(page.locator(".about")).to_contain_text("The latest forecast expired")
    page.get_by_role("slider").press("Home")
    shows(page, "2000-01-01")
    button(page, "Play").press("Enter")
    shows(page, "2000-07-02")
    button(page, "Pause").press("Enter")
    page.get_by_role("slider").fill("7")
    shows(page, "2003-07-02")
    page.get_by_label("Anomalies").press("Space")
    page.get_by_label("Latitude, longitude").fill("42.2 N 143.8 E")
    page.keyboard.press("Enter")
    expect(page.locator(".place .verdict")).to_be_visible()

    other = visit(site, page.evaluate("location.hash")[2:])
    shows(other, "2003-07-02")
    expect(other.get_by_label("Anomalies")).to_be_checked()
    expect(other.locator(".place .result")).to_have_text(page.locator(".result").text_content())
    other.get_by_label("Anomalies").uncheck()
    assert_drawn_as_served(other, site, "/v1/models/alarms/forecasts/2003.5")
    result = site.read("/v1/models/alarms/skill")["evaluate"]["result"]
    decided = result["hits"] + result["misses"]
    expect(other.locator(".skill")).to_contain_text(f"{result['hits']} of {decided} targets")
    (tokachi,) = (one for one in result["targets"] if one["mag"] > 8)
    fill = {"on": [17, 17, 17, 255], "off": [86, 180, 233, 255], "undecidable": [255] * 4}
    spot = [(tokachi["latitude"], tokachi["longitude"])]
    assert colours(other, "marks", spot) == [fill[tokachi["state"]]]

    outline = other.evaluate(
        "import('/static/js/skill/alarms.js').then((module) => module.significantRegion(8))"
    )
    for fraction, missed in outline[1:-1]:
        assert binom.sf(7 - 8 * missed, 8, fraction) == pytest.approx(0.05, abs=1e-4)


def test_a_step_taken_while_the_list_is_renewed_is_kept(site, visit):
    site.submit("forecast", model="alarms", start=2003)
    page, held = visit(site, "map?model=alarms&time=2003"), []
    expect(page.locator(".about")).to_contain_text("Forecast job")
    page.route("**/forecasts?*", lambda route: held.append(route))
    with page.expect_request("**/forecasts?*"):
        site.work()
    page.get_by_role("slider").press("Home")
    shows(page, "2000-01-01")
    # Each drawing of a forecast writes this attribute again.
    page.locator(".map").evaluate("(map) => delete map.dataset.validFrom")
    held[0].continue_()
    shows(page, "20")
    assert page.locator(".map").get_attribute("data-valid-from").startswith("2000-01-01")


def test_each_kind_has_its_units_and_its_chart_and_fits_a_phone(site, visit):
    page = visit(site, "map", PHONE)

    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    for name, unit, chart in (
        ("rates", "Expected earthquakes of magnitude 6.45", "Information gained"),
        ("swarms", "Swarms", "Performance factor against"),
        ("chances", "Probability of at least one", "ROC curve. Upper left"),
    ):
        page.goto(f"/#/map?model={name}&place=42.2,143.8")
        expect(page.locator(".legend")).to_contain_text(unit)
        expect(page.locator(".skill figcaption")).to_contain_text(chart)
        verdict = site.read(f"/v1/models/{name}/skill")["evaluate"]["result"]["verdict"]
        expect(page.locator(".skill")).to_contain_text(verdict)
        expect(page.locator(".place .verdict")).to_contain_text("%")
        assert fits() and "NaN" not in page.content()
    page.get_by_label("Quantity").select_option("rate_per_year")
    expect(page.locator(".legend .meaning")).not_to_contain_text("Probability")

    # A model that is saved as its form shows it is the same model.
    for name in ("alarms", "rates", "swarms", "chances"):
        page.goto(f"/#/models?name={name}")
        expect(page.get_by_label("Name", exact=True)).to_have_value(name)
        button(page, "Save as a new version").click()
        expect(button(page, "Start the job")).to_be_visible()
        assert site.read(f"/v1/models/{name}")["version"] == 1

    # Every form that the schema gives can be laid out.
    for view, chooser, submit in (("models", "Kind", "Save the model"), ("jobs", "Type", "Start")):
        page.goto(f"/#/{view}")
        expect(page.get_by_role("button", name=submit)).to_be_visible()
        chosen = page.get_by_label(chooser, exact=True)
        for index in range(chosen.locator("option").count()):
            chosen.select_option(index=index)
            assert fits()


def test_the_magnitudes_are_stated_and_the_verdict_is_against_past_seismicity(site, visit):
    page = visit(site, "map?model=alarms")
    expect(page.locator(".magnitudes")).to_have_text("M 6.5 to under 8.5")
    result = site.read("/v1/models/alarms/skill")["evaluate"]["result"]
    weighted = page.locator(".skill tr", has_text="Past seismicity")
    expect(weighted).to_contain_text(f"{result['weighted_p_value']:.3f}")

    # Each model beats a uniform map, whatever it does against past seismicity.
    for name, change, verdict in (
        ("rates", {"smoothed_baseline": {"block_interval": [-2, -1]}}, "Worse than"),
        ("swarms", {"smoothed_baseline": {"block_interval": [0.1, 1]}}, "Better than"),
        ("alarms", {"weighted_p_value": 0.2}, "Not shown to beat"),
    ):
        skill = site.read(f"/v1/models/{name}/skill")
        skill["evaluate"]["result"] |= change | {"interval": [1, 2], "p_value": 0.001}
        skill["evaluate"]["result"]["in_sample"] = False
        page.route(f"**/{name}/skill?*", lambda route, _, skill=skill: route.fulfill(json=skill))
        page.goto(f"/#/map?model={name}")
        expect(page.locator(".skill .verdict")).to_have_text(f"{verdict} past seismicity")

    job = site.read("/v1/models/rates/skill")["evaluate"]
    gain = job["result"]["smoothed_baseline"]["information_gain"] * job["result"]["target_events"]
    steps = site.read(f"/v1/jobs/{job['id']}/tables/in_time")["in_time"]
    assert steps[-1]["gain_over_smoothed"] == pytest.approx(gain)


def test_a_model_declares_what_is_marked_on_its_map(site, visit):
    def rows(frame, table):
        return [row for row in site.read(f"{frame}/tables/{table}")[table] if row["active"]]

    frames = [f"/v1/models/swarms/forecasts/{year}.5" for year in range(2000, 2006)]
    frame = next(frame for frame in frames if rows(frame, "swarms"))
    view = f"map?model=swarms&time={site.read(frame)['valid_from']}"
    page = visit(site, view)
    expect(page.get_by_label("Swarms", exact=True)).to_be_checked()
    expect(page.get_by_label("Clusters")).not_to_be_checked()
    page.get_by_label("Clusters").check()
    for table, style in (("swarms", "point"), ("clusters", "zone")):
        note = page.locator(f".legend li:has(.key.{style}) .note")
        expect(note).to_have_text(str(len(rows(frame, table))))
    page.get_by_label("Earthquakes", exact=True).uncheck()
    places = [(row["latitude"], row["longitude"]) for row in rows(frame, "swarms")]
    assert ON in colours(page, "marks", places)
    with page.expect_request("**/*overlays=targets%2Cswarms%2Cclusters*"):
        figure = imread(io.BytesIO(saved(page, "PNG")))
    assert (np.round(figure[: len(figure) * 3 // 4] * 255) == ON).all(axis=2).any()
    chosen = visit(site, f"{view}&layers=targets")
    expect(chosen.get_by_label("Swarms", exact=True)).not_to_be_checked()

    page.goto("/#/map?model=chances")
    expect(page.get_by_label("Quantity")).to_contain_text("Rate per year")
    expect(page.get_by_label("Quantity")).not_to_contain_text("Reason")
    page.goto("/#/models?name=alarms")
    expect(page.locator("select[name=large_events] option")).to_have_text(["Default", "c"])


def test_saving_a_fitted_model_keeps_what_its_fit_took_as_given(empty, visit):
    catalog = empty.new_catalog(as_csv(hokkaido()))
    name = empty.new_model(kind="sup", catalog=catalog, region=HOKKAIDO, grid_step_deg=1)
    empty.submit("fit", model=name, start=1990, end=2000)
    empty.work()
    fitted = empty.read(f"/v1/models/{name}")["config"]
    assert fitted["learning"][0]["settings"]
    page = visit(empty, f"models?name={name}")
    page.locator("[name=horizon_days]").fill("30")
    button(page, "Save as a new version").click()
    expect(button(page, "Start the job")).to_be_visible()
    assert empty.read(f"/v1/models/{name}")["config"] == fitted | {"horizon_days": 30}


def test_a_plug_in_has_a_form_and_a_map_and_keeps_the_map_once_removed(tmp_path, visit):
    env = environment(data_dir=tmp_path / "store")
    with listening("serve", env | {"PYTHONPATH": str(install_example(tmp_path / "pkg"))}) as site:
        site.new_catalog(as_csv(hokkaido()))
        page = visit(site, "models")
        page.get_by_label("Kind", exact=True).select_option("gaussian")
        for name, value in (HOKKAIDO | {"sigma_km": 40, "grid_step_deg": 0.5}).items():
            page.locator(f"[name={name}]").fill(str(value))
        page.get_by_label("Name", exact=True).fill("smooth")
        button(page, "Save the model").click()
        expect(button(page, "Start the job")).to_be_visible()
        assert site.read("/v1/models/smooth")["config"]["sigma_km"] == 40
        site.result("forecast", model="smooth", start=2003)
        verdict = site.result("evaluate", model="smooth", start=2000, end=2006)["verdict"]

        def assert_mapped(page):
            shows(page, "20")
            expect(page.locator(".legend")).to_contain_text("Expected earthquakes")
            expect(page.locator(".place .verdict")).to_contain_text("%")
            expect(page.locator(".skill")).to_contain_text(verdict)
            expect(page.locator(".skill figcaption")).to_contain_text("Information gained")

        view = "map?model=smooth&place=42.2,143.8"
        page.goto(f"/#/{view}")
        assert_mapped(page)
        expect(page.locator(".about")).to_contain_text("smoothed with a Gaussian of fixed width")
        expect(page.locator(".about")).not_to_contain_text("cannot run")
        page.close()

    with listening("serve", env) as site:
        why = site.read("/v1/models/smooth")["unavailable"]
        page = visit(site, view)
        assert_mapped(page)
        expect(page.locator(".about")).to_contain_text(why)
        expect(page.get_by_role("link", name="run a forecast job")).to_have_count(0)
        page.get_by_role("link", name="Settings").click()
        expect(page.locator(".pane")).to_contain_text(why)
        expect(page.locator(".pane pre")).to_contain_text('"sigma_km": 40')
        expect(button(page, "Save as a new version")).to_have_count(0)
        page.close()


def test_a_point_of_a_sweep_opens_its_model(site, visit):
    page = visit(site, "map?model=alarms")
    page.get_by_label(re.compile("^tq_years 5, radius_km 40")).press("Enter")
    button(page, "Save the model").click()
    expect(page.get_by_label("End")).to_have_value("2006-01-01")
    opened, swept = (site.read(f"/v1/models/{n}")["config"] for n in ("alarms-5-40", "alarms"))
    assert opened == swept | {"tq_years": 5, "radius_km": 40}

    sweep = site.read("/v1/models/alarms/skill")["sweep"]
    page.goto(f"/#/jobs?id={sweep['id']}")
    assert len(list(csv.DictReader(saved(page, "Models (CSV)").decode().splitlines()))) == 4
    page.get_by_label(re.compile("^tq_years 5, radius_km 40")).press("Enter")
    expect(page.locator(".cover")).to_contain_text("No forecast yet")
    expect(page.locator("#model")).to_have_value("alarms-5-40")


def test_a_region_across_the_antimeridian_is_whole_and_appears_when_issued(empty, visit):
    events = hokkaido()
    moved = as_csv(
        type(events)(**vars(events) | {"longitude": (events.longitude + 216) % 360 - 180})
    )
    corners = [[177, 39], [-176, 39], [-176, 45], [179, 45], [177, 39]]
    region = {"type": "Polygon", "coordinates": [corners]}
    name = empty.new_model(catalog=empty.new_catalog(moved), **BARE | {"region": region})
    empty.submit("forecast", model=name, start=2003)
    page = visit(empty, "map")
    expect(page.locator(".cover")).to_contain_text("Computing the first map")
    empty.work()
    shows(page, "2003-01-01")
    on = assert_drawn_as_served(page, empty, f"/v1/models/{name}/forecasts/latest")
    assert min(east for _, east in on) < 180 < max(east for _, east in on)
    # What is outside the polygon has no hatching, which would call it undecidable.
    outside = [(44.5, 177.2 + step / 100) for step in range(20)]
    assert colours(page, "cells", outside) == [[0, 0, 0, 0]] * 20


def test_a_forecast_made_in_time_is_called_prospective(empty, visit):
    now = datetime.now(UTC)
    catalog = empty.new_catalog(as_csv(hokkaido()), complete_until=now.isoformat())
    name = empty.new_model(kind="sup", catalog=catalog, region=HOKKAIDO, grid_step_deg=1)
    empty.submit("forecast", model=name, start=now.isoformat())
    empty.work()
    page = visit(empty, "map")
    expect(page.locator(".about")).to_contain_text(re.compile("In force.*Prospective"))
    expect(page.locator(".skill")).to_contain_text(re.compile("Prospective record.*not yet reach"))


def test_failures_say_what_to_do_and_text_stays_text(empty, visit):
    page = visit(empty, "map")
    expect(page.locator("main")).to_contain_text("No models yet")
    page.refusals.append(422)
    page.goto("/#/catalogs")

    def upload(row):
        content = f"time,latitude,longitude,mag,magType\n2003-01-01T00:00:00Z,{row}\n".encode()
        file = {"name": "a.csv", "mimeType": "text/csv", "buffer": content}
        page.get_by_label("Catalog file").set_input_files(file)
        button(page, "Upload").click()

    upload(f"{MARKUP},143,5,mb")
    expect(page.get_by_role("alert")).to_contain_text("<img src=x")
    assert empty.read("/v1/catalogs")["catalogs"] == []
    upload("42,143,5,<i>m</i>")
    expect(page.locator(".facts")).to_contain_text("<i>m</i>")

    name = empty.new_model(catalog="a", **BARE)
    job = empty.submit("forecast", model=name, start=2003)
    empty.work()
    page.goto("/#/map")
    page.get_by_role("link", name="Read why").click()
    cause, _, cure = empty.read(f"/v1/jobs/{job}")["error"].partition(". ")
    expect(page.get_by_role("alert")).to_contain_text(cause[1:])
    assert "complete_from" in cure and "“Complete from”" in page.get_by_role("alert").inner_text()
    page.goto(f"/#/map?model={MARKUP}")
    expect(page.locator("main")).to_contain_text(f"no model named {MARKUP}")
    assert page.locator("main img").count() == 0


def test_a_key_is_asked_for_and_kept_out_of_addresses(empty, visit):
    empty.ok("PUT", "/v1/catalogs/secret", json={})
    key = new_key(empty.service, "reader", "read")
    wait_until(lambda: empty.get("/v1/models").status_code == 401, 30)
    page = visit(empty, "catalogs?name=secret")
    page.refusals.append(401)
    for typed in ("wrong", key):
        with page.expect_response("**/v1/catalogs" if typed != key else "**/summary"):
            page.get_by_label("Key", exact=True).fill(typed)
            page.keyboard.press("Enter")
    assert saved(page, "Download CSV").count(b"\n") == 1
    assert not any(key in url for url in [*page.asked, page.url])


def test_a_basemap_is_drawn_only_from_the_origin_that_is_set(tmp_path, visit):
    # The test answers for the tiles, so nothing is sent to this name.
    origin = "https://tiles.invalid"
    tiles = {"basemap_url": origin + "/{z}/{x}/{y}.png", "basemap_attribution": MARKUP}
    with served(data_dir=tmp_path, **tiles) as site:
        site.new_model(catalog=site.new_catalog(), **BARE)
        page = visit(site, "jobs")
        tile = '<svg xmlns="http://www.w3.org/2000/svg"/>'
        page.route(f"{origin}/**", lambda it: it.fulfill(body=tile, content_type="image/svg+xml"))
        page.goto("/#/map")
        expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
        expect(page.locator(".leaflet-control-attribution")).to_contain_text(MARKUP)
        page.close()
        page.asked[:] = [url for url in page.asked if not url.startswith(origin)]
