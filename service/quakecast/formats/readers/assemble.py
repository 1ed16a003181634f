"""Validation and conversion of string columns to events, shared by every format."""

import numpy as np

from quakecast.core.arrays import Array, Bools, Ints, Texts
from quakecast.core.errors import quoted
from quakecast.core.events import Events, time_order
from quakecast.core.surface import UNCLASSED
from quakecast.core.time import DAY_US, iso, now_us
from quakecast.formats.parsed import ParsedCatalog
from quakecast.formats.readers import bulletins, identity
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.classes import read_classes
from quakecast.formats.readers.event_types import find_other_events
from quakecast.formats.readers.headings import INFERRED
from quakecast.formats.readers.hypocentres import read_depths_km, read_epicentres
from quakecast.formats.readers.magnitude_types import NOT_PREFERRED
from quakecast.formats.readers.magnitudes import read_magnitudes
from quakecast.formats.readers.reading import Reading, counted, listed
from quakecast.formats.readers.strings import distinct, filled
from quakecast.formats.readers.times import read_times_us, read_updates_us

_MAX_BAD_ROW_NOTICES = 20


def assemble(cells: Cells) -> ParsedCatalog:
    """Return the earthquakes among the records, with a notice for each kind that is left out."""
    reading = cells.reading
    for role, heading in cells.layout.roles.items():
        if heading.rank == INFERRED:
            name = quoted(heading.label) if heading.label else heading.index + 1
            reading.note(f"Took column {name} for the role {role}, from its values.")
    _check_one_catalog(cells)
    values = list(read_epicentres(cells))
    times_us = read_times_us(cells, values[1])
    values.append(read_depths_km(cells))
    mags, mag_types, mag_ranks = read_magnitudes(cells)
    values.append(mags)
    updated_us = read_updates_us(cells)
    other, other_names = find_other_events(cells)
    stubs = _find_stubs(cells)
    classes = read_classes(cells)
    cells.release(keep=("place", "id"))
    places = _read_places(cells)
    cells.release(keep=("id",))
    ids, named = identity.read_ids(cells)

    faulty = cells.report_faults(unwanted=other | stubs)
    _note_bad_rows(reading)
    row_numbers = identity.are_row_numbers(cells)
    # Repeats are settled first: an earthquake that was later found to be a blast is left out.
    superseded = identity.find_superseded(
        cells, ids, np.flatnonzero(named & ~faulty), (times_us, updated_us, mag_ranks), row_numbers
    )
    other &= ~superseded
    unsized = np.isnan(mags) & (stubs | ~faulty) & ~(superseded | other)
    _note_left_out(cells, superseded, "whose id is repeated; the latest update was kept")
    _note_left_out(cells, other, f"of a type that is not an earthquake: {listed(other_names)}")
    _note_left_out(cells, unsized, "with no magnitude")
    kept = np.flatnonzero(~(faulty | superseded | other | unsized))
    _note_future(cells, times_us, kept)
    _note_other_types(reading, int((mag_ranks[kept] >= NOT_PREFERRED).sum()))

    cells.release()
    columns: list[Array] = [ids, times_us, *values, mag_types, places, updated_us]
    if classes is not None:
        columns.append(classes)
    del ids, times_us, values, mags, mag_types, places, updated_us
    if len(kept) < len(cells):
        _take(columns, kept)
    bare = np.ones(len(kept), bool) if row_numbers else ~named[kept]
    if bare.any():
        _add_ids(reading, columns, bare)
    _take(columns, time_order(columns[1], columns[0]))
    return ParsedCatalog(
        format=cells.format,
        events=Events(*columns[:6]),
        mag_type=columns[6],
        place=columns[7],
        updated_us=columns[8],
        skipped=reading.record_count - len(columns[0]),
        notices=tuple(reading.notices),
        bad_rows=tuple(reading.bad_rows),
        tectonic_class=None if classes is None or (columns[9] == UNCLASSED).all() else columns[9],
    )


def _check_one_catalog(cells: Cells) -> None:
    column = cells.get("catalog_id")
    names, name_of = distinct(column.text) if column else ([], np.empty(0))
    if column and len(numbers := [name for name in names if name.isdigit()]) > 1:
        problem = "several catalogs, such as the simulations of a forecast"
        if cells.format == "csep":
            cure = "keep one, or join them by setting the option columns to 'catalog_id='"
            raise cells.refusal(name_of > 0, column, f"shows that the file holds {problem}; {cure}")
        if len(numbers) < len(cells):
            cells.reading.note(
                f"Joined what column {quoted(column.heading.label)} shows to be {problem}."
            )


def _find_stubs(cells: Cells) -> Bools:
    """Agencies list some detections with neither a place nor a magnitude; those are no fault."""
    if cells.format not in ("isf", "jma", "quakeml", *bulletins.SIGNATURES):
        return np.zeros(len(cells), bool)
    headings = cells.layout.roles["latitude"], cells.layout.magnitudes[0][0]
    located, sized = (filled(cells.column(heading).text) for heading in headings)
    return ~(located | sized)


def _take(columns: list[Array], rows: Array) -> None:
    """Replace the columns one by one, so that only one of them is ever held twice."""
    for index, column in enumerate(columns):
        columns[index] = column[rows]


def _add_ids(reading: Reading, columns: list[Array], bare: Bools) -> None:
    rows = slice(None) if bare.all() else bare
    times_us, *values, mag_types, places = (column[rows] for column in columns[1:8])
    ids = columns[0]
    ids[rows] = identity.content_ids(
        reading, times_us, values, lambda row: (mag_types[row], places[row])
    )
    # A made id can equal a given one, where an export was joined to its own source.
    if given := set(ids[~bare].tolist()):
        repeats = bare & np.array([name in given for name in ids.tolist()])
        if repeats.any():
            reading.note(f"Left out {counted(repeats.sum(), 'record')} that another repeats.")
            _take(columns, ~repeats)


def _read_places(cells: Cells) -> Texts:
    column = cells.get("place")
    if column is None:
        return np.full(len(cells), "", object)
    # Events in one place share one string.
    names, name_of = cells.labels(column)
    return names[name_of]


def _note_left_out(cells: Cells, rows: Bools, reason: str) -> None:
    if rows.any():
        cells.reading.note(
            f"Left out {counted(int(rows.sum()), 'record')} {reason} "
            f"(the first on line {cells.lines[rows.argmax()]})."
        )


def _note_future(cells: Cells, times_us: Ints, kept: Ints) -> None:
    future = kept[(times_us > now_us() + DAY_US)[kept]]
    if len(future):
        last = future[times_us[future].argmax()]
        cells.reading.note(
            f"The file has {counted(len(future), 'event')} in the future, up to "
            f"{iso(int(times_us[last]))} (line {cells.lines[last]}). Check the dates."
        )


def _note_bad_rows(reading: Reading) -> None:
    reading.bad_rows.sort(key=lambda row: row.line)
    shown = reading.bad_rows[:_MAX_BAD_ROW_NOTICES]
    reading.notices.extend(f"Skipped {row}." for row in shown)
    if reading.bad_count > len(shown):
        reading.note(f"Skipped {counted(reading.bad_count - len(shown), 'more bad row')}.")


def _note_other_types(reading: Reading, count: int) -> None:
    if count and (preferred := reading.options.prefer_mag_type):
        reading.note(
            f"Kept the file's own choice of magnitude for {counted(count, 'event')} "
            f"with none of type {quoted(preferred)}."
        )
