"""A worker's loop in a process of its own, under a memory cap.

It prints its peak memory, and the most CPU time between two checkpoints, which is how long a cancel
could keep it busy. Compiling kernels is left out of that: it happens once after an installation.
"""

import json
import resource
import subprocess
import sys
import time
import traceback
from pathlib import Path

from tests.support.stack import environment

CAP_BYTES = 4 * 2**30


def capping(size_bytes):
    """Return what a child calls to cap its address space, which is stricter than its memory."""
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (size_bytes, size_bytes))


def peak_mb(pid="self"):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def work_off(data_dir, cap_bytes=CAP_BYTES):
    """Run all queued jobs, and return the figures."""
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.capped"],
        env=environment(data_dir=data_dir),
        preexec_fn=capping(cap_bytes),
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def _work():
    from numba.core import event

    from quakecast.jobs.context import Context
    from quakecast.jobs.runner import Runner
    from quakecast.jobs.service import Service
    from quakecast.settings import Settings

    compiling, plain = event.RecordingListener(), Context.checkpoint
    event.register("numba:compiler_lock", compiling)
    figures, last = {"gap_seconds": 0.0, "gap_ends_in": ""}, [0.0]
    paused = [0.0]
    compiling.on_start = lambda _: paused.append(time.thread_time())

    def resume(_):
        began = paused.pop()
        paused[0] += (time.thread_time() - began) * (len(paused) == 1)

    compiling.on_end = resume

    def mark():
        now = time.thread_time() - paused[0]
        if now - last[0] > figures["gap_seconds"]:
            frames = traceback.extract_stack()[-6:-1]
            where = " > ".join(f"{Path(one.filename).stem}.{one.name}" for one in frames)
            figures.update(gap_seconds=now - last[0], gap_ends_in=where)
        last[0] = now

    def watched(context):
        mark()
        plain(context)

    Context.checkpoint = watched
    service = Service(Settings())
    runner, began = Runner(service.database, service.settings, lambda _: None), time.thread_time()
    last[0] = began
    while runner.work_once():
        mark()
    seconds = time.thread_time() - paused[0] - began
    print(json.dumps(figures | {"seconds": seconds, "peak_mb": peak_mb()}))


if __name__ == "__main__":
    _work()
