"""Parsing of a column of timestamps: text, epoch counts or decimal years."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.errors import quoted
from quakecast.core.time import DAY_US, SECOND_US, now_us
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.datetime_parser import NO_TIME, parse_stamp
from quakecast.formats.readers.headings import INFERRED
from quakecast.formats.readers.numbers import MISSING, PLAIN_NUMBER, to_floats
from quakecast.formats.readers.strings import Strings, cast, filled, matches

_COMPACT = (
    r"^(1[0-9]|20)[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
    r"(([01][0-9]|2[0-4])[0-5][0-9]([0-6][0-9](\.[0-9]*)?)?)?$"
)
_SHORT_YEAR = r"^[0-9]{1,2}[-/. ]([0-9]{1,2}|[A-Za-z]{3})[-/. ][0-9]{2}($|[^0-9])"
# For each unit: its length, the count at the start of 1970, and the step that its digits hold.
_COUNTS = {
    "epoch_s": (SECOND_US, 0, 1),
    "epoch_ms": (1000, 0, 1),
    "epoch_us": (1, 0, 1),
    "epoch_ns": (0.001, 0, 1),
    "spreadsheet": (DAY_US, 25_569, 1000),
    "mjd": (DAY_US, 40_587, 1000),
}


@dataclass(frozen=True)
class Times:
    """Times, with NO_TIME for the missing and the bad. Those not `zoned` are naive."""

    us: Ints
    zoned: Bools


def read_time_column(cells: Cells, column: Column, required: bool = True) -> Times:
    """Return a column's times, marking the rows where it has none that can be read."""
    if iso := _read_iso(column.text):
        return Times(iso[0], np.full(len(cells), iso[1]))
    times = Times(np.full(len(cells), NO_TIME, np.int64), np.zeros(len(cells), bool))
    counts = _counted_rows(cells, column)
    if counts.any():
        _read_counts(cells, column, counts, times)
    if not counts.all():
        _read_stamps(cells, column, ~counts, times)
    unread = times.us == NO_TIME
    # An update that was only guessed at must not spoil its row.
    if unread.any() and (required or column.heading.rank != INFERRED):
        if not required:
            unread &= ~np.array(pc.is_in(pc.utf8_lower(column.text), pa.array(MISSING)), bool)
        short = "has a two-digit year, which is ambiguous; write the year in full"
        cells.fault(unread & matches(column.text, _SHORT_YEAR), column, short)
        cells.fault(unread, column, "is not a date and time such as 2003-09-25T19:50:06")
    return times


def decimal_years_us(years: Floats) -> Ints:
    """Return times to the millisecond, as a float holds a decimal year no better."""
    valid = (years >= 1) & (years < 9000)
    safe = np.where(valid, years, 1970)
    whole = np.floor(safe).astype(np.int64)
    start_us, end_us = (
        (whole + after - 1970).astype("datetime64[Y]").astype("datetime64[us]").astype(np.int64)
        for after in (0, 1)
    )
    elapsed_ms = np.round((safe - whole) * (end_us - start_us) / 1000).astype(np.int64)
    return np.where(valid, start_us + elapsed_ms * 1000, NO_TIME)


def _counted_rows(cells: Cells, column: Column) -> Bools:
    """Return the rows whose time is a count, and not a date run together such as 20030925."""
    numeric = matches(column.text, PLAIN_NUMBER.replace(r"\.", "[.,]"))
    if not numeric.any() or (cells.reading.options.time_unit and column.heading.role != "updated"):
        return numeric
    compact = matches(column.text, _COMPACT).sum() > 0.8 * numeric.sum()
    # Among dates, a stray number is a damaged cell; but JSON can hold either on purpose.
    stray = numeric.sum() <= filled(column.text).sum() / 2
    if cells.format != "geojson" and (compact or (stray and cells.format != "json")):
        numeric[:] = False
    return numeric


def _read_counts(cells: Cells, column: Column, rows: Bools, times: Times) -> None:
    counts = to_floats(column.text.filter(rows))
    given = cells.reading.options.time_unit if column.heading.role != "updated" else None
    unit = given or _find_unit(cells, column, rows, counts)
    if unit == "decimal_year":
        times.us[rows] = decimal_years_us(counts)
        return
    unit_us, count_at_1970, step_us = _COUNTS[unit]
    with np.errstate(over="ignore"):
        steps = np.round((counts - count_at_1970) * (unit_us / step_us))
    valid = np.abs(steps) < 1e18 / step_us
    times.us[rows] = np.where(valid, np.where(valid, steps, 0).astype(np.int64) * step_us, NO_TIME)
    times.zoned[rows] = unit.startswith("epoch")


def _find_unit(cells: Cells, column: Column, rows: Bools, counts: Floats) -> str:
    size = float(np.quantile(np.minimum(np.abs(counts), 1e30), 0.5))
    fractional = matches(column.text, "[.,]").any()
    is_year = column.heading.role == "year"
    present_s = (now_us() + 366 * DAY_US) / SECOND_US
    # ComCat's times in January 1970 are as small as seconds, but its updates are not.
    updated = cells.get("updated")
    updated_in_ms = updated and matches(updated.text, "^[0-9]{13}$").any()
    in_ms = cells.format == "geojson" and (size > present_s or updated_in_ms)
    if in_ms or (size >= 1e8 and "ms" in column.heading.qualifier.lower().split()):
        return "epoch_ms"
    sizes = [
        ("decimal_year", "decimal years", fractional and (1 if is_year else 1000) <= size <= 2200),
        ("epoch_s", "seconds since 1970", 1e8 <= size <= present_s),
        ("epoch_ms", "milliseconds since 1970", 1e11 <= size < 1e13),
        ("epoch_us", "microseconds since 1970", 1e14 <= size < 1e16),
        ("epoch_ns", "nanoseconds since 1970", 1e17 <= size < 1e19),
    ]
    unit, described = next((entry[:2] for entry in sizes if entry[2]), ("", ""))
    if column.heading.role == "updated":
        # Only their order matters.
        return unit or "epoch_ms"
    if not unit:
        raise cells.refusal(
            rows,
            column,
            "is ambiguous as a time; name the date's other parts with the option columns, or set "
            "time_unit to decimal_year, epoch_s, epoch_ms, spreadsheet (a serial date) or mjd",
        )
    cells.reading.note(f"Read the numbers in {quoted(column.heading.label)} as {described}.")
    return unit


def _read_stamps(cells: Cells, column: Column, rows: Bools, times: Times) -> None:
    both_us, end = np.stack([times.us, times.us]), 0
    for chunk in column.text.chunks:
        start, end = end, end + len(chunk)
        where = start + np.flatnonzero(rows[start:end] & filled(chunk))
        text = chunk.take(where - start)
        if iso := _read_iso(text):
            both_us[:, where], times.zoned[where] = iso
        else:
            stamps = np.array(list(map(parse_stamp, text.to_pylist())), np.int64).reshape(-1, 3).T
            both_us[:, where], times.zoned[where] = stamps[:2], stamps[2]
    order_is_dmy = _day_comes_first(cells, column, *both_us)
    times.us[:] = both_us[0 if order_is_dmy else 1]
    other = (times.us == NO_TIME) & (both_us[0] != both_us[1])
    first = "day" if order_is_dmy else "month"
    cells.fault(other, column, f"is not a date with the {first} first; check the option day_order")


def _read_iso(text: Strings) -> tuple[Ints, bool] | None:
    """Read strict ISO 8601 at Arrow's speed, if all of the times have a zone or none has."""
    if not len(text) or not filled(text).all():
        return None
    zoned = parse_stamp(text[0].as_py()).zoned
    kind = pa.timestamp("us", "UTC" if zoned else None)
    try:
        # A cast that fails on every row is slow, so a few rows go first.
        pc.cast(text.slice(0, 20), kind)
        return cast(text, kind), zoned
    except pa.ArrowInvalid:
        return None


def _day_comes_first(cells: Cells, column: Column, day_first: Ints, month_first: Ints) -> bool:
    if cells.reading.options.day_order:
        return cells.reading.options.day_order == "dmy"
    differ = day_first != month_first
    if not differ.any():
        return True
    only_dmy, only_mdy = differ & (month_first == NO_TIME), differ & (day_first == NO_TIME)
    cure = "set day_order to dmy (day first) or mdy (month first)"
    if only_dmy.any() and only_mdy.any():
        line = cells.lines[only_dmy.argmax()]
        problem = f"has the month first, but line {line} has the day first; mend one, or {cure}"
        raise cells.refusal(only_mdy, column, problem)
    if only_dmy.any() or only_mdy.any():
        first, line = "day" if only_dmy.any() else "month", cells.lines[only_dmy | only_mdy][0]
        cells.reading.note(
            f"Read dates in {quoted(column.heading.label)} {first} first, as line {line} shows."
        )
        return bool(only_dmy.any())
    if stated := re.search(r"\b(dd?\Wmm?|mm?\Wdd?)\Wyy", column.heading.qualifier.lower()):
        return stated[1].startswith("d")
    raise cells.refusal(differ, column, f"is ambiguous, as day and month could be swapped; {cure}")
