"""Scores that would mislead: outdated fits, time that has not happened, unnamed likelihoods."""

import io

import pandas as pd
import pytest

import quakecast
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.site import opened_site
from tests.support.stores import released

MODELS = released(schema="0005")["models"]
CATALOGS = {"c": quakecast.read_catalog(as_csv(hokkaido()))}
LEARNING, TEST = {"start": 1985, "end": 2000}, {"start": 2000, "end": 2009}
MISTYPED = as_csv(hokkaido()) + b"typo,2062-03-01T00:00:00Z,42,144,10,5.5\n"


@pytest.fixture
def site(tmp_path):
    with opened_site(tmp_path) as site:
        site.api.ok("PUT", "/v1/catalogs/c", json={})
        site.api.upload("c", MISTYPED)
        yield site


def ended(site, job_type, **request):
    job = site.api.submit(job_type, **request)
    site.work()
    return site.api.ended(job)


def outdated(result):
    return [text for text in result["warnings"] if text.startswith("Outdated fit")]


@pytest.mark.parametrize("kind", ["sup", "ppe", "eepas", "swarm", "activation"])
def test_a_fit_that_a_change_outdates_is_warned_of(kind):
    fitted = quakecast.fit(MODELS[kind], CATALOGS, **LEARNING).result["config"]
    harmless = {"grid_step_deg": 0.5, "seed": 4, "horizon_days": 500}
    assert not outdated(quakecast.evaluate(fitted | harmless, CATALOGS, **TEST).result)
    moved = quakecast.evaluate(fitted | {"catalog": "d"}, {"d": CATALOGS["c"]}, **TEST).result
    assert "Outdated fit: catalog changed" in outdated(moved)[0]
    for change in ({"target_mag": 6.75}, {"region": HOKKAIDO | {"south": 41}}):
        for result in (
            quakecast.evaluate(fitted | change, CATALOGS, **TEST).result,
            quakecast.forecast(fitted | change, CATALOGS, start=2005)[0],
        ):
            assert f"Outdated fit: {min(change)} changed" in outdated(result)[0]
    refitted = quakecast.fit(fitted | change, CATALOGS, **LEARNING).result
    assert not outdated(refitted)
    assert not outdated(quakecast.evaluate(refitted["config"], CATALOGS, **TEST).result)


def test_a_baseline_fitted_to_other_targets_is_dropped_even_if_0_2_0_fitted_it(site):
    fitted = quakecast.fit(MODELS["ppe"], CATALOGS, **LEARNING).result["config"]
    raised = fitted | {"target_mag": 6.95}
    fair = quakecast.evaluate(raised | {"rate_per_km2_year": None}, CATALOGS, **TEST).result
    stale = quakecast.evaluate(raised | {"learning": []}, CATALOGS, **TEST).result
    found = quakecast.evaluate(raised, CATALOGS, **TEST).result
    assert found["information_gain"] == fair["information_gain"] < stale["information_gain"] - 0.3
    moved = quakecast.evaluate(fitted | {"catalog": "d"}, {"d": CATALOGS["c"]}, **TEST).result
    assert moved["baseline"] == quakecast.evaluate(fitted, CATALOGS, **TEST).result["baseline"]

    del fitted["learning"][0]["settings"]
    versions = [
        site.api.ok("PUT", "/v1/models/m", json=one)["version"]
        for one in (fitted, fitted, raised, raised)
    ]
    stored = ended(site, "evaluate", model="m", **TEST)["result"]
    assert versions == [1, 1, 2, 2] and outdated(stored)
    assert stored["information_gain"] == pytest.approx(fair["information_gain"])


def test_a_mistyped_year_extends_no_coverage(site):
    described = site.api.read("/v1/catalogs/c")
    assert described["last_event"][:4] == "2062" and described["covers_until"][:4] == "2009"
    site.api.ok("PUT", "/v1/models/m", json=MODELS["ppe"])
    assert "is missing" in ended(site, "evaluate", model="m", start=2000, end=2020)["error"]
    with pytest.raises(quakecast.QuakecastError, match="is missing"):
        quakecast.fit(MODELS["ppe"], {"c": MISTYPED}, start=2000, end=2020)


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        ("fit", "ppe"),
        ("evaluate", "ppe"),
        ("evaluate", "activation"),
        ("evaluate", "quiescence"),
        ("sweep", "quiescence"),
        ("simulate", "swarm"),
        ("sequences", "swarm"),
        ("consistency", "ppe"),
        ("decluster", None),
    ],
)
def test_nothing_fits_or_scores_time_that_has_not_happened(call, kind):
    catalog = quakecast.read_catalog(MISTYPED, complete_until=2070)
    arguments = (MODELS[kind], {"c": catalog}) if kind else (catalog,)
    with pytest.raises(quakecast.QuakecastError, match="has not come yet"):
        getattr(quakecast, call)(
            *arguments, start=2005, end=2060, **({} if kind else {"region": HOKKAIDO})
        )


def test_each_result_names_its_likelihood():
    model, year = MODELS["eepas"], {"start": 2003, "end": 2004}
    calls = quakecast.evaluate, quakecast.verify, quakecast.consistency
    results = [call(model, CATALOGS, **year).result for call in calls]
    assert [one["likelihood"] for one in results] == ["continuous", "gridded", "binned"]
    assert "not magnitudes" in results[1]["likelihood_meaning"]


def test_an_alarm_evaluation_has_a_verdict_that_counts_the_undecidable(site):
    bare = {"declustering": "none", "aftershock_mask": False, "step_years": 0.1}
    site.api.ok(
        "PUT", "/v1/models/m", json=MODELS["quiescence"] | bare | {"detection_radius_km": 25}
    )
    job = ended(site, "evaluate", model="m", **TEST)
    result = job["result"]
    states = [target["state"] for target in result["targets"]]
    assert result["undecidable"] == states.count("undecidable") > 0
    assert f"hits {result['hits']} of" in result["verdict"]
    assert f"left out: {result['undecidable']}." in result["verdict"]

    for name in result["tables"]:
        text = site.api.get(f"/v1/jobs/{job['id']}/tables/{name}?format=csv").text
        # pandas takes the format of a column from its first row.
        assert pd.to_datetime(pd.read_csv(io.StringIO(text))["time"]).notna().all()


def test_a_model_that_is_made_again_inherits_no_jobs(site):
    site.api.ok("PUT", "/v1/models/m", json=MODELS["sup"])
    old = ended(site, "evaluate", model="m", **TEST)["id"]
    site.api.ok("DELETE", "/v1/models/m")
    site.api.ok("PUT", "/v1/models/m", json=MODELS["sup"])
    new = ended(site, "forecast", model="m", start=2003)["id"]
    site.api.ok("PUT", "/v1/models/m", json=MODELS["ppe"])
    assert [job["id"] for job in site.api.read("/v1/jobs", model="m")["jobs"]] == [new]
    assert site.api.read(f"/v1/jobs/{old}")["state"] == "succeeded"


def test_the_time_before_a_mistyped_year_is_no_gap():
    gaps = quakecast.read_catalog(MISTYPED).summary()["gaps"]
    assert gaps == CATALOGS["c"].summary()["gaps"]
