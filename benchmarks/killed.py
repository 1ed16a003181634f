"""A real `serve` whose workers are killed whenever they pass a memory limit, and a real cancel.

This process stands in for the kernel, and kills only children of the server that it started.
"""

import tempfile
import time
from contextlib import suppress

import psutil

from benchmarks.memory import GRIDS, world_catalog, world_model
from benchmarks.timing import row
from tests.support.servers import wait_until
from tests.support.stack import environment, listening

LIMIT_BYTES = 900e6


def forecast(api, name, kind, grid):
    api.ok("PUT", f"/v1/models/{name}", json=world_model(kind, *GRIDS[grid]))
    return f"/v1/jobs/{api.submit('forecast', model=name, start=2020)}"


def killed(api, server):
    large = forecast(api, "large", "etas", "largest grid")
    small = [forecast(api, kind, kind, "0.5 degree") for kind in ("sup", "smoothed", "eepas")]
    began, kills = time.monotonic(), 0
    while any(api.read(job)["state"] in ("queued", "running") for job in (large, *small)):
        for child in server.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if child.memory_info().rss > LIMIT_BYTES:
                    child.kill()
                    kills += 1
                    wait_until(lambda: not child.is_running())  # noqa: B023
        time.sleep(0.05)
    row(f"a job too large, after {kills} kills", f"{time.monotonic() - began:.0f} s")
    print(f"  {api.read(large)['error']}")
    row("  the jobs beside it", ", ".join(api.read(job)["state"] for job in small))


def cancelled(api, server):
    def cpu_seconds():
        return sum(sum(child.cpu_times()[:2]) for child in server.children(recursive=True))

    spent = []
    for after_seconds in range(1, 10):
        job = forecast(api, f"after-{after_seconds}", "etas", "largest grid")
        wait_until(lambda: api.read(job)["state"] != "queued")  # noqa: B023
        time.sleep(after_seconds)
        if api.post(f"{job}/cancel").is_success:
            before = cpu_seconds()
            time.sleep(5)
            spent.append(cpu_seconds() - before)
    row(f"CPU after each of {len(spent)} cancels, at most", f"{max(spent):.1f} s", "target 2")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        listening("serve", environment(data_dir=folder, log_level="error")) as client,
    ):
        world_catalog(client)
        for part in (killed, cancelled):
            part(client, psutil.Process(client.process.pid))
