import re

import pytest

from quakecast.api.app import describe_app
from tests.support.catalogs import HOKKAIDO
from tests.support.client import fresh_name

BOW_TIE = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}


@pytest.fixture(scope="module")
def names(api):
    catalog = api.new_catalog()
    return catalog, api.new_model(catalog=catalog, region=HOKKAIDO)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kind": "tea-leaves"}, "quiescence"),
        ({"tq_year": 9}, "tq_year: no such field"),
        ({"tq_years": 15}, "window_years"),
        ({"step_years": 0.3}, "divide a year"),
        ({"catalog": "absent"}, "no catalog 'absent'"),
        ({"large_events": "absent"}, "no catalog 'absent'"),
        ({"region": HOKKAIDO | {"south": 50}}, "below north"),
        ({"region": HOKKAIDO | {"north": 91}}, "north"),
        ({"region": {"south": 1.01, "north": 1.02, "west": 0, "east": 1}}, "grid_step_deg"),
        ({"region": BOW_TIE}, "Self-intersection"),
        ({"region": {"type": "Polygon", "coordinates": [1, 2]}}, "list of rings"),
        ({"region": {"type": "Point", "coordinates": [1, 2]}}, "Polygon"),
        ({"grid_step_deg": 0.0001}, "limit"),
        ({"etas": {"lower": {"p": 0.9}}}, "bounds of p"),
        ({"targets": {"min_mag": 9}}, "max_mag"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(api, names, change, words):
    path = f"/v1/models/{fresh_name()}"
    config = {"kind": "quiescence", "catalog": names[0], "region": HOKKAIDO} | change
    assert words in api.refused(422, "PUT", path, json=config)
    api.refused(404, "GET", path)


@pytest.mark.parametrize(
    ("job", "status", "words"),
    [
        ({"type": "guess"}, 422, "evaluate"),
        ({}, 422, "'type' is required"),
        ({"type": "forecast", "model": "absent"}, 404, "no model 'absent'"),
        ({"type": "forecast", "start": "last week"}, 422, "decimal year"),
        ({"type": "forecast", "start": 1e300}, 422, "start"),
        ({"type": "forecast", "start": 2001, "end": 2000}, 422, "before end"),
        ({"type": "forecast", "start": 100, "end": 2000}, 422, "limit"),
        ({"type": "forecast", "end": 2000}, 422, "end needs a start"),
        ({"type": "evaluate", "start": 2000}, 422, "end: Field required"),
        ({"type": "evaluate", "start": 1, "end": 2, "targets": {"catalog": "no"}}, 404, "'no'"),
    ],
)
def test_a_bad_job_is_refused_at_once(api, names, job, status, words):
    assert words in api.refused(status, "POST", "/v1/jobs", json={"model": names[1]} | job)


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/v1/nowhere", 404, "/docs"),
        ("/v1/jobs/a%00b", 404, "no job"),
        ("/v1/jobs?cursor=x", 422, "cursor"),
        ("/v1/catalogs/a%20b", 422, "usable name"),
        ("/v1/catalogs/{0}/events?minmag=5", 422, "minmag: no such field"),
        ("/v1/catalogs/{0}/events?min_mag=nan", 422, "min_mag"),
        ("/v1/catalogs/{0}/events?revision=99999999999999999999", 422, "revision"),
        ("/v1/models/{1}?version=2", 404, "versions 1 to 1"),
        ("/v1/models/{1}/forecasts/latest", 404, "issued no forecast"),
        ("/v1/models/{1}/forecasts/soon", 422, "not a time"),
        ("/v1/models/{1}/forecasts/1.0", 404, "no events"),
        ("/v1/models/{1}/forecasts/latest?format=pdf", 422, "geojson"),
        ("/v1/models/{1}/status?latitude=0&longitude=0", 422, "outside the region"),
        ("/v1/models/{1}/status?latitude=42", 422, "longitude"),
    ],
)
def test_a_bad_read_is_refused_with_its_cause(api, names, path, status, words):
    assert words in api.refused(status, "GET", path.format(*names))


def test_no_route_drops_one_of_two_values(api):
    seen = set()
    for path, operations in describe_app().openapi()["paths"].items():
        url = re.sub(r"{\w+}", "absent", path)
        for method, operation in operations.items():
            for one in operation.get("parameters", ()):
                if one["in"] != "query":
                    continue
                name, is_list = one["name"], one["schema"].get("type") == "array"
                answer = api.request(method, f"{url}?{name}=1&{name}=2")
                assert (f"'{name}' is given twice" in answer.text) != is_list, (path, name)
                assert is_list or answer.status_code == (400 if "fdsnws" in path else 422)
                seen.add((name, is_list))
    assert {("id", True), ("surfaces", True), ("latitude", False), ("minmag", False)} <= seen


def test_a_value_may_be_repeated_however_it_is_spelt(api, names):
    url = f"/v1/models/{names[1]}/status?latitude=42.5&longitude=143&at=2003"
    assert api.read(f"{url}&latitude=42%2E5") == api.read(url)
    for second in ("latitude=43", "l%61titude=43", "latitude=", "latitude"):
        assert "'latitude' is given twice" in api.refused(422, "GET", f"{url}&{second}")
    assert (
        api.head(f"/v1/models/{names[1]}/forecasts/latest?version=1&version=2").status_code == 422
    )
    same = "minmag=5&minmag=5&minmagnitude=5"
    assert api.read(f"/fdsnws/event/1/count?catalog={names[0]}&{same}") == 0


def test_a_body_that_is_not_json_says_so(api):
    as_json = {"Content-Type": "application/json"}
    assert "not JSON" in api.refused(422, "POST", "/v1/jobs", content="{", headers=as_json)
    as_form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert "Content-Type" in api.refused(415, "POST", "/v1/jobs", content="{}", headers=as_form)
