from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from quakecast.jobs.requests import ForecastRequest
from tests.support.catalogs import HOKKAIDO
from tests.support.inside import bearer, new_key


def job_on_a_new_model(api):
    model = api.new_model(catalog=api.new_catalog(), region=HOKKAIDO)
    return {"type": "forecast", "model": model, "start": 2000.0}


@pytest.fixture
def together(monkeypatch):
    """Sends requests at once, and holds each after its first checks until all have passed them."""

    def together(send, count=6):
        barrier, plan = Barrier(count), ForecastRequest.plan
        with monkeypatch.context() as patch, ThreadPoolExecutor(count) as pool:
            patch.setattr(ForecastRequest, "plan", lambda *a: (plan(*a), barrier.wait(120))[0])
            return list(pool.map(send, range(count)))

    return together


def test_an_idempotency_key_gives_one_job(start, empty_store, together):
    api = start(max_queued_jobs=2, **empty_store)
    job, once = job_on_a_new_model(api), {"Idempotency-Key": "run 1"}
    answers = together(lambda _: api.post("/v1/jobs", json=job, headers=once))
    (job_id,) = {answer.json()["id"] for answer in answers}
    assert {(a.status_code, a.headers["Location"]) for a in answers} == {
        (202, f"/v1/jobs/{job_id}")
    }
    assert sum("Idempotency-Replayed" not in answer.headers for answer in answers) == 1
    other = api.refused(422, "POST", "/v1/jobs", json=job | {"start": 2001}, headers=once)
    assert job_id in other and "new key" in other

    rivals = {"Idempotency-Key": "run 2"}
    answers = together(
        lambda n: api.post("/v1/jobs", json=job | {"start": n + 1990}, headers=rivals)
    )
    assert Counter(answer.status_code for answer in answers) == {202: 1, 422: 5}
    assert len(api.read("/v1/jobs")["jobs"]) == 2

    # A retry finds its job though the queue is full, or the model has gone.
    reworded = {"start": "2000-01-01"} | {name: job[name] for name in ("model", "type")}
    assert api.ok("POST", "/v1/jobs", json=reworded, headers=once)["id"] == job_id
    api.ok("DELETE", f"/v1/models/{job['model']}")
    assert api.ok("POST", "/v1/jobs", json=job, headers=once)["state"] == "cancelled"


def test_a_refused_request_does_not_use_up_its_idempotency_key(start):
    api = start()
    job, once = job_on_a_new_model(api), {"Idempotency-Key": "k"}
    api.refused(404, "POST", "/v1/jobs", json=job | {"model": "absent"}, headers=once)
    api.ok("POST", "/v1/jobs", json=job, headers=once)
    for bad in (b"", b"k" * 256, "é".encode()):
        detail = api.refused(422, "POST", "/v1/jobs", json=job, headers={"Idempotency-Key": bad})
        assert "Idempotency-Key" in detail


def test_each_key_has_its_own_queue_and_idempotency_keys(start, empty_store, together):
    api = start(max_queued_jobs=3, **empty_store)
    job = job_on_a_new_model(api)
    one, two = (bearer(new_key(api.service, name, "write")) for name in ("one", "two"))
    answers = together(lambda _: api.post("/v1/jobs", json=job, headers=one))
    assert Counter(answer.status_code for answer in answers) == {202: 3, 429: 3}
    full = api.post("/v1/jobs", json=job, headers=one)
    assert "max_queued_jobs" in full.json()["detail"] and full.headers["Retry-After"]
    same = {"Idempotency-Key": "k"}
    second = api.ok("POST", "/v1/jobs", json=job, headers=two | same)
    queued = next(answer.json()["id"] for answer in answers if answer.is_success)
    api.ok("POST", f"/v1/jobs/{queued}/cancel", headers=one)
    assert api.ok("POST", "/v1/jobs", json=job, headers=one | same)["id"] != second["id"]
