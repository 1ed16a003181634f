import csv

import pytest

import quakecast
from quakecast import data
from tests.support.catalogs import QUICK, as_csv, hokkaido

GRID = {"tq_years": [5, 7], "radius_km": [30, 60]}
SPAN = {"start": 1998, "end": 2008, "targets": {"min_mag": 6.8}}


def new_model(api):
    catalogs = api.new_catalog(as_csv(hokkaido())), api.new_catalog(data.bundled(data.GCMT))
    name = api.new_model(catalog=catalogs[0], large_events=catalogs[1], **QUICK)
    return api.read(f"/v1/models/{name}")


@pytest.fixture(scope="module")
def model(api):
    return new_model(api)


@pytest.mark.parametrize(
    ("kind", "fields", "key"),
    [
        ("sweep", {}, "models"),
        ("cross_validate", {"split": 2003}, "folds"),
        ("robustness", {"seeds": 2}, "cases"),
    ],
)
def test_a_job_gives_what_the_python_call_does(api, model, tmp_path, kind, fields, key):
    config, fields = model["config"], fields | SPAN | {"parameters": GRID}
    (tmp_path / "c.csv").write_bytes(as_csv(hokkaido()))
    gcmt = quakecast.read_catalog(bundled="kuril_gcmt")
    catalogs = {config["catalog"]: tmp_path / "c.csv", config["large_events"]: gcmt}
    expected = getattr(quakecast, kind)(config, catalogs, **fields)
    job = api.ended(api.submit(kind, model=model["name"], **fields))
    assert job["result"][key] == expected.result[key], job["error"]
    assert job["result"]["verdict"] == expected.result["verdict"]
    assert job["result"]["tables"] == list(expected.tables)
    for name, table in expected.tables.items():
        text = api.get(f"/v1/jobs/{job['id']}/tables/{name}", params={"format": "csv"}).text
        heading, *lines = csv.reader(text.splitlines())
        assert heading == list(table) and len(lines) == len(table[heading[0]])


def test_a_sweep_that_is_too_large_is_refused_at_once(api, model):
    values = [n / 100 for n in range(1, 301)]
    job = {"type": "sweep", "model": model["name"], "parameters": dict.fromkeys(GRID, values)}
    detail = api.refused(422, "POST", "/v1/jobs", json=job | SPAN)
    assert "90,000 models" in detail and "5,000" in detail


def test_a_cancelled_sweep_keeps_its_finished_work(stepped):
    api = stepped.api
    job = SPAN | {"model": new_model(api)["name"], "parameters": {"seed": list(range(100, 160))}}
    first = api.submit("sweep", **job)
    while api.read(f"/v1/jobs/{first}")["stage"] != "scoring models":
        assert stepped.runner.work_once()
    stepped.runner.work_once()
    api.ok("POST", f"/v1/jobs/{first}/cancel")
    second = api.submit("sweep", **job)
    stepped.work()
    work = api.ended(second)["result"]["work"]
    assert work["fitting windows"]["computed"] == 0 < work["scoring models"]["computed"]
    assert work["scoring models"]["reused"] > 0 and sum(work["scoring models"].values()) == 60
