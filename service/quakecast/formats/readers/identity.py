"""Gives every event one id: the file's own where it is a real one, or else one made for it."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Array, Bools, Floats, Ints, Texts
from quakecast.core.errors import quoted
from quakecast.core.time import DAY_US, SECOND_US
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.headings import MAPPED
from quakecast.formats.readers.numbers import MISSING, to_floats
from quakecast.formats.readers.reading import Reading, counted
from quakecast.formats.readers.strings import encoded, filled, longer_than, matches

_MAX_ID_CHARS = 200
_NO_ID = sorted({form(word) for word in {*MISSING, "-1"} for form in (str, str.upper, str.title)})
_PAGE_ROWS = 10_000
_COUNT = r"^[0-9]{1,9}(\.0+)?$"
# Two solutions for one earthquake differ by seconds.
_REVISION_SHIFT_US = 60 * SECOND_US
_ID_PREFIX = re.compile(r"\A(?:(?:smi|quakeml):.*/(?=.)|(?:nc|ci)(?=.)|[a-z]{2}(?=[0-9]+\Z))")


def bare_id(event_id: str) -> str:
    """Return an id as FDSN text gives it: without QuakeML's authority or an ANSS network's code.

    `smi:nz.org.geonet/2016p858000` is `2016p858000`, and `nc75438707` is `75438707`.
    """
    return _ID_PREFIX.sub("", event_id)


def read_ids(cells: Cells) -> tuple[Texts, Bools]:
    """Return the file's ids, and which rows have one."""
    column = cells.get("id")
    if column is None:
        return np.empty(len(cells), object), np.zeros(len(cells), bool)
    ids = pa.chunked_array([cells.clean(column, chunk) for chunk in column.text.chunks], "string")
    too_long = longer_than(ids, _MAX_ID_CHARS)
    cells.fault(too_long, column, f"is longer than an id's {_MAX_ID_CHARS} characters")
    return np.array(ids, object), ~np.array(pc.is_in(ids, pa.array([*_NO_ID, "NaN"])), bool)


def are_row_numbers(cells: Cells) -> bool:
    """Tell whether the ids just count the rows, so that another file would have the same."""
    column = cells.get("id")
    real = cells.ids_are_real or cells.format == "quakeml"
    if column is None or real or column.heading.rank == MAPPED:
        return False
    if not matches(column.text.slice(0, 1000), _COUNT).any():
        return False
    counts = matches(column.text, _COUNT)
    if counts.sum() < 0.9 * filled(column.text).sum():
        return False
    numbers = to_floats(column.text.filter(counts))
    # The numbers have gaps where rows were filtered out.
    if numbers.min() > 1 or numbers.max() > 10 * len(cells):
        return False
    cells.reading.note(
        f"Column {quoted(column.heading.label)} only numbers the rows, so ids were made from the "
        "events' values. To keep its numbers as ids, name it in the option columns."
    )
    return True


def find_superseded(
    cells: Cells, ids: Texts, rows: Ints, ranking: tuple[Ints, Ints, Ints], row_numbers: bool
) -> Bools:
    """Return which of the given rows lose to another with their id.

    `ranking` holds the times, the updates and the ranks of the magnitudes. The latest update
    wins, then the preferred magnitude, then the last row.
    """
    superseded = np.zeros(len(cells), bool)
    column = cells.get("id")
    names = ids[rows].tolist()
    if column is None or len(set(names)) == len(names):
        return superseded
    times_us, updated_us, mag_ranks = ranking
    _, codes = encoded(pa.chunked_array([names], pa.large_string()))
    order = np.lexsort((-mag_ranks[rows], updated_us[rows], codes))
    rows, codes = rows[order], codes[order]
    repeated = codes[:-1] == codes[1:]
    losers, shifts_us = rows[:-1][repeated], np.abs(np.diff(times_us[rows]))[repeated]
    if row_numbers:
        # Numbered files that were joined repeat their numbers for other earthquakes.
        superseded[losers] = (shifts_us <= _REVISION_SHIFT_US).all()
        return superseded
    same_update = (updated_us[rows][:-1] == updated_us[rows][1:])[repeated]
    superseded[losers[same_update & (shifts_us > DAY_US)]] = True
    # A date may be corrected once or twice; more shows a column that does not name events.
    if superseded.sum() > 2:
        cure = "to have ids made from the events' values, set the option columns to 'id='"
        problem = f"is the id of several events that are days apart; {cure}"
        raise cells.refusal(superseded, column, problem)
    superseded[losers] = True
    return superseded


def content_ids(
    reading: Reading, times_us: Ints, values: list[Floats], labels: Callable[[int], tuple[str, ...]]
) -> Texts:
    """Return ids that depend on each event's own time, place and size, and on nothing else.

    Rows alike in all of these are numbered in the order of their `labels`.
    Stored catalogs hold these ids, so a change here would double their events on the next upload.
    """
    ids, state = np.empty(len(times_us), object), np.empty(len(times_us), np.uint64)
    for start in range(0, len(ids), _PAGE_ROWS):
        page = slice(start, start + _PAGE_ROWS)
        state[page] = _digest(times_us[page], [column[page] for column in values])
        digits = state[page].astype(">u8").tobytes().hex(" ", 8)
        ids[page] = ("qc" + digits.replace(" ", " qc")).split()
    ordered = np.sort(state)
    twins = np.flatnonzero(np.isin(state, ordered[1:][ordered[1:] == ordered[:-1]]))
    seen: dict[str, int] = {}
    for row in sorted(twins.tolist(), key=labels):
        copies = seen[ids[row]] = seen.get(ids[row], 0) + 1
        ids[row] += f"-{copies}" if copies > 1 else ""
    if len(twins):
        reading.note(
            f"Kept {counted(len(twins) - len(seen), 'row')} without an id and identical to "
            "another in time, place and magnitude; each may be a duplicate."
        )
    return ids


def _digest(times_us: Ints, values: list[Floats]) -> Array:
    state = _mix(times_us.view(np.uint64))
    for column in values:
        # Millionths, so that the last digit of a unit conversion changes nothing.
        fixed = np.round(np.where(np.isnan(column), -1e6, column) * 1e6).astype(np.int64)
        state = _mix(state ^ fixed.view(np.uint64))
    return state


def _mix(state: Array) -> Array:
    """One step of the SplitMix64 generator: each bit of the input reaches all of the output."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    mixed: Array = state ^ (state >> np.uint64(31))
    return mixed
