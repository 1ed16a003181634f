"""Times the storing of a catalog against the database's own bulk load, on both databases.

    python -m benchmarks.catalog_store [ROWS] [sqlite|postgres]

PostgreSQL is started from its installed binaries, as in the tests. Each step has an empty store.
The bulk loads fill the same table with the same indexes: `COPY` from a CSV file on PostgreSQL,
and one `executemany` of ready rows on SQLite. Reading the file is timed in catalog_parse.py.
"""

import csv
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.catalog_parse import write_catalogs
from quakecast.formats.parsed import ParsedCatalog
from quakecast.formats.readers import read_catalog
from quakecast.settings import Settings
from quakecast.store import catalogs, uploads
from quakecast.store.database import Database, is_sqlite
from quakecast.store.schema import migrate
from tests.support.servers import postgres_server
from tests.support.stack import environment, listening

COLUMNS = (
    "event_id, time_us, latitude, longitude, depth_km, mag, mag_type, place, updated_us, "
    "catalog_id, added_in"
)
ONE_EVENT = "time,latitude,longitude,depth,mag,id\n2001-02-03T04:05:06Z,1,2,3,5,new{}\n"
REPEATS = 2
Store = dict[str, Any]


@contextmanager
def opened(store: Store) -> Iterator[Database]:
    """Migrate a store, and create the catalog `c` in it."""
    with closing(Database(Settings(**store).database_address())) as database:
        migrate(database)
        with database.write() as connection:
            catalogs.put(connection, "c", {})
        yield database


def timed(action: Callable[..., object], *arguments: object) -> float:
    """Return the seconds that a call takes."""
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def bulk_seconds(store: Store, parsed: ParsedCatalog) -> float:
    """Time the database's own load of rows that are ready for it."""
    found = parsed.events
    arrays = found.id, found.time_us, found.latitude, found.longitude, found.depth_km, found.mag
    columns = (a.tolist() for a in (*arrays, parsed.mag_type, parsed.place, parsed.updated_us))
    rows = list(zip(*columns, repeat(1), repeat(1), strict=False))
    with opened(store) as database, tempfile.TemporaryFile("w+", newline="") as file:
        if "database_url" in store:
            csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
            file.seek(0)
        start = time.perf_counter()
        with database.write() as connection:
            cursor = connection.connection.driver_connection.cursor()
            if is_sqlite(connection):
                cursor.executemany(f"INSERT INTO events ({COLUMNS}) VALUES ({'?,' * 10}?)", rows)
            else:
                with cursor.copy(f"COPY events ({COLUMNS}) FROM STDIN (FORMAT csv)") as copy:
                    while block := file.buffer.read(1 << 20):
                        copy.write(block)
        return time.perf_counter() - start


def store_seconds(store: Store, parsed: ParsedCatalog) -> float:
    """Time Quakecast's storing of a file that has been read, with the search for duplicates."""
    with opened(store) as database:
        start = time.perf_counter()
        with database.write() as connection:
            added = uploads.upload(connection, "c", parsed)["added"]
        if added != len(parsed.events):
            raise SystemExit(f"stored {added} of {len(parsed.events)} events")
        return time.perf_counter() - start


def through_the_route(store: Store, path: Path) -> dict[str, float]:
    """Upload a file to a real server twice, asking for the catalog all the while."""
    waits, resident = [], []
    with opened(store), listening("api", environment(**store)) as api:
        server = psutil.Process(api.process.pid)

        def send() -> None:
            with path.open("rb") as file:
                api.upload("c", file)

        def watched_seconds() -> float:
            with ThreadPoolExecutor(1) as pool:
                sending = pool.submit(timed, send)
                while not sending.done():
                    waits.append(timed(api.get, "/v1/catalogs/c"))
                    resident.append(server.memory_info().rss)
                    time.sleep(0.05)
                return sending.result()

        def add_one_seconds(name: str) -> float:
            return float(
                np.median([timed(api.upload, name, ONE_EVENT.format(n)) for n in range(9)])
            )

        to_few = add_one_seconds(api.new_catalog(ONE_EVENT.format("")))
        first = watched_seconds()
        to_many = add_one_seconds("c")
        again = watched_seconds()
        status = Path(f"/proc/{server.pid}/status")
        if status.exists():
            # Linux records the peak itself, which sampling can miss.
            resident.append(int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024)
    return {
        "upload_s": first,
        "again_s": again,
        "one_s": to_many,
        "one_ratio": to_many / to_few,
        "peak_mb": max(resident) / 1e6,
        "median_wait_s": float(np.median(waits)),
        "longest_wait_s": max(waits),
    }


def measure(new_store: Callable[[], Store], path: Path, tenth: Path) -> bool:
    """Print the figures for one file on one database, and return whether all meet their targets."""

    def best(step: Callable[[Store, ParsedCatalog], float], parsed: ParsedCatalog) -> float:
        return min(step(new_store(), parsed) for _ in range(REPEATS))

    parsed = read_catalog(path)
    bulk_s, store_s = best(bulk_seconds, parsed), best(store_seconds, parsed)
    growth = store_s / best(store_seconds, read_catalog(tenth))
    route = through_the_route(new_store(), path)
    print(
        f"  stored in {store_s:.1f} s: {store_s / bulk_s:.2f} times the bulk load "
        f"({bulk_s:.1f} s), {growth:.1f} times a tenth of the rows\n"
        f"  through the route {route['upload_s']:.1f} s, sent again {route['again_s']:.1f} s, "
        f"peak {route['peak_mb']:.0f} MB\n"
        f"  other requests meanwhile: median {route['median_wait_s'] * 1e3:.0f} ms, "
        f"longest {route['longest_wait_s'] * 1e3:.0f} ms\n"
        f"  one more event {route['one_s'] * 1e3:.0f} ms: {route['one_ratio']:.1f} times "
        "that for a small catalog",
        flush=True,
    )
    return (
        store_s <= 5 * bulk_s
        and growth <= 15
        and route["peak_mb"] < 1000
        and route["one_ratio"] <= 3
        and route["again_s"] <= 3 * route["upload_s"]
        and route["longest_wait_s"] <= route["upload_s"] / 4
    )


def main() -> None:
    """Print the figures, and fail if one misses its target."""
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    met = True
    with tempfile.TemporaryDirectory() as folder:
        names = ("22 columns", "5 columns, no ids")
        large, small = ([Path(folder, f"{n} {name}") for name in names] for n in (rows, rows // 10))
        write_catalogs(*large, rows)
        write_catalogs(*small, rows // 10)
        for backend in sys.argv[2:] or ["sqlite", "postgres"]:
            with ExitStack() as stack:
                server = stack.enter_context(postgres_server()) if backend == "postgres" else None

                def new_store(server: Any = server) -> Store:
                    address = {"database_url": server.new_database()} if server else {}
                    return {"data_dir": tempfile.mkdtemp(dir=folder)} | address

                for name, path, tenth in zip(names, large, small, strict=True):
                    print(f"{backend}, {rows:,} rows, {name}", flush=True)
                    met &= measure(new_store, path, tenth)
    if not met:
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
