"""What the model benchmarks share."""

import os
import time
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(name):
    if not (SHARED / name).exists():
        print(f"skipped: the reference data ../shared/{name} is absent")
        raise SystemExit(1 if os.environ.get("CI") == "true" else 0)
    return SHARED / name


def best(work, repeats=3, clock=time.process_time):
    """Return the least time of some runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return min(seconds), result


def row(name, value, target=""):
    print(f"{name:<62}{value:>16}   {target}", flush=True)
