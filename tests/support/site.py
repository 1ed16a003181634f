"""A service in this process whose clock, scheduler and worker move only when a test says so."""

from contextlib import contextmanager

import pytest

from quakecast.api.app import create_app
from quakecast.core.time import DAY_US, SECOND_US, iso, now_us
from quakecast.jobs.runner import Runner
from quakecast.live import clock
from quakecast.live.polling import Poll
from quakecast.store import feeds
from tests.support.inside import client_of, migrated_service

REGION = {"south": 40, "north": 44, "west": 142, "east": 146}
on_both = pytest.mark.parametrize("site", ["sqlite", "postgres"], indirect=True)


class Site:
    region = REGION

    def __init__(self, service, api):
        self.service, self.database, self.api = service, service.database, api
        self.runner = Runner(service.database, service.settings, lambda _: None)
        self.ahead_us = 0

    def wait(self, days=0.0, seconds=0.0):
        self.ahead_us += round(days * DAY_US + seconds * SECOND_US)
        if self.database.engine.dialect.name == "postgresql":
            with self.database.write() as connection:
                connection.exec_driver_sql(f"UPDATE test_clock SET ahead_us = {self.ahead_us}")

    def at(self, days):
        """Return a time in days from the last midnight."""
        return iso(now_us() // DAY_US * DAY_US + round(days * DAY_US))

    def work(self):
        self.runner.work()

    def tick(self):
        clock.keep_schedules(self.service)

    def run(self):
        """Schedule and work until nothing is left to do."""
        for _ in range(10):
            self.tick()
            if not self.runner.waiting():
                return
            self.work()
        raise AssertionError("the scheduler never rests")

    def issue(self, model, **span):
        job = self.api.submit("forecast", model=model, **span)
        self.work()
        job = self.api.ended(job)
        assert job["state"] == "succeeded", job["error"]

    def poll(self, **settings):
        """Poll the feeds that are due, and return how many were."""
        with self.database.read() as connection:
            due = feeds.due(connection)
        for row in due:
            Poll(self.database, self.service.settings.model_copy(update=settings), row).run()
        return len(due)

    def upload(self, catalog, *events):
        """Each event is an id, a time, a latitude, a longitude and a magnitude."""
        lines = [",".join(map(str, event)) + ",10" for event in events]
        return self.api.upload(catalog, "\n".join(["id,time,latitude,longitude,mag,depth", *lines]))

    def vouch(self, catalog):
        self.api.ok("PUT", f"/v1/catalogs/{catalog}", json={"complete_until": 2999})

    def rate_model(self, catalog=None, **settings):
        """Return a catalog that is complete until now, and a quick model of it."""
        if catalog is None:
            catalog = self.api.new_catalog(complete_from=self.at(-1000), complete_until=2999)
            self.upload(
                catalog, *((f"old{n}", self.at(-90 * n), 42, 144, 6.5) for n in range(1, 9))
            )
        usual = {"kind": "sup", "region": REGION, "grid_step_deg": 1, "horizon_days": 10}
        return catalog, self.api.new_model(catalog=catalog, **usual | settings)

    def alarm_model(self, **settings):
        """Return a catalog with a cluster gone quiet at 41, 143 and a busy one at 43, 145."""
        catalog = self.api.new_catalog(complete_from=self.at(-3000), complete_until=2999)
        quiet = ((f"quiet{n}", self.at(-1200 - n), 41, 143, 5.5) for n in range(6))
        self.upload(
            catalog, *quiet, *((f"busy{n}", self.at(-100 - n), 43, 145, 5.5) for n in range(6))
        )
        usual = {"region": REGION, "grid_step_deg": 1, "step_years": 0.1, "grace_days": 40}
        usual |= {"declustering": "none", "aftershock_mask": False, "detection_radius_km": 50}
        usual |= {"tq_years": 2, "ta_years": 0, "window_years": 6, "radius_km": 0}
        return catalog, self.api.new_model(catalog=catalog, **usual | settings)


@contextmanager
def opened_site(folder, postgres=None):
    store = {"data_dir": folder}
    if postgres:
        # Functions in the schema public then hide PostgreSQL's own.
        store["database_url"] = (
            f"{postgres.new_database()}?options=-csearch_path%3Dpublic,pg_catalog"
        )
    with migrated_service(**store) as service, client_of(create_app(service)) as api:
        service.broker.wake = lambda *_: None
        if postgres:
            with service.database.write() as connection:
                connection.exec_driver_sql(
                    "CREATE TABLE test_clock AS SELECT 0::bigint AS ahead_us; "
                    "CREATE FUNCTION clock_timestamp() RETURNS timestamptz LANGUAGE sql AS $$ "
                    "SELECT pg_catalog.clock_timestamp() + ahead_us * interval '1 microsecond' "
                    "FROM test_clock $$"
                )
        yield Site(service, api)
