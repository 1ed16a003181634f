"""The consistency job and our CSEP output, against pyCSEP itself."""

from datetime import UTC, datetime
from pathlib import Path

import csep
import numpy as np
import pytest
from csep.core import poisson_evaluations as poisson

from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.client import fresh_name

SPAN = {"start": "1995-01-01", "end": "2005-01-01"}
SIMULATED = {
    "L": poisson.likelihood_test,
    "CL": poisson.conditional_likelihood_test,
    "S": poisson.spatial_test,
    "M": poisson.magnitude_test,
}
CELL = b"143 144 41 42 0 60 5.95 9.05 %g 1"


def upload(api, content, **params):
    name = fresh_name()
    api.ok("PUT", f"/v1/gridded/{name}", content=content, params=params)
    return name


def refused(api, status=422, **request):
    return api.refused(status, "POST", "/v1/jobs", json={"type": "consistency"} | request)


@pytest.fixture(scope="module")
def catalog(api):
    return api.new_catalog(as_csv(hokkaido()), complete_from="1975-01-01")


def rate_model(api, catalog, kind, *spans, **settings):
    settings = {"region": HOKKAIDO, "grid_step_deg": 0.5, "max_depth_km": 100} | settings
    model = api.new_model(kind=kind, catalog=catalog, **settings)
    for span in spans:
        api.result("forecast", model=model, **span)
    return model


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
def test_the_reference_case_gives_the_statistics_of_pycsep(api):
    files = csep.utils.datasets
    aftershocks, mainshocks = (
        upload(api, Path(name).read_bytes())
        for name in (files.helmstetter_aftershock_fname, files.helmstetter_mainshock_fname)
    )
    result = api.result(
        "consistency",
        gridded=aftershocks,
        against={"gridded": mainshocks},
        catalog=api.new_catalog(Path(files.comcat_example_catalog_fname).read_bytes()),
        start="2019-07-06",
        end="2019-07-14",
    )
    assert (result["forecast"]["cells"], result["forecast"]["mag_bins"]) == (7682, 41)
    found = [result["tests"][name]["statistic"] for name in "NLSM"]
    found += [result["expected_events"], result["comparisons"][0]["information_gain"]]
    reference = [3, -51.908554190, -20.758784189, -6.549056896, 35.402430726, -4.227098466]
    assert found == pytest.approx(reference, abs=1e-8, rel=0)
    assert "fails the N" in result["verdict"]


def test_pycsep_tests_our_output_and_agrees_with_our_job(api, catalog, tmp_path):
    def in_pycsep(model):
        path = tmp_path / f"{model}.dat"
        path.write_bytes(api.get(f"/v1/models/{model}/forecasts/latest?format=csep").content)
        return csep.load_gridded_forecast(str(path)), path

    ppe, sup = (rate_model(api, catalog, kind, SPAN) for kind in ("ppe", "sup"))
    (ours, _), (uniform, uniform_path) = in_pycsep(ppe), in_pycsep(sup)
    served = api.read(f"/v1/models/{ppe}/forecasts/latest")
    np.testing.assert_allclose(ours.spatial_counts(cartesian=True).ravel(), served["values"])

    everything = tmp_path / "catalog.csv"
    everything.write_bytes(api.get(f"/v1/catalogs/{catalog}/events?format=csep").content)
    start_ms, end_ms = (datetime(y, 1, 1, tzinfo=UTC).timestamp() * 1000 for y in (1995, 2005))
    limits = [f"origin_time >= {start_ms}", f"origin_time < {end_ms}"]
    seen = csep.load_catalog(str(everything)).filter([*limits, "magnitude >= 5.95", "depth <= 100"])
    seen = seen.filter_spatial(ours.region)

    copy = upload(api, uniform_path.read_bytes(), **SPAN)
    request = {"model": ppe, "against": [sup, {"gridded": copy}], "simulations": 20_000}
    job = api.ended(api.submit("consistency", **request))
    result, tests = job["result"], job["result"]["tests"]
    assert result["target_events"] == seen.event_count > 20
    number = poisson.number_test(ours, seen).quantile
    assert (tests["N"]["delta1"], tests["N"]["delta2"]) == pytest.approx(number, abs=1e-8)
    for name, test in SIMULATED.items():
        theirs = test(ours, seen, num_simulations=2000, seed=1)
        assert tests[name]["statistic"] == pytest.approx(theirs.observed_statistic, abs=1e-8, rel=0)
        assert tests[name]["quantile"] == pytest.approx(theirs.quantile, abs=0.04)
        assert tests[name]["critical"] == pytest.approx(
            np.quantile(theirs.test_distribution, 0.05), rel=0.03
        )
    t_test, w_test = poisson.paired_t_test(ours, uniform, seen), poisson.w_test(ours, uniform, seen)
    theirs = [t_test.observed_statistic, t_test.quantile[0], *t_test.test_distribution]
    for found in result["comparisons"]:
        mine = [found["information_gain"], found["t_statistic"], *found["interval"]]
        assert mine == pytest.approx(theirs, abs=1e-8, rel=0)
        assert found["w_p_value"] == pytest.approx(w_test.quantile, rel=1e-8)
    targets = api.read(f"/v1/jobs/{job['id']}/tables/targets")["targets"]
    rates = [target["expected_events"] for target in targets]
    np.testing.assert_allclose(rates, ours.target_event_rates(seen)[0])

    turned = api.result("consistency", gridded=copy, against=ppe, tests=[])
    assert turned["comparisons"][0]["information_gain"] == pytest.approx(-theirs[0])


def test_consecutive_forecasts_are_added_and_others_are_asked_for(api, catalog):
    spans = [{"start": a, "end": b} for a, b in ((2000, 2002), (2002, 2005), (2000, 2003))]
    model = rate_model(api, catalog, "sup", *spans)
    parts = [api.result("consistency", model=model, tests=["N"], **span) for span in spans[:2]]
    whole = api.result("consistency", model=model, start=2000, end=2005, tests=["N"])
    assert whole["forecast"]["forecasts"] == 2 and not whole["forecast"]["prospective"]
    for name in ("expected_events", "target_events"):
        assert whole[name] == pytest.approx(parts[0][name] + parts[1][name])
    assert "run a forecast job" in refused(api, model=model, start=2000, end=2004)
    assert "has not come yet" in refused(api, model=model, start=2000, end=2999)
    assert "max_simulations" in refused(api, model=model, simulations=10**7)
    assert "alarms" in refused(api, model=api.new_model(catalog=catalog, region=HOKKAIDO))


def test_a_model_of_one_class_can_be_held_to_its_own_targets(api):
    rows = [
        f"{year}-06-01,42,144,20,6.5,{'slab' if year % 2 else 'crust'}"
        for year in range(1990, 2005)
    ]
    catalog = api.new_catalog(
        "\n".join(["time,lat,lon,depth,mag,class", *rows]), complete_until="2005-01-01"
    )
    model = rate_model(api, catalog, "sup", SPAN, target_class="slab")
    every = api.result("consistency", model=model, tests=["N"])
    assert every["target_events"] == 10 and "5 of the targets" in every["warnings"][0]
    own = api.result("consistency", model=model, tests=["N"], own_targets=True)
    assert own["target_events"] == 5 and not own["warnings"]


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
def test_a_probability_model_is_tested_by_its_rate_equivalent(api, catalog):
    span = {"start": "2003-09-01", "end": "2003-10-31"}
    settings = {"min_mag": 5.0, "averaging_years": 2, "b_value": 1, "horizon_days": 30}
    model = rate_model(api, catalog, "activation", span, radius_km=100, **settings)
    result = api.result("consistency", model=model, **span)
    maps = (
        api.read(f"/v1/models/{model}/forecasts/{day}", quantity="rate")["values"]
        for day in ("2003-09-15", "2003-10-15")
    )
    expected = np.nansum(np.array(list(maps), float).sum(axis=0))
    assert any("no value for some or all" in warning for warning in result["warnings"])
    assert result["expected_events"] == pytest.approx(expected) and result["target_events"] > 2


def test_uploads_are_kept_scaled_to_the_period_and_limited(api, catalog):
    name = upload(api, CELL % 4, start=2001, end=2003)
    path = f"/v1/gridded/{name}"
    assert api.read(path) in api.read("/v1/gridded")["gridded"]
    assert api.get(path, params={"format": "csep"}).content.strip() == CELL % 4
    half = api.result("consistency", gridded=name, catalog=catalog, start=2001, end=2002)
    assert half["expected_events"] == 2 and "multiplied by 0.5" in half["warnings"][0]
    assert "give catalog" in refused(api, gridded=name)
    early = {"gridded": name, "catalog": catalog, "start": 1960, "end": 1980}
    assert "is missing" in api.failure("consistency", **early)
    assert "line 1: the rate" in api.refused(422, "PUT", path, content=CELL % -1)

    api.ok("PUT", path, content=CELL % 2e6)
    assert "give start and end" in refused(api, gridded=name, catalog=catalog)
    assert "max_simulations" in api.failure("consistency", gridded=name, catalog=catalog, **SPAN)
    api.ok("DELETE", path)
    assert f"PUT {path}" in refused(api, 404, gridded=name, catalog=catalog, **SPAN)
