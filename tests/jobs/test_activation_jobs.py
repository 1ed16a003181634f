"""The activation model through the service."""

import numpy as np
import pytest

from tests.support.activation import SMALL, near, plain, poisson, years_of
from tests.support.catalogs import as_csv

_EVEN = poisson(3000)
EVENTS = _EVEN[_EVEN.longitude < 21.3]


@pytest.fixture(scope="module")
def model(api):
    catalog = api.new_catalog(as_csv(EVENTS), complete_from=1990, complete_until=2010)
    return api.new_model(**SMALL | {"catalog": catalog})


def test_a_map_is_served_and_explained(api, model):
    at, years = "2000-03-04T05:06:07Z", years_of(EVENTS)
    api.result("forecast", model=model, start=at)
    path = f"/v1/models/{model}/forecasts/{at}"
    served = api.read(path)
    assert (served["kind"], served["valid_from"]) == ("probability", at)
    assert "whole circle" in served["meaning"] and served["values"][-1] is None

    status = api.read(f"/v1/models/{model}/status", latitude=11.1, longitude=20.4, at=at)
    now = 2000 + (63 + (5 + 6 / 60 + 7 / 3600) / 24) / 366
    expected = plain(years[near(EVENTS, 11, 20.5)], now, 1992, 0.5, 100)
    assert status["probability"] == served["values"][11] == pytest.approx(expected[3])
    assert status["observed_count"] / status["expected_count"] == pytest.approx(expected[2])
    assert 0 < status["long_run_probability"] < 1 and 0 < len(status["reason"]["events"]) <= 50
    empty = api.read(f"/v1/models/{model}/status", latitude=11, longitude=22, at=at)
    assert empty["probability"] is None and empty["reason"]["code"] == "no_events"

    rates = np.array(api.read(path, quantity="rate")["values"], float)
    csep = np.loadtxt(api.get(path, params={"format": "csep"}).text.splitlines())
    assert csep[:, 8].sum() == pytest.approx(np.nansum(rates))
    assert rates[11] == pytest.approx(status["expected_events"])
    assert len(api.read(path, format="geojson")["features"]) == 25
    circles, cells = (
        api.get(path, params={"format": "csv", "quantity": quantity}).text.splitlines()
        for quantity in ("probability", "rate")
    )
    assert len(circles) == 26 and circles[0].endswith(",quantity,radius_km")
    assert circles[1].endswith(f",{status['radius_km']:g}") and cells[1].endswith(",rate")
    assert api.read(f"{path}/layers/ratio")["values"][11] == pytest.approx(expected[2])
    reasons = api.read(f"{path}/layers/reason", format="geojson")["features"]
    assert "no_events" in {feature["properties"]["state"] for feature in reasons}


def test_series_verification_and_fit_run_as_jobs(api, model):
    series = api.result("series", model=model, start=1994.25, end=1996.0, step_years=0.25)
    expected = [plain(years_of(EVENTS), 1994.25 + n / 4, 1992, 0.5, 100)[3] for n in range(7)]
    assert series["values"] == pytest.approx(expected) and len(series["times"]) == 7

    span = {"model": model, "start": 2000, "end": 2010}
    evaluated, verified = api.result("evaluate", **span), api.result("verify", **span)
    assert evaluated["auc"] == verified["auc"] > 0.5
    assert verified["work"]["scoring maps"] == {"computed": 0, "reused": 1}
    request = {"type": "verify", "step_years": 1e-4} | span
    assert "max_windows" in api.refused(422, "POST", "/v1/jobs", json=request)

    other = api.new_model(**series["config"])
    fitted = api.result("fit", **span | {"model": other})
    assert api.read(f"/v1/models/{other}")["config"]["f"] == fitted["parameters"]["f"] != 1
