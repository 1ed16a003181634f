"""Replays and ensembles over HTTP."""

import pytest

from quakecast.jobs import stages


def result(site, type, **request):
    job = site.api.submit(type, **request)
    site.work()
    job = site.api.ended(job)
    assert job["state"] == "succeeded", job["error"]
    return job["result"] | {"id": job["id"]}


def test_a_replay_of_an_ensemble_and_an_upload_resumes_and_draws_its_figures(stepped):
    site, api = stepped, stepped.api
    catalog, sup = site.rate_model()
    _, ppe = site.rate_model(catalog, kind="ppe")
    both = api.new_model(kind="ensemble", members=[ppe, sup], weights=[0.7, 0.3])
    stored = api.read(f"/v1/models/{both}")["config"]
    assert api.ok("PUT", f"/v1/models/{both}", json=stored)["version"] == 1
    missing = {"kind": "ensemble", "members": [ppe, "absent"]}
    assert "no model 'absent'" in api.refused(422, "PUT", "/v1/models/other", json=missing)
    shares = []
    for model in (ppe, both):
        site.issue(model, start=site.at(-5))
        shares.append(api.read(f"/v1/models/{model}/status", latitude=42.5, longitude=144.5))
    part = shares[1]["reason"]["members"][0]["share"] * shares[1]["expected_events"]
    assert part == pytest.approx(0.7 * shares[0]["expected_events"])
    grid = api.get(f"/v1/models/{ppe}/forecasts/latest", params={"format": "csep"}).content
    own = {"start": site.at(-5), "end": site.at(5)}
    api.ok("PUT", "/v1/gridded/theirs", content=grid, params=own)
    api.ok("DELETE", f"/v1/models/{ppe}")

    asked = {"models": [both, {"gridded": "theirs"}], "baseline": sup, "step_days": 5}
    asked |= {"start": site.at(-400), "end": site.at(-10)}
    job = api.submit("replay", **asked)
    for _ in range(3):
        site.runner.work_once()
    assert 0 < api.read(f"/v1/jobs/{job}")["progress"] < 1
    api.ok("POST", f"/v1/jobs/{job}/cancel")
    stages._built.clear()
    found = result(site, "replay", **asked)
    assert found["work"]["scoring forecasts"]["reused"] == 2
    assert [(row["model"], row["in_sample"]) for row in found["ranking"]] == [
        ("theirs", True),
        (both, False),
        (sup, False),
    ]
    assert api.get(f"/v1/jobs/{found['id']}/figures/map").content.startswith(b"\x89PNG")
    assert "cumulative" in api.refused(404, "GET", f"/v1/jobs/{found['id']}/figures/molchan")
