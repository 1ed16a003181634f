"""A simulated year of a daily schedule with a feed, on PostgreSQL and Redis.

The API and the worker are processes of their own. This one is the scheduler, and moves the clock.
Each day has one real poll, and the rows that the other polls of a five-minute feed would leave.
"""

import argparse
import itertools
import mmap
import os
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
from sqlalchemy import text

from benchmarks.timing import row
from quakecast.core.time import DAY_US, iso, now_us
from quakecast.jobs.service import Service
from quakecast.live import retention
from quakecast.settings import Settings
from tests.support.client import Client
from tests.support.fdsn_service import fdsn_service
from tests.support.feeds import follow
from tests.support.forked import Forked
from tests.support.servers import Redis, free_port, postgres_server, wait_until
from tests.support.site import Site, opened_site
from tests.support.stack import environment

HISTORY_DAYS, MONTH_DAYS, REQUESTS, ROUNDS = 400, 30, 200, 10
TRIVIAL = "a trivial route"
OTHER_POLLS = """INSERT INTO coverages
    SELECT catalog_id, declared_us + n, complete_from_us, complete_until_us
    FROM (SELECT * FROM coverages ORDER BY declared_us DESC LIMIT 1) AS last,
        generate_series(1, 287) AS n"""


def share_the_clock():
    """Put this process's clock ahead by the microseconds that a shared file holds."""
    with Path(os.environ["CLOCK_FILE"]).open("r+b") as file:
        ahead_us, real_ns = np.frombuffer(mmap.mmap(file.fileno(), 8), np.int64), time.time_ns
    time.time_ns = lambda: real_ns() + int(ahead_us[0]) * 1000
    return ahead_us


def cpu_seconds(*processes):
    """Return the time of some processes and of their children, ended ones too."""
    total = 0.0
    for process in (one for parent in processes for one in (parent, *parent.children())):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


class Year(ExitStack):
    def __init__(self, events_per_day):
        super().__init__()
        self.events_per_day, self.rng = events_per_day, np.random.default_rng(0)

    def open(self):
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        (folder / "clock").write_bytes(bytes(8))
        os.environ["CLOCK_FILE"] = str(folder / "clock")
        self.ahead_us = share_the_clock()
        postgres, redis = self.enter_context(postgres_server()), self.enter_context(Redis())
        with opened_site(folder, postgres) as made:
            url = made.service.settings.database_address()
        store = {"data_dir": folder, "database_url": url, "broker_url": redis.address}
        # The API's cache fills up to its limit, which a year of small maps would not reach.
        env, port = environment(**store, cache_bytes=2**23), free_port()
        api, worker = (
            self.enter_context(Forked(*command, env=env, prepare=share_the_clock))
            for command in (("api", "--port", port), ("worker", "--threads", 1))
        )
        self.http = self.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{port}/v1", timeout=120, trust_env=False)
        )
        api.until(lambda: self.http.get("ready").is_success, httpx.HTTPError)
        pids = {"API": api.pid, "worker": worker.pid, "scheduler": os.getpid()}
        self.processes = {name: psutil.Process(pid) for name, pid in pids.items()}
        self.postgres, self.redis = psutil.Process(postgres.pid), redis
        service = self.enter_context(closing(Service(Settings(**store))))
        self.site = Site(service, self.enter_context(Client(f"http://127.0.0.1:{port}")))
        self.agency = self.enter_context(fdsn_service())
        self.wait((1.25 * DAY_US - now_us() % DAY_US) / DAY_US)
        self.publish(HISTORY_DAYS)
        catalog = follow(self.site, self.agency)
        self.site.poll()
        settings = {"kind": "ppe", "grid_step_deg": 0.1, "horizon_days": 1, "delay_days": 1}
        self.model = f"models/{self.site.rate_model(catalog, **settings)[1]}"
        self.http.put(f"{self.model}/schedule").raise_for_status()

    def wait(self, days):
        self.site.wait(days)
        self.ahead_us[0] = self.site.ahead_us

    def publish(self, days):
        rng, end_us = self.rng, now_us()
        for _ in range(days * self.events_per_day):
            time_ms = (end_us - int(rng.integers(days * DAY_US))) // 1000
            values = rng.uniform(40, 44), rng.uniform(142, 146), 4.5 + rng.exponential(0.43)
            name, rounded = f"us{len(self.agency.events):08}", np.round(values, 2).tolist()
            self.agency.add(name, time_ms, *rounded, 10.0, time_ms)

    def day(self):
        """Pass a day, and return the CPU seconds of its poll."""
        self.wait(1)
        self.publish(1)
        start = time.thread_time() + cpu_seconds(self.postgres)
        assert self.site.poll() == 1
        seconds = time.thread_time() + cpu_seconds(self.postgres) - start
        self.agency.requests.clear(), self.agency.headers.clear()
        with self.site.database.write() as connection:
            connection.execute(text(OTHER_POLLS))
        self.site.tick()
        wait_until(self.is_idle)
        latest = self.http.get(f"{self.model}/forecasts/latest").raise_for_status()
        assert latest.headers["Quakecast-Valid-From"] == iso(now_us() // DAY_US * DAY_US)
        return seconds

    def is_idle(self):
        with self.site.database.read() as connection:
            return not connection.scalar(text("SELECT count(*) FROM tasks"))

    def requests_seconds(self):
        """Return the CPU seconds of each kind of request, with the database's. They take turns."""
        latest = f"{self.model}/forecasts/latest"
        held = {"If-None-Match": self.http.get(latest).headers["ETag"]}
        paths = {
            TRIVIAL: "health",
            "a 304": latest,
            "the status of a new place": f"{self.model}/status?longitude=144&latitude=42.{{:04}}",
            "the changes": "changes?cursor=now",
        }
        found = dict.fromkeys(paths, 0.0)
        for turn, (name, path) in itertools.product(range(ROUNDS), paths.items()):
            start = cpu_seconds(self.processes["API"], self.postgres)
            for number in range(turn * REQUESTS, (turn + 1) * REQUESTS):
                assert not self.http.get(path.format(number), headers=held).is_error
            found[name] += cpu_seconds(self.processes["API"], self.postgres) - start
        return {name: seconds / (ROUNDS * REQUESTS) for name, seconds in found.items()}

    def measure(self, polls_seconds):
        seconds = self.requests_seconds() | {"a poll of the feed": np.mean(polls_seconds)}
        memory = {name: one.memory_info().rss for name, one in self.processes.items()}
        memory["Redis"] = self.redis.execute("INFO", "memory")["used_memory"]
        return seconds, memory, self.site.api.read("/v1/storage")


def report(first, last, days):
    drift = last[0][TRIVIAL] / first[0][TRIVIAL]
    for name, seconds in last[0].items():
        ratio = seconds / first[0][name]
        note = f"{ratio / drift:.2f} of the trivial route's change"
        row(f"{name}: CPU, over {first[0][name] * 1e3:.1f} ms", f"{ratio:.2f}", note)
    for name, size in last[1].items():
        row(f"memory of the {name}, MB", f"{first[1][name] / 1e6:.1f}, {size / 1e6:.1f}")
    for name, size in {
        "the database": lambda found: found["database_bytes"],
        "  the catalog, by its estimate": lambda found: found["catalogs"][0]["bytes"],
        "  the forecasts": lambda found: found["models"][0]["bytes"],
        "  the jobs": lambda found: found["jobs"]["bytes"],
    }.items():
        row(f"{name}: growth a day", f"{(size(last[2]) - size(first[2])) / days / 1e3:.1f} kB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--events-per-day", type=int, default=5)
    options = parser.parse_args()
    with Year(options.events_per_day) as year:
        year.open()
        polls = [year.day() for _ in range(MONTH_DAYS)]
        first = year.measure(polls)
        polls += [year.day() for _ in range(options.days - MONTH_DAYS)]
        print(f"Day {options.days}, against day {MONTH_DAYS}")
        report(first, last := year.measure(polls[-MONTH_DAYS:]), options.days - MONTH_DAYS)
        before = year.site.api.read(f"/v1/{year.model}/record")
        assert before["score"]["forecasts"] >= options.days - 1
        retention.apply(year.site.database, MONTH_DAYS)
        after, kept = (
            year.site.api.read(f"/v1/{path}") for path in (f"{year.model}/record", "storage")
        )
        assert after == before | {"maps_freed": after["maps_freed"]}
        sizes = (f"{one['models'][0]['bytes'] / 1e6:.1f}" for one in (last[2], kept))
        row(f"forecasts before and after freeing {after['maps_freed']} maps, MB", ", ".join(sizes))
        row("  targets, scored alike before and after", after["score"]["target_events"])


if __name__ == "__main__":
    main()
