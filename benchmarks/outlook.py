"""Set-up of Italy, and the cost of an outlook for a new circle: make bench NAME=outlook"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import row, shared
from tests.support.site import opened_site

# Hours after the M 6.6 at Norcia, when the simulated catalogs are at their largest.
BUSY = "2016-10-30T12:00:00"


def circles(site, at, radius_km):
    """Return the CPU seconds of the first request, and the median of those for new circles."""
    seconds, rng = [], np.random.default_rng(0)
    for latitude, longitude in rng.normal([42.8, 13.1], 0.05, (21, 2)):
        start = time.process_time()
        place = {"latitude": latitude, "longitude": longitude, "radius_km": radius_km}
        site.api.read("/v1/models/italy/outlook", at=at, **place)
        seconds.append(time.process_time() - start)
    return seconds[0], np.median(seconds[1:])


def main():
    content = shared("catalogs/italy_horus.csv").read_bytes()
    with tempfile.TemporaryDirectory() as folder, opened_site(Path(folder)) as site:
        site.api.event_hooks = {}
        catalog, start = site.api.new_catalog(content), time.process_time()
        job = site.api.submit("setup", name="italy", catalog=catalog)
        site.work()
        result = site.api.ended(job)["result"]
        row("Set-up, CPU s", f"{time.process_time() - start:.0f}", "at most 360")
        site.issue("italy", start=BUSY)
        for name, at in (("a quiet month", result["valid_from"]), ("after Norcia", BUSY)):
            for radius_km in (50, 500):
                first, later = circles(site, at, radius_km)
                label = f"A new circle of {radius_km} km, {name}, CPU ms"
                row(label, f"{1000 * later:.0f}", f"at most 50; the first took {1000 * first:.0f}")


if __name__ == "__main__":
    main()
