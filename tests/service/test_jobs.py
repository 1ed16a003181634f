"""Jobs as a client sees them, with real worker processes."""

import signal

import redis

from tests.support.catalogs import QUICK, as_csv, hokkaido
from tests.support.servers import running, wait_until
from tests.support.stack import QUAKECAST, command, environment, listening, parts, worker

LONG = {"start": 1995, "end": 2010}


def long_model(api, **settings):
    catalog = api.new_catalog(as_csv(hokkaido()))
    return api.new_model(catalog=catalog, **QUICK | {"step_years": 0.1} | settings)


def under_way(api, job_id):
    wait_until(lambda: api.read(f"/v1/jobs/{job_id}")["progress"] > 0)


def checksums(api, model):
    listed = api.read(f"/v1/models/{model}/forecasts")["forecasts"]
    return [(entry["valid_from"], entry["provenance"]["checksum"]) for entry in listed]


def test_a_cancelled_job_keeps_its_finished_work(api):
    model = long_model(api, etas={"neighbours": 7})
    job_id = api.submit("forecast", model=model, **LONG)
    under_way(api, job_id)
    assert "cancel" in api.refused(409, "DELETE", f"/v1/jobs/{job_id}")
    assert api.ok("POST", f"/v1/jobs/{job_id}/cancel")["state"] == "cancelled"

    again, seen = api.submit("forecast", model=model, **LONG), []
    wait_until(lambda: seen.append(api.read(f"/v1/jobs/{again}")["progress"]) or seen[-1] == 1)
    assert seen == sorted(seen) and len(set(seen)) > 3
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


def test_two_workers_one_of_them_killed_give_the_maps_of_one(empty_store, tmp_path):
    with parts(environment(data_dir=tmp_path / "alone"), workers=1, threads=1) as alone:
        model = long_model(alone)
        alone.result("forecast", model=model, **LONG)
        expected = checksums(alone, model)
    env = environment(lease_seconds=2, sweep_seconds=0.5, **empty_store)
    with parts(env, workers=0) as api:
        model = long_model(api)
        job_id = api.submit("forecast", model=model, **LONG)
        with worker(env) as doomed:
            under_way(api, job_id)
            doomed.kill()
        assert api.read(f"/v1/jobs/{job_id}")["state"] == "running"
        with worker(env), worker(env):
            assert api.ended(job_id)["state"] == "succeeded"
        assert checksums(api, model) == expected and len(expected) == 150


def test_a_stopped_worker_hands_its_task_back(empty_store):
    # With so long a lease, the job can only end if the first worker gave the task up.
    env = environment(lease_seconds=3600, **empty_store)
    with parts(env, workers=0) as api:
        job_id = api.submit("forecast", model=long_model(api), start=2000, end=2010)
        with worker(env) as stopped:
            under_way(api, job_id)
            stopped.send_signal(signal.SIGTERM)
            assert stopped.wait(60) == 0
        with worker(env, threads=2):
            assert api.ended(job_id)["state"] == "succeeded"


def test_a_job_runs_although_its_message_never_arrived(empty_store, tmp_path):
    env = environment(sweep_seconds=0.2, **empty_store)
    # The API posts to a queue that no worker reads.
    elsewhere = env | {"QUAKECAST_BROKER_URL": f"sqla+sqlite:///{tmp_path}/unread.sqlite"}
    with parts(env, workers=1), listening("api", elsewhere) as api:
        assert api.result("forecast", model=long_model(api), start=2000)["forecasts_issued"] == 1


def test_beat_sends_sweeps(postgres, redis_address):
    address = f"{redis_address}/63"
    env = environment(database_url=postgres.new_database(), broker_url=address, sweep_seconds=0.2)
    assert command("migrate", env=env).returncode == 0
    with running([*QUAKECAST, "beat"], env=env), redis.Redis.from_url(address) as client:
        assert b"quakecast.sweep" in wait_until(lambda: client.lindex("quakecast", 0))
