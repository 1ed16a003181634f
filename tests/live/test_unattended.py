"""The scheduler's own threads, on the real clock."""

import threading

from quakecast.api.app import create_app
from quakecast.core.time import DAY_US, iso, now_us
from quakecast.experiments.base import Outcome
from quakecast.jobs.context import Handler
from quakecast.jobs.runner import Runner
from quakecast.store import jobs
from quakecast_workers import schedule
from tests.support.fdsn_service import fdsn_service
from tests.support.inside import client_of, migrated_service
from tests.support.servers import wait_until
from tests.support.site import Site


def test_feed_and_schedule_run_by_themselves_while_a_long_job_holds_the_worker(tmp_path):
    stopping = threading.Event()
    with (
        migrated_service(data_dir=tmp_path, tick_seconds=0.2) as service,
        client_of(create_app(service)) as api,
        fdsn_service() as agency,
    ):
        with service.database.write() as connection:
            long = jobs.create(connection, {"type": "long"}, {})
        endless = Handler(lambda _: stopping.wait() and Outcome({}))
        pool = Runner(service.database, service.settings, lambda _: None, endless)
        busy = threading.Thread(target=pool.work_once)
        busy.start()
        try:
            schedule.attach(service, stopping, embedded=True)
            agency.put("old", iso(now_us() - 50 * DAY_US), 42, 144, 6.5)
            catalog, model = Site(service, api).rate_model(api.new_catalog())
            feed = {"url": agency.url, "start": iso(now_us() - 100 * DAY_US), "poll_seconds": 1}
            api.ok("PUT", f"/v1/catalogs/{catalog}/feed", json=feed | {"lag_seconds": 0})
            api.ok("PUT", f"/v1/models/{model}/schedule", json={"refresh_on_events": True})
            path = f"/v1/models/{model}/record"
            wait_until(lambda: api.read(path)["forecasts"])
            agency.put("new", iso(now_us() + 2000), 42, 144, 7)
            wait_until(lambda: api.read(path)["forecasts"][-1]["trigger"] == "events")
            assert [target["id"] for target in api.read(path)["score"]["targets"]] == ["new"]
            assert api.read(f"/v1/jobs/{long}")["state"] == "running"
        finally:
            stopping.set()
            busy.join()
