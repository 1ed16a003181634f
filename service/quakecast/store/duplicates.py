"""Likely duplicates among a catalog's events and those that are about to join them."""

from collections.abc import Iterator

import numpy as np
import orjson
from sqlalchemy import Connection, text

from quakecast.core.arrays import Ints, Json
from quakecast.core.events import Events, time_order
from quakecast.seismicity.quality.duplicates import Pairs, find_duplicates, reach_us
from quakecast.store.catalogs import Pin
from quakecast.store.database import is_sqlite
from quakecast.store.events import as_events
from quakecast.store.tuning import planner_off
from quakecast.store.versions import BATCH

_MAX_LISTED = 100
_COLUMNS = "event_id, time_us, latitude, longitude, depth_km, mag, added_in"
_HELD = """catalog_id = :catalog AND added_in <= :revision
    AND (removed_in IS NULL OR removed_in > :revision)"""
# CROSS JOIN and OFFSET 0 fix the order of the join: one look into the time index for each window.
_SQLITE = text(f"""
    SELECT {_COLUMNS} FROM json_each(:windows) AS w CROSS JOIN events
    WHERE time_us BETWEEN json_extract(w.value, '$[0]') AND json_extract(w.value, '$[1]')
    AND {_HELD}""")
_POSTGRES = text(f"""
    SELECT near.* FROM jsonb_array_elements(CAST(:windows AS jsonb)) AS w, LATERAL (
        SELECT {_COLUMNS} FROM events
        WHERE time_us BETWEEN CAST(w -> 0 AS bigint) AND CAST(w -> 1 AS bigint) AND {_HELD}
        OFFSET 0
    ) AS near""")


def of_arrivals(
    connection: Connection, pin: Pin, arrivals: Events, replaced_ids: set[str]
) -> tuple[int, list[Json]]:
    """Return how many pairs hold an arriving event, and the first of them.

    Only the stored events within seconds of an arrival are read.
    """
    everything, batch = arrivals, np.full(len(arrivals), pin.revision + 1)
    near = list(_stored_near(connection, pin, arrivals, replaced_ids))
    if any(len(found) for found, _ in near):
        everything = Events.joined(arrivals, *(found for found, _ in near))
        order = time_order(everything.time_us, everything.id)
        everything = everything[order]
        batch = np.concatenate([batch, *(added_in for _, added_in in near)])[order]
    del near
    pairs = find_duplicates(everything, batch)
    new = np.maximum(batch[pairs.first], batch[pairs.second]) > pin.revision
    pairs = Pairs(pairs.first[new], pairs.second[new])
    return len(pairs), pairs.describe(everything, slice(_MAX_LISTED))


def _stored_near(
    connection: Connection, pin: Pin, arrivals: Events, replaced_ids: set[str]
) -> Iterator[tuple[Events, Ints]]:
    if not pin.events or not len(arrivals):
        return
    # Twice the reach, to see whether a neighbour has a closer match of its own.
    margin_us = 2 * reach_us(arrivals.mag)
    starts = np.minimum.accumulate((arrivals.time_us - margin_us)[::-1])[::-1]
    ends = np.maximum.accumulate(arrivals.time_us + margin_us)
    apart = starts[1:] > ends[:-1]
    windows = np.column_stack([starts[np.r_[True, apart]], ends[np.r_[apart, True]]])
    for first in range(0, len(windows), BATCH):
        listed = orjson.dumps(windows[first : first + BATCH].tolist()).decode()
        # PostgreSQL takes each window for thousands of rows, and would stop to compile the query.
        with planner_off(connection, "jit"):
            result = connection.execute(
                _SQLITE if is_sqlite(connection) else _POSTGRES,
                {"windows": listed, "catalog": pin.id, "revision": pin.revision},
            )
        for rows in result.partitions(BATCH):
            found, (added_in,) = as_events([row for row in rows if row[0] not in replaced_ids], 1)
            yield found, np.array(added_in, np.int64)
