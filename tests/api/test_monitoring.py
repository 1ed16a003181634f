"""The log, the metrics and the API's shutdown."""

import json
import logging
import signal
import socket

import httpx
import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from quakecast import logs
from quakecast.api.app import create_app
from quakecast.core.time import DAY_US, now_us, parse_time
from quakecast.jobs.service import Service
from quakecast.settings import Settings
from quakecast.store import models
from quakecast.store.schema import migrate
from tests.support.fdsn_service import fdsn_service
from tests.support.forked import Forked, succeed
from tests.support.servers import wait_until
from tests.support.stack import environment, forked_api
from tests.support.stores import released, write_released

KEY = "qc_" + "5a" * 24


@pytest.fixture
def env(empty_store):
    write_released(empty_store)
    succeed("migrate", env=environment(**empty_store))
    return environment(**empty_store)


def scrape(api):
    return {
        (sample.name.removeprefix("quakecast_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(api.get("/metrics").text)
        for sample in family.samples
    }


def test_a_job_can_be_followed_from_its_request_to_its_end(env):
    with forked_api(env) as api, Forked("worker", env=env) as worker:
        job = {"type": "forecast", "model": "m", "start": 2004}
        answer = api.post("/v1/jobs", json=job, headers={"X-Request-ID": "mine-1"})
        assert answer.headers["X-Request-ID"] == "mine-1"
        worker.until(lambda: worker.logged("job succeeded", job_id=answer.json()["id"]))
        odd = api.get(f"/v1/models/{KEY}?token=hunter2", headers={"X-Request-ID": "a b"})
        assert api.process.stop() == 0
    (line,) = api.process.logged(request_id="mine-1")
    assert (line["job_id"], line["status"], line["path"]) == (answer.json()["id"], 202, "/v1/jobs")
    assert api.process.logged(request_id=odd.headers["X-Request-ID"], status=odd.status_code)
    assert not any(text in api.process.stderr for text in (KEY, "hunter2", "a b"))


def test_metrics_give_the_queue_and_the_ages_under_bounded_labels(env):
    latest = released()["answers"]["/v1/models/m/forecasts/latest"]
    with forked_api(env) as api, fdsn_service() as agency:
        # No scheduler runs, so the feed is never polled.
        api.ok("PUT", "/v1/catalogs/c/feed", json={"url": agency.url})
        for number in range(3):
            api.get(f"/v1/models/m{number}")
            api.request("PURGE", f"/nowhere{number}")
        before_us, metrics, after_us = now_us(), scrape(api), now_us()
    assert (metrics["queue_depth",], metrics["tasks_running",]) == (2, 0)
    assert [metrics["jobs", state] for state in ("queued", "failed", "running")] == [2, 1, 0]
    made_us = parse_time(latest["provenance"]["made_at"])
    assert before_us <= made_us + metrics["forecast_age_seconds", "m"] * 1e6 <= after_us
    assert metrics["forecast_remaining_seconds", "m"] * 1e6 < -20 * 365 * DAY_US
    assert metrics["feed_age_seconds", "c"] > 0 and metrics["feed_stale", "c"] == 0
    assert metrics["dependency_up", "database"] == metrics["dependency_up", "broker"] == 1
    counted = {key[1:]: n for key, n in metrics.items() if key[0] == "http_requests_total"}
    assert counted[("GET", "get_model", "404")] == counted[("other", "other", "404")] == 3


def test_sigterm_lets_an_upload_in_progress_finish(tmp_path):
    env = environment(data_dir=tmp_path)
    succeed("migrate", env=env)

    def closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", api.base_url.port))

    def body():
        yield b"time,latitude,longitude,depth,mag\n"
        with httpx.Client(base_url=api.base_url, trust_env=False) as other:
            wait_until(lambda: name + "/events" in other.get("/v1/writes").text)
        api.process.send(signal.SIGTERM)
        wait_until(closed)
        yield b"2003-09-25T19:50:06Z,41.8,143.9,27,8.2\n"

    with forked_api(env) as api:
        name = api.new_catalog()
        assert api.upload(name, body())["added"] == 1 and api.process.wait() == 0


def test_a_bug_is_logged_under_the_id_that_its_answer_gives(tmp_path, monkeypatch, caplog):
    service = Service(Settings(data_dir=tmp_path))
    migrate(service.database)
    monkeypatch.setattr(models, "latest", lambda _: {}["inner detail"])
    answer = TestClient(create_app(service), base_url="http://127.0.0.1").get("/v1/models")
    service.close()
    assert answer.status_code == 500 and answer.headers["X-Request-ID"] in answer.json()["detail"]
    assert "inner detail" in caplog.text and "inner detail" not in answer.text


@pytest.mark.parametrize("as_json", [True, False])
def test_a_record_is_one_line_with_no_secret(as_json):
    secrets = "redis://:p@ss/1@host/0 http://host/query?token=t0p Bearer b34r password=pw " + KEY
    record = logging.makeLogRecord({"msg": f"{secrets}\n\x1b[2Jforged \ud800", "levelname": "INFO"})
    with logs.about(job_id="j1"):
        line = logs.Formatter(as_json).format(record)
    assert line.isprintable() and "j1" in line and "@host/0" in line
    assert not any(secret in line for secret in ("p@ss", "t0p", "b34r", "=pw", KEY))
    assert not as_json or json.loads(line)["job_id"] == "j1"
