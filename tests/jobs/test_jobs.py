"""Jobs as a client sees them, with real worker processes."""

import os
import signal
import sqlite3
import time
from contextlib import closing
from functools import partial

import redis

from quakecast.experiments.base import Outcome, Staged
from quakecast.jobs import building
from quakecast.jobs.broker import Broker
from quakecast.settings import Settings
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido
from tests.support.forked import Forked, succeed
from tests.support.stack import environment, forked_api

LONG = {"start": 1995, "end": 2010}


def long_model(api, **settings):
    catalog = api.new_catalog(as_csv(hokkaido()))
    return api.new_model(catalog=catalog, **QUICK | {"step_years": 0.1} | settings)


def test_a_cancelled_job_keeps_its_finished_work(stepped):
    api, model = stepped.api, long_model(stepped.api)
    job_id = api.submit("forecast", model=model, **LONG)
    while api.read(f"/v1/jobs/{job_id}")["progress"] == 0:
        assert stepped.runner.work_once()
    assert "cancel" in api.refused(409, "DELETE", f"/v1/jobs/{job_id}")
    assert api.ok("POST", f"/v1/jobs/{job_id}/cancel")["state"] == "cancelled"

    again, seen = api.submit("forecast", model=model, **LONG), []
    while stepped.runner.work_once():
        seen.append(api.read(f"/v1/jobs/{again}")["progress"])
    assert seen == sorted(seen) and len(set(seen)) > 3 and seen[-1] == 1
    assert 0 < api.ended(again)["result"]["windows_reused"] < 170
    assert "already succeeded" in api.refused(409, "POST", f"/v1/jobs/{again}/cancel")

    listed = api.pages("/v1/jobs", "jobs", model=model, limit=1)
    assert [(job["id"], job["state"]) for job in listed] == [
        (again, "succeeded"),
        (job_id, "cancelled"),
    ]
    api.ok("DELETE", f"/v1/jobs/{job_id}")
    api.refused(404, "GET", f"/v1/jobs/{job_id}")


def test_deleting_a_model_stops_its_job(api):
    model = long_model(api, etas={"neighbours": 8})
    job_id = api.submit("forecast", model=model, **LONG)
    api.ok("DELETE", f"/v1/models/{model}")
    assert api.ended(job_id)["state"] == "cancelled"
    assert model not in [entry["name"] for entry in api.read("/v1/models")["models"]]


def test_a_stopped_worker_hands_its_task_back(empty_store):
    # With so long a lease, the job can only end if the first worker gave the task up.
    env = environment(lease_seconds=3600, **empty_store)
    succeed("migrate", env=env)
    with forked_api(env) as api, Forked("worker", "--threads", 1, env=env) as stopped:
        job_id = api.submit("forecast", model=long_model(api), start=2005, end=2007)
        stopped.until(lambda: len(stopped.logged("task started")) > 1)
        assert stopped.stop() == 0
        with Forked("worker", env=env):
            assert api.ended(job_id)["state"] == "succeeded"


def crash_on_declustering():
    class Idle(Staged):
        def finish(self, _):
            return Outcome({})

    def crash(_):
        # Long enough for another thread to be in the middle of its task.
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGKILL)

    def dawdle(_):
        time.sleep(1.5)
        return Idle()

    building.declustering, building.forecast = crash, dawdle


def test_a_job_that_always_crashes_its_worker_fails_and_its_neighbour_does_not(empty_store):
    env = environment(lease_seconds=1, sweep_seconds=0.1, **empty_store)
    succeed("migrate", env=env)
    with forked_api(env) as api:
        model = long_model(api)
        catalog = api.read(f"/v1/models/{model}")["config"]["catalog"]
        poison = api.submit("decluster", catalog=catalog, region=HOKKAIDO, **LONG)
        innocent = api.submit("forecast", model=model, start=2000)
        start = partial(Forked, "worker", "--threads", 2, env=env, prepare=crash_on_declustering)
        for _ in range(3):
            with start() as doomed:
                assert doomed.wait() == -signal.SIGKILL
        with start():
            assert "3 times" in api.ended(poison)["error"]
            assert api.ended(innocent)["state"] == "succeeded"


def test_beat_sends_sweeps(postgres, redis_address):
    address = f"{redis_address}/63"
    env = environment(database_url=postgres.new_database(), broker_url=address, sweep_seconds=0.2)
    succeed("migrate", env=env)
    with Forked("beat", env=env) as beat, redis.Redis.from_url(address) as client:
        assert b"quakecast.sweep" in beat.until(lambda: client.lindex("quakecast", 0))
        assert beat.stop() == 0


def test_the_embedded_queue_forgets_delivered_messages(tmp_path):
    broker = Broker(Settings(data_dir=tmp_path))
    broker.wake(3)
    with closing(sqlite3.connect(tmp_path / "broker.sqlite", isolation_level=None)) as file:
        file.execute("UPDATE kombu_message SET visible = 0 WHERE id < 3")
        broker.tidy()
        assert file.execute("SELECT id FROM kombu_message").fetchall() == [(3,)]
