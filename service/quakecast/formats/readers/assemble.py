"""Turns any format's cells into events, by one set of rules."""

import numpy as np
import pyarrow as pa

from quakecast.core.arrays import Bools, Texts
from quakecast.core.errors import quoted
from quakecast.core.events import Events, time_order
from quakecast.formats.parsed import NEVER_UPDATED, ParsedCatalog
from quakecast.formats.readers import identity
from quakecast.formats.readers.cells import Cells, distinct
from quakecast.formats.readers.event_types import find_other_events
from quakecast.formats.readers.hypocentres import read_depths_km, read_epicentres
from quakecast.formats.readers.magnitude_types import NOT_PREFERRED
from quakecast.formats.readers.magnitudes import read_magnitudes
from quakecast.formats.readers.reading import Reading, counted, listed
from quakecast.formats.readers.text import clean
from quakecast.formats.readers.time_column import read_time_column
from quakecast.formats.readers.times import read_times_us

_MOST_BAD_ROW_NOTICES = 20


def assemble(cells: Cells) -> ParsedCatalog:
    """Return the earthquakes among the records, with a notice for each kind that is left out."""
    reading = cells.reading
    times_us = read_times_us(cells)
    values = [*read_epicentres(cells), read_depths_km(cells)]
    mags, mag_types, mag_ranks = read_magnitudes(cells)
    values.append(mags)
    updated = cells.get("updated")
    updated_us = np.full(len(cells), NEVER_UPDATED, np.int64)
    if updated:
        updated_us = read_time_column(cells, updated, required=False).us
    file_ids, places = identity.read_ids(cells), _read_places(cells)
    other, other_names = find_other_events(cells)

    faulty = cells.report_faults(unwanted=other)
    _note_bad_rows(reading)
    row_numbers = identity.are_row_numbers(cells)
    # Repeats are settled first: an earthquake that was later found to be a blast is left out.
    superseded = identity.find_superseded(
        cells, file_ids, np.flatnonzero(~faulty), (times_us, updated_us, mag_ranks), row_numbers
    )
    other &= ~superseded
    unsized = np.isnan(mags) & ~(faulty | superseded | other)
    _note_left_out(cells, superseded, "whose id is repeated; the latest update was kept")
    _note_left_out(cells, other, f"of a type that is not an earthquake: {listed(other_names)}")
    _note_left_out(cells, unsized, "with no magnitude")
    kept = np.flatnonzero(~(faulty | superseded | other | unsized))
    _note_other_types(reading, np.count_nonzero(mag_ranks[kept] >= NOT_PREFERRED))

    # The text has served, and the ids are about to take as much room again.
    cells.texts.clear()
    cells.faults.clear()
    pa.default_memory_pool().release_unused()
    ids = np.full(len(cells), "", object) if row_numbers else np.array(file_ids, object)
    if len(bare := kept[ids[kept] == ""]):
        labels = np.stack([mag_types[bare], places[bare]], axis=1)
        made = identity.content_ids(reading, times_us[bare], [v[bare] for v in values], labels)
        # A made id can equal a given one, where an export was joined to its own source.
        given = set(ids[kept].tolist())
        ids[bare] = made
        if len(given) > 1 and (copies := [row for row in bare if ids[row] in given]):
            repeats = np.isin(np.arange(len(cells)), copies)
            _note_left_out(cells, repeats, "that another row repeats with an id")
            kept = kept[~repeats[kept]]
    kept = kept[time_order(times_us[kept], ids[kept])]
    return ParsedCatalog(
        format=cells.format,
        events=Events(ids[kept], times_us[kept], *(column[kept] for column in values)),
        mag_type=mag_types[kept],
        place=places[kept],
        updated_us=updated_us[kept],
        skipped=reading.record_count - len(kept),
        notices=tuple(reading.notices),
        bad_rows=tuple(reading.bad_rows),
    )


def _read_places(cells: Cells) -> Texts:
    column = cells.get("place")
    if column is None:
        return np.full(len(cells), "", object)
    # Events in one place share one string.
    names, name_of = distinct(clean(cells, column))
    return np.array(names, object)[name_of]


def _note_left_out(cells: Cells, rows: Bools, reason: str) -> None:
    if rows.any():
        cells.reading.note(
            f"Left out {counted(np.count_nonzero(rows), 'record')} {reason} "
            f"(the first on line {cells.lines[rows.argmax()]})."
        )


def _note_bad_rows(reading: Reading) -> None:
    reading.bad_rows.sort(key=lambda row: row.line)
    shown = reading.bad_rows[:_MOST_BAD_ROW_NOTICES]
    reading.notices.extend(f"Skipped {row}." for row in shown)
    if reading.bad_count > len(shown):
        reading.note(f"Skipped {counted(reading.bad_count - len(shown), 'more bad row')}.")


def _note_other_types(reading: Reading, count: int) -> None:
    if count and (preferred := reading.options.prefer_mag_type):
        reading.note(
            f"Kept the file's own choice of magnitude for {counted(count, 'event')} "
            f"with none of type {quoted(preferred)}."
        )
