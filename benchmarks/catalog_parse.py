"""Times the reading of a ComCat-style CSV file against pandas.read_csv with dates.

    python benchmarks/catalog_parse.py [ROWS]

Each reading runs in a new process, so that its peak memory is its own. Imports are not timed.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

HEADER = (
    "time,latitude,longitude,depth,mag,magType,nst,gap,dmin,rms,net,id,updated,place,type,"
    "horizontalError,depthError,magError,magNst,status,locationSource,magSource\n"
)
MAX_TIME_RATIO, MAX_PEAK_MB, MAX_GROWTH = 3.0, 1000, 15.0
REPEATS = 3


def write_catalogs(full: Path, bare: Path, rows: int) -> None:
    """Write the same events with all of ComCat's columns, and with five and no ids."""
    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(0, 1_700_000_000_000, rows))[::-1].astype("datetime64[ms]")
    values = rng.uniform([-70, -180, 0, 2], [70, 180, 600, 7], (rows, 4))
    with full.open("w") as full_file, bare.open("w") as bare_file:
        full_file.write(HEADER)
        bare_file.write("time,latitude,longitude,depth,mag\n")
        for n, (moment, (lat, lon, km, mag)) in enumerate(zip(times, values, strict=True)):
            start = f"{moment}Z,{lat:.4f},{lon:.4f},{km:.2f},{mag:.1f}"
            bare_file.write(start + "\n")
            full_file.write(
                f'{start},mb,49,130,0.302,1.24,us,us{n:08x},{moment}Z,"{n % 300} km ENE of '
                f'Town {n % 997}, Land",earthquake,3.27,1.756,0.09,36,reviewed,us,us\n'
            )


def run(reader: str, path: Path) -> tuple[float, float, int]:
    """Return the seconds taken, the peak memory in MB, and the number of events read."""
    if reader == "pandas":
        import pandas as pd

        dates = [name for name in ("time", "updated") if name in pd.read_csv(path, nrows=0)]
        start = time.perf_counter()
        count = len(pd.read_csv(path, parse_dates=dates))
    else:
        from quakecast.formats.readers import read_catalog

        read_catalog(b"time,latitude,longitude,mag\n2000-01-01,0,0,5\n")
        start = time.perf_counter()
        count = len(read_catalog(path).events)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), count


def best(reader: str, path: Path, rows: int) -> tuple[float, float]:
    """Return the seconds and peak MB of the quickest of a few readings."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        seconds, peak_mb, count = min(pool.map(run, [reader] * REPEATS, [path] * REPEATS))
    if count != rows:
        raise SystemExit(f"{reader} read {count} of {rows} events")
    return seconds, peak_mb


def main() -> None:
    """Print the figures, and fail if one misses its target."""
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    met = True
    with tempfile.TemporaryDirectory() as folder:
        names = ("22 columns", "5 columns, no ids")
        large, small = ([Path(folder, f"{n} {name}") for name in names] for n in (rows, rows // 10))
        # A child's peak memory starts from its parent's, so the parent stays small.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_catalogs, *large, rows).result()
            pool.submit(write_catalogs, *small, rows // 10).result()
        for name, path, tenth in zip(names, large, small, strict=True):
            seconds, peak_mb = best("quakecast", path, rows)
            pandas_seconds, _ = best("pandas", path, rows)
            growth = seconds / best("quakecast", tenth, rows // 10)[0]
            ratio = seconds / pandas_seconds
            print(
                f"{rows:,} rows, {name}: {seconds:.2f} s, {ratio:.2f} times pandas "
                f"({pandas_seconds:.2f} s), {growth:.1f} times a tenth of the rows, "
                f"peak {peak_mb:.0f} MB"
            )
            met &= ratio <= MAX_TIME_RATIO and peak_mb < MAX_PEAK_MB and growth <= MAX_GROWTH
    if not met:
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
