import csv

import numpy as np
import pytest

from quakecast import data
from quakecast.core.time import parse_time
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, bundled, forecasts_of, hokkaido

EVENT = "time,latitude,longitude,depth,mag,id\n{},42.5,144.5,20,{},added\n"
SPAN = {"start": 2000, "end": 2006}


def new_model(api, **settings):
    catalog = api.new_catalog(as_csv(hokkaido()))
    return catalog, api.new_model(catalog=catalog, **QUICK | settings)


@pytest.fixture(scope="module")
def model(api):
    _, name = new_model(api)
    api.result("forecast", model=name, **SPAN)
    return name


def test_served_maps_are_those_of_the_library(api, model):
    _, expected = forecasts_of(hokkaido(), 2003, 2004, **QUICK)
    served = api.read(f"/v1/models/{model}/forecasts/2003-09-25")
    assert served["grid"] == {"south": 39, "west": 141, "step_deg": 0.1, "rows": 61, "columns": 71}
    assert served["valid_from"] == "2003-07-02T12:00:00Z"
    assert served["valid_until"] == "2004-01-01T00:00:00Z"
    assert served["values"] == [None if c < 0 else c for c in expected[1].map.codes.ravel()]
    assert {0, 1, None} == set(served["values"])
    assert served["provenance"]["prospective"] is False
    assert served["provenance"]["catalog_revision"] == 1


def test_every_format_holds_the_same_cells(api, model):
    path, box = f"/v1/models/{model}/forecasts/latest", "142,41,146,44"
    cells = api.read(path, bbox=box)["cells"]
    assert sum(cells.values()) == 41 * 31
    text = api.get(path, params={"format": "csv", "bbox": box}).text
    states = [row["state"] for row in csv.DictReader(text.splitlines())]
    features = api.read(path, format="geojson", dissolve=False, bbox=box)["features"]
    assert states == [feature["properties"]["state"] for feature in features]
    assert cells == {state: states.count(state) for state in cells}
    dissolved = api.read(path, format="geojson", bbox=box)["features"]
    assert cells == {f["properties"]["state"]: f["properties"]["cells"] for f in dissolved}
    assert api.read(path, format="geojson", bbox="0,0,1,1")["features"] == []
    assert "no cell" in api.refused(422, "GET", path, params={"bbox": "0,0,1,1"})


def test_a_held_map_is_not_sent_again(api, model):
    path = f"/v1/models/{model}/forecasts/latest"
    first = api.get(path)
    assert first.headers["Quakecast-Expired"] == "true"
    held = {"If-None-Match": f'"other", W/{first.headers["ETag"]}'}
    assert api.get(path, headers=held).status_code == 304
    assert api.get(path, params={"format": "csv"}, headers=held).status_code == 200
    assert api.get(f"/v1/models/{model}/forecasts/2001", headers=held).status_code == 200


def test_what_is_behind_a_map_can_be_read(api, model):
    path = f"/v1/models/{model}/forecasts/2004.0"
    forecast, anomalies = api.read(path), api.read(f"{path}/layers/anomalies")
    alarms_at_anomalies = {
        a for a, b in zip(forecast["values"], anomalies["values"], strict=True) if b
    }
    assert 1 in alarms_at_anomalies and 0 not in alarms_at_anomalies
    events = api.read(f"{path}/tables/events")["events"]
    fit = forecast["details"]["etas"]
    assert sum(e["background_probability"] for e in events) == pytest.approx(
        fit["expected_background"]
    )
    assert sum(e["background"] for e in events) == forecast["details"]["sub_catalog_events"]
    masks = api.read(f"{path}/tables/masks", format="geojson")["features"]
    assert (
        masks[-1]["properties"]["time"][:10] == "2003-09-25" and masks[-1]["properties"]["active"]
    )
    fits = api.read(f"/v1/models/{model}/fits")["fits"]
    assert len(fits) == 16 and fit in fits
    table = api.get(f"/v1/models/{model}/fits", params={"format": "csv", "start": 2004}).text
    assert float(next(csv.DictReader(table.splitlines()))["p"]) == fit["parameters"]["p"]
    assert "anomalies" in api.refused(404, "GET", f"{path}/layers/other")


def test_status_gives_the_state_of_the_map_and_its_reason(api, model):
    values = api.read(f"/v1/models/{model}/forecasts/2004.2")["values"]
    for value, state in ((1, "on"), (0, "off"), (None, "undecidable")):
        row, column = divmod(values.index(value), 71)
        place = {"latitude": 39 + row / 10, "longitude": 141 + column / 10}
        status = api.read(f"/v1/models/{model}/status", at=2004.2, **place)
        assert (status["state"], status["stale"]) == (state, False)
        assert status["valid_from"] == "2004-01-01T00:00:00Z"
        if state == "on":
            assert len(status["reason"]["earthquakes"]) == 6
            assert status["reason"]["since"] <= status["valid_from"] < status["reason"]["lapses_at"]
    tokachi = api.read(f"/v1/models/{model}/status", at=2004.2, latitude=41.8, longitude=143.9)
    assert (tokachi["state"], tokachi["reason"]["code"]) == ("undecidable", "aftershock_mask")


@pytest.mark.parametrize(
    ("at", "code", "stale"),
    [
        ({}, "catalog_too_old", True),
        ({"at": 2008}, "not_issued", True),
        ({"at": 1999}, "not_issued", False),
        ({"at": 1980}, "not_covered", False),
        ({"at": 2900}, "future", True),
    ],
)
def test_an_old_map_is_never_passed_off_as_current(api, model, at, code, stale):
    status = api.read(f"/v1/models/{model}/status", latitude=42, longitude=144, **at)
    assert (status["state"], status["reason"]["code"], status["stale"]) == ("unknown", code, stale)
    assert status["valid_until"] is None
    api.refused(404, "GET", f"/v1/models/{model}/forecasts/{status['at']}")


def test_a_forecast_beyond_the_catalog_is_refused_naming_the_span(api, model):
    last_day = api.read(f"/v1/models/{model}/status", latitude=42, longitude=144)["catalog_until"]
    assert f"{last_day[:10]} to 2012-01-01 is missing" in api.failure(
        "forecast", model=model, start=2012
    )
    assert "1972-01-01 to 1975-01-" in api.failure("forecast", model=model, start=1990)
    assert "is missing" in api.failure("forecast", model=model)


def test_the_current_forecast_is_prospective_within_its_grace(api):
    catalog = api.new_catalog(as_csv(bundled()[bundled().mag >= 6]), complete_until=2999)
    bare = {"declustering": "none", "aftershock_mask": False}
    for grace_days, prospective in ((366, True), (0, False)):
        name = api.new_model(catalog=catalog, grace_days=grace_days, **QUICK, **bare)
        api.result("forecast", model=name)
        status = api.read(f"/v1/models/{name}/status", latitude=42, longitude=144)
        assert status["state"] != "unknown" and status["provenance"]["prospective"] is prospective


def test_a_new_event_refits_only_the_windows_that_hold_it(api):
    # A setting of its own keeps this model from sharing fits with other tests.
    catalog, name = new_model(api, etas={"neighbours": 6})
    path = f"/v1/models/{name}/forecasts"

    def work():
        result = api.result("forecast", model=name, **SPAN)
        return result["windows_fitted"], result["forecasts_issued"]

    assert work() == (16, 12)
    assert work() == (0, 0)
    original = api.get(f"{path}/2005.0").content
    api.upload(catalog, EVENT.format("2004-03-01", 4.0))
    status = f"/v1/models/{name}/status?latitude=42&longitude=144&at=2005"
    assert "revision 2" in " ".join(api.read(status)["warnings"])
    assert work() == (0, 0)
    assert "revision" not in " ".join(api.read(status)["warnings"])
    api.upload(catalog, EVENT.format("2004-03-01", 5.5))
    assert work() == (3, 3)
    assert api.read(f"{path}/2005.0")["provenance"]["version"] == 2
    assert api.get(f"{path}/2005.0?version=1").content == original
    # The windows of 1998.0 and 1998.5 begin before this date, and those of 2004.5 on lose it.
    api.upload(catalog, EVENT.format("1982-09-01", 5.5))
    assert work() == (2, 2)
    listed = api.pages(path, "forecasts", limit=5)
    assert len(listed) == 17 and sum(entry["in_force"] for entry in listed) == 12
    assert api.get(f"{path}/2005.0").content == original


def test_a_changed_model_is_a_new_version_that_shares_the_fits(api):
    catalog, name = new_model(api)
    path, config = f"/v1/models/{name}", {"kind": "quiescence", "catalog": catalog} | QUICK
    api.result("forecast", model=name, start=2003)
    assert api.ok("PUT", path, json=config | {"seed": 0})["version"] == 1
    assert api.ok("PUT", path, json=config | {"radius_km": 80})["version"] == 2
    status = api.read(f"{path}/status", latitude=42, longitude=144, at=2003)
    assert api.get(f"{path}/forecasts/2003").headers["Quakecast-Model-Changed"] == "true"
    assert "version 1 of the model" in " ".join(status["warnings"])
    assert api.result("forecast", model=name, start=2003)["windows_fitted"] == 0
    listed = api.read(f"{path}/forecasts")["forecasts"]
    assert [entry["in_force"] for entry in listed] == [False, True]
    assert [api.read(e["url"])["provenance"]["config"]["radius_km"] for e in listed] == [60, 80]
    assert api.read(path, version=1)["config"]["radius_km"] == 60


def test_evaluation_scores_the_served_maps(api, model):
    gcmt = api.new_catalog(data.bundled(data.GCMT))
    result = api.result("evaluate", model=model, targets={"catalog": gcmt, "min_mag": 6.8}, **SPAN)
    assert result["forecasts_issued"] == 0 and len(result["targets"]) >= 3
    for target in result["targets"]:
        place = {name: target[name] for name in ("latitude", "longitude")}
        status = api.read(f"/v1/models/{model}/status", at=target["time"], **place)
        assert status["state"] == target["state"]
    maps = [api.read(f"/v1/models/{model}/forecasts/{2000 + n / 2}")["values"] for n in range(12)]
    weight = np.repeat(np.cos(np.radians(np.linspace(39, 45, 61))), 71)
    on, off = (((np.array(maps) == value) * weight).sum() for value in (1, 0))
    assert result["alarm_fraction"] == pytest.approx(on / (on + off), abs=1e-3)


def test_a_window_that_cannot_be_fitted_is_never_used_silently(api):
    for etas, status in (
        ({"min_events": 10_000}, "too_few_events"),
        ({"max_iterations": 1}, "not_converged"),
    ):
        catalog, name = new_model(api, etas=etas)
        assert "5 of 5 ETAS windows" in api.failure("forecast", model=name, start=2003)
        assert {fit["status"] for fit in api.read(f"/v1/models/{name}/fits")["fits"]} == {status}
        assert api.read(f"/v1/models/{name}/forecasts")["forecasts"] == []
        name = api.new_model(catalog=catalog, etas=etas, on_failed_fit="undetectable", **QUICK)
        assert "could not be used" in api.result("forecast", model=name, start=2003)["warnings"][0]
        forecast = api.read(f"/v1/models/{name}/forecasts/latest")
        assert set(forecast["values"]) == {None} and "could not be used" in forecast["warnings"][0]


def test_decluster_job(api):
    catalog = api.new_catalog(as_csv(hokkaido()))
    request = {
        "catalog": catalog,
        "region": HOKKAIDO,
        "history_start": 1990,
        "start": 1991,
        "end": 2006,
    }
    job = api.ended(api.submit("decluster", **request))
    result, events = job["result"], hokkaido().between(parse_time(1991), parse_time(2006))
    inside = (abs(events.latitude - 42) <= 3) & (abs(events.longitude - 144.5) <= 3.5)
    assert result["target_events"] == (inside & (events.mag >= 5) & (events.depth_km <= 60)).sum()
    assert result["converged"] is True
    assert list(result["parameters"]) == ["mu", "A", "c_days", "alpha", "p", "D_km2", "q", "gamma"]
    listed = api.read(f"/v1/jobs/{job['id']}/tables/events")["events"]
    total = sum(e["background_probability"] for e in listed if e["time"] >= "1991")
    assert total == pytest.approx(result["expected_background"])
    assert "too few events" in api.failure("decluster", min_mag=7, **request)
    assert "incomplete" in " ".join(api.result("decluster", min_mag=3, **request)["warnings"])
    assert "is missing" in api.failure("decluster", **request | {"end": 2020})
    unfinished = api.result("decluster", etas={"max_iterations": 1}, **request)
    assert unfinished["converged"] is False and "Do not rely" in unfinished["warnings"][0]
