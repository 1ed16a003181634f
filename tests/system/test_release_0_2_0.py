"""What release 0.2.0 stored still opens, and its jobs still give the same keys and scores."""

import sqlite3
from contextlib import closing

from tests.support.catalogs import as_csv, hokkaido
from tests.support.forked import Forked, succeed
from tests.support.site import opened_site
from tests.support.stack import environment, forked_api
from tests.support.stores import assert_holds, released, write_released

RECORD = released(schema="0005")
ENDED = [RECORD["answers"][f"/v1/jobs/{job_id}"] for job_id in RECORD["ended"]]
# A fitted value, and so a key that hashes it, may end in other digits on another processor.
FORECAST_KEYS = (
    "SELECT name, valid_from_us, input_key FROM forecasts JOIN models ON models.id = model_id "
    f"WHERE model_version = 1 AND name IN {tuple(RECORD['models'])}"
)


def test_its_store_gives_the_same_answers_reuses_its_forecasts_and_ends_its_jobs(empty_store):
    write_released(empty_store, "0005")
    env = environment(**empty_store)
    succeed("migrate", env=env)
    with forked_api(env) as api:
        for path, answer in RECORD["answers"].items():
            assert_holds(answer, api.read(path), path, 1e-9)
        with Forked("worker", env=env):
            assert api.ended(RECORD["half_done"])["result"]["forecasts_issued"] == 2
            # The last forecast is of a fitted model.
            for job in (ENDED[0], ENDED[-1]):
                again = api.result(**job["request"])
                assert (again["forecasts_issued"], again["windows_fitted"]) == (0, 0)


def test_its_jobs_give_the_same_scores_under_the_same_keys(tmp_path):
    with opened_site(tmp_path) as site:
        api = site.api
        api.ok("PUT", "/v1/catalogs/c", json={"complete_from": 1975, "complete_until": 2010})
        api.upload("c", as_csv(hokkaido()))
        api.ok("PUT", "/v1/surfaces/plane", content=RECORD["plane"])
        for name, config in RECORD["models"].items():
            api.ok("PUT", f"/v1/models/{name}", json=config)
        for job in ENDED:
            request, expected = job["request"], dict(job["result"])
            if "gridded" in request:
                grid = api.get("/v1/models/ppe/forecasts/2003.5?format=csep").content
                stored = api.ok("PUT", "/v1/gridded/upload", content=grid)
                expected["forecast"] = expected["forecast"] | {"checksum": stored["checksum"]}
            job_id = api.submit(**request)
            site.work()
            result = api.ended(job_id)["result"]
            expected.pop("software_version", None)
            assert set(expected.pop("tables")) <= set(result["tables"])
            assert_holds(expected, result, str(request), 1e-4)

    with (
        closing(sqlite3.connect(":memory:")) as old,
        closing(sqlite3.connect(tmp_path / "quakecast.sqlite")) as new,
    ):
        old.executescript(released("store.sql", "0005"))
        for query in (FORECAST_KEYS, "SELECT key FROM intermediates"):
            pinned = set(old.execute(query))
            assert len(pinned) > 20 and pinned <= set(new.execute(query))
