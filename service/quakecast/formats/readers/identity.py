"""Gives every event one id: the file's own where it is a real one, or else one made for it."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Bools, Floats, Ints, Texts
from quakecast.core.errors import quoted
from quakecast.core.time import DAY_US, SECOND_US
from quakecast.formats.exports.delimited import FIRST_ROW_NUMBER
from quakecast.formats.readers.cells import Cells, Column, Strings, lengths, matches
from quakecast.formats.readers.layout import MAPPED
from quakecast.formats.readers.numbers import MISSING, to_floats
from quakecast.formats.readers.reading import Reading, counted
from quakecast.formats.readers.text import MAY_BE_GUARDED, clean

_MOST_ID_CHARS = 200
_NO_ID = sorted({form(word) for word in {*MISSING, "-1"} for form in (str, str.upper, str.title)})
# Two solutions for one earthquake differ by seconds.
_REVISION_SHIFT_US = 60 * SECOND_US


def read_ids(cells: Cells) -> Strings:
    """Return the file's ids, with empty text where it has none."""
    column = cells.get("id")
    if column is None:
        return pa.chunked_array([pa.repeat("", len(cells))])
    ids = clean(cells, column)
    if cells.format in MAY_BE_GUARDED and pc.any(pc.starts_with(ids, "'")).as_py():
        ids = pc.replace_substring_regex(ids, f"^'({FIRST_ROW_NUMBER})$", r"\1")
    too_long = lengths(ids) > _MOST_ID_CHARS
    cells.fault(too_long, column, f"is longer than an id's {_MOST_ID_CHARS} characters")
    return pc.if_else(pc.is_in(ids, pa.array([*_NO_ID, "NaN"])), "", ids)


def are_row_numbers(cells: Cells) -> bool:
    """Tell whether the ids just count the rows, so that another file would have the same."""
    column = cells.get("id")
    if column is None or cells.ids_are_real or column.heading.rank == MAPPED:
        return False
    counts = matches(column.text, r"^[0-9]{1,9}(\.0+)?$")
    if not counts.any() or counts.sum() < 0.9 * np.count_nonzero(lengths(column.text)):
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
    cells: Cells, ids: Strings, rows: Ints, ranking: tuple[Ints, Ints, Ints], row_numbers: bool
) -> Bools:
    """Return the rows that lose to another with their id.

    `ranking` holds the times, the updates and the ranks of the magnitudes. The latest update
    wins, then the preferred magnitude, then the last row.
    """
    superseded = np.zeros(len(cells), bool)
    column = cells.get("id")
    if column is None:
        return superseded
    times_us, updated_us, mag_ranks = ranking
    rows = rows[lengths(ids)[rows] > 0]
    encoded = pc.dictionary_encode(ids.take(rows).cast(pa.large_string()).combine_chunks())
    if len(encoded.dictionary) == len(rows):
        return superseded
    codes = np.array(encoded.indices, np.int64)
    order = np.lexsort((-mag_ranks[rows], updated_us[rows], codes))
    rows, codes = rows[order], codes[order]
    repeated = codes[:-1] == codes[1:]
    losers, shifts_us = rows[:-1][repeated], np.abs(np.diff(times_us[rows]))[repeated]
    if row_numbers:
        # Numbered files that were joined repeat their numbers for other earthquakes.
        superseded[losers] = (shifts_us <= _REVISION_SHIFT_US).all()
        return superseded
    same_update = (updated_us[rows][:-1] == updated_us[rows][1:])[repeated]
    _refuse_shared_ids(cells, column, losers[same_update & (shifts_us > DAY_US)])
    superseded[losers] = True
    return superseded


def _refuse_shared_ids(cells: Cells, column: Column, rows: Ints) -> None:
    """A date may be corrected once or twice; more shows a column that does not name events."""
    if len(rows) > 2:
        raise cells.refusal(
            np.isin(np.arange(len(cells)), rows),
            column,
            "is the id of several events that are days apart; to have ids made from the events' "
            "values, set the option columns to 'id='",
        )


def content_ids(reading: Reading, times_us: Ints, values: list[Floats], labels: Texts) -> Texts:
    """Return ids that depend on each event's own time, place and size, and on nothing else.

    Stored catalogs hold these ids, so a change here would double their events on the next upload.
    """
    state = _mix(times_us.view(np.uint64))
    for column in values:
        # Millionths, so that the last digit of a unit conversion changes nothing.
        fixed = np.round(np.nan_to_num(column, nan=-1e6) * 1e6).astype(np.int64)
        state = _mix(state ^ fixed.view(np.uint64))
    digits = state.astype(">u8").tobytes().hex()
    ids = np.array(["qc" + digits[at : at + 16] for at in range(0, len(digits), 16)], object)
    ordered = np.sort(state)
    twins = np.flatnonzero(np.isin(state, ordered[1:][ordered[1:] == ordered[:-1]]))
    seen: dict[str, int] = {}
    for row in sorted(twins, key=lambda twin: tuple(labels[twin])):
        copies = seen[ids[row]] = seen.get(ids[row], 0) + 1
        ids[row] += f"-{copies}" if copies > 1 else ""
    if len(twins):
        reading.note(
            f"Kept {counted(len(twins) - len(seen), 'row')} without an id and identical to "
            "another in time, place and magnitude; each may be a duplicate."
        )
    return ids


def _mix(state: np.ndarray) -> np.ndarray:
    """One step of the SplitMix64 generator: each bit of the input reaches all of the output."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
