import csv
import io
import math

import numpy as np
import pytest

from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido

SETTINGS = {"region": HOKKAIDO, "min_mag": 4.95, "target_mag": 6.25, "grid_step_deg": 0.5}
PLACE = {"latitude": 42.1, "longitude": 144.2, "at": 2003.5}


@pytest.fixture(scope="module")
def catalog(api):
    return api.new_catalog(as_csv(hokkaido()))


@pytest.fixture(scope="module")
def issued(api, catalog):
    model = api.new_model(kind="eepas", catalog=catalog, **SETTINGS)
    assert api.result("forecast", model=model, start=2003, end=2005.5)["forecasts"] == 1
    return f"/v1/models/{model}"


def test_every_format_gives_the_same_rates(api, issued):
    path = f"{issued}/forecasts/2004"
    whole = api.read(path)
    assert (whole["kind"], whole["valid_from"]) == ("rate", "2003-01-01T00:00:00Z")
    assert whole["grid"] == {
        "south": 39.25,
        "west": 141.25,
        "step_deg": 0.5,
        "rows": 12,
        "columns": 14,
    }
    features = api.read(path, format="geojson")["features"]
    assert [feature["properties"]["value"] for feature in features] == whole["values"]
    assert features[0]["geometry"]["coordinates"][0][:3] == [[141, 39], [141.5, 39], [141.5, 39.5]]
    rows = csv.DictReader(io.StringIO(api.get(path, params={"format": "csv"}).text))
    assert [float(row["value"]) for row in rows] == whole["values"]
    lines = np.loadtxt(io.StringIO(api.get(path, params={"format": "csep"}).text))
    assert lines[1].tolist()[:8] == [141, 141.5, 39, 39.5, 0, 120, 6.35, 6.45]
    by_bin = lines[:, 8].reshape(-1, 28)
    assert by_bin.sum(axis=1) == pytest.approx(whole["values"], rel=1e-12)
    chances = api.read(path, quantity="probability", min_mag=6.95)
    assert chances["values"] == pytest.approx(1 - np.exp(-by_bin[:, 7:].sum(axis=1)), rel=1e-6)
    between = np.array(api.read(path, min_mag=7.0)["values"])
    assert ((by_bin[:, 8:].sum(axis=1) < between) & (between < by_bin[:, 7:].sum(axis=1))).all()
    part = api.read(path, bbox="141,39,142,39.5", quantity="probability")["values"]
    assert part == pytest.approx(1 - np.exp(-np.array(whole["values"][:2])))
    assert "6.25 up to 9.05" in api.refused(422, "GET", path, params={"min_mag": 5})


def test_status_and_density_at_a_place(api, issued):
    status, values = api.read(f"{issued}/status", **PLACE), api.read(f"{issued}/forecasts/latest")
    assert status["expected_events"] == pytest.approx(values["values"][6 * 14 + 6])
    assert status["probability"] == pytest.approx(1 - math.exp(-status["expected_events"]))
    shares = [event["share"] for event in status["reason"]["events"]]
    assert shares == sorted(shares, reverse=True)
    assert 0 < sum(shares) <= status["reason"]["precursory_share"]
    assert (
        api.read(f"{issued}/status", **PLACE, min_mag=7.45)["probability"] < status["probability"]
    )
    assert api.read(f"{issued}/status", **PLACE | {"latitude": 45, "longitude": 148})["probability"]
    assert api.read(f"{issued}/status", **PLACE | {"at": 2006})["probability"] is None
    low, high = (
        api.read(f"{issued}/density", **PLACE, mag=mag)["rate_density"] for mag in (6.5, 9)
    )
    assert low > 10 * high > 0
    assert "mag must be" in api.refused(422, "GET", f"{issued}/density", params=PLACE | {"mag": 5})


def test_fit_evaluate_compare_and_sweep(api, catalog):
    learning, testing = {"start": 1985, "end": 2000}, {"start": 2000, "end": 2010}
    models = {
        kind: api.new_model(kind=kind, catalog=catalog, **SETTINGS) for kind in ("sup", "eepas")
    }
    fits = {kind: api.result("fit", model=name, **learning) for kind, name in models.items()}
    model, fit = models["eepas"], fits["eepas"]
    stored = api.read(f"/v1/models/{model}")
    assert stored["version"] == fit["fitted_version"] == 2 and fit["converged"]
    assert len(fit["parameters"]) == 8 and fit["parameters"].items() <= stored["config"].items()
    again = api.result("evaluate", model=model, **learning)
    assert again["in_sample"] and "In-sample" in str(again["warnings"])
    assert again["log_likelihood"] == pytest.approx(fit["log_likelihood"])
    tests = {kind: api.result("evaluate", model=name, **testing) for kind, name in models.items()}
    own, uniform = tests["eepas"], tests["sup"]
    assert not own["in_sample"] and uniform["information_gain"] == 0
    assert uniform["expected_events"] == pytest.approx(fit["target_events"] * 3653 / 5478)
    gain = (own["log_likelihood"] - uniform["log_likelihood"]) / own["target_events"]
    paired = api.result("compare", model=model, against=models["sup"], **testing)
    assert [own["information_gain"], paired["information_gain"]] == pytest.approx([gain] * 2)
    assert paired["interval"][0] < gain < paired["interval"][1]
    values = [stored["config"]["mu"], 0.9]
    swept = api.result("sweep", model=model, parameters={"mu": values}, **testing)["models"]
    assert swept[0]["information_gain"] == pytest.approx(gain) != swept[1]["information_gain"]
    none = api.result("evaluate", model=model, targets={"min_mag": 8.95}, **testing)
    assert none["information_gain"] is None and "no targets" in none["warnings"][0]


def test_what_does_not_apply_is_refused(api, catalog):
    span = {"start": 1990, "end": 2000}
    model = api.new_model(kind="ppe", catalog=catalog, **SETTINGS)
    other = api.new_model(kind="ppe", catalog=catalog, **SETTINGS | {"max_depth_km": 30})
    alarm = api.new_model(catalog=catalog, region=HOKKAIDO)
    for job in ({"type": "fit", "model": alarm}, {"type": "robustness", "model": model}):
        assert "forecasts" in api.refused(422, "POST", "/v1/jobs", json=job | span)
    assert "max_depth_km" in api.failure("compare", model=model, against=other, **span)
    assert "not rates" in api.failure("compare", model=model, against=alarm, **span)
    assert "ppe_d_km" in api.failure("fit", model=model, free=["a_m"], **span)
    assert "is missing" in api.failure("evaluate", model=model, start=2005, end=2020)
    assert "is missing" in api.failure("forecast", model=model, start=2020)
    named = {"kind": "eepas", "catalog": catalog, "region": HOKKAIDO, "surfaces": ["none"]}
    assert "none" in api.refused(422, "PUT", f"/v1/models/{model}", json=named)
