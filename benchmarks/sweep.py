"""The paper's sweep and the demo, through real processes: make bench NAME=sweep"""

import subprocess
import tempfile
import time
from contextlib import suppress

import psutil

from benchmarks.timing import best, row
from quakecast import data
from tests.support.catalogs import QUICK
from tests.support.servers import postgres_server, redis_server
from tests.support.stack import QUAKECAST, environment, parts

SPAN = {"start": 1988, "end": 2015}


def timed(api, kind, **request):
    def work():
        job_id = api.submit(kind, **request)
        # Polling any faster would take a core from the workers.
        while (job := api.read(f"/v1/jobs/{job_id}"))["state"] in ("queued", "running"):
            time.sleep(0.2)
        assert job["state"] == "succeeded", job["error"]

    return best(work, 1, time.perf_counter)[0]


def sweep_with(workers, postgres, redis_address):
    env = environment(database_url=postgres.new_database(), broker_url=f"{redis_address}/{workers}")
    with parts(env, workers, threads=1) as api:
        catalog, gcmt = (
            api.new_catalog(data.bundled(name), **data.COVERAGE[name])
            for name in (data.COMCAT, data.GCMT)
        )
        # A small job first, so that the workers have started and loaded their kernels.
        timed(api, "sweep", model=api.new_model(catalog=catalog, **QUICK), parameters={}, **SPAN)
        paper = {"catalog": catalog, "large_events": gcmt, "region": data.REGION}
        cold = timed(api, "sweep", model=api.new_model(**paper), **SPAN)
        row(f"350 fits and 210 models from nothing, {workers} of one thread each", f"{cold:.1f} s")
        if workers == 2:
            # Another seed reuses the fits and nothing else.
            many = timed(api, "sweep", model=api.new_model(seed=1, **paper), **SPAN)
            one = timed(api, "sweep", model=api.new_model(seed=2, **paper), parameters={}, **SPAN)
            issued = timed(api, "evaluate", model=api.new_model(seed=3, **paper), **SPAN)
            row("210 models with the fits stored", f"{many:.1f} s")
            row("  times one model's evaluate job", f"{many / issued:.2f}", "target at most 5")
            row("  times a sweep of one model, which stores no maps", f"{many / one:.2f}")
    return cold


def demo():
    with tempfile.TemporaryDirectory() as folder:
        env, start, peak = environment() | {"NUMBA_CACHE_DIR": folder}, time.perf_counter(), 0
        process = psutil.Popen(
            [*QUAKECAST, "demo", "--exit"], cwd=folder, env=env, stdout=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
            time.sleep(0.2)
        assert process.returncode == 0
    row("the demo, compiling its kernels too", f"{time.perf_counter() - start:.0f} s", "target 180")
    row("  peak memory of its processes", f"{peak / 1e6:.0f} MB", "target 2000")


if __name__ == "__main__":
    with postgres_server() as server, redis_server() as address:
        one_worker, two_workers = (sweep_with(count, server, address) for count in (1, 2))
    row("two workers, times as fast as one", f"{one_worker / two_workers:.2f}", "target 1.7")
    demo()
