"""Origin times in UTC, from one column or from several."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from quakecast.core.arrays import Floats, Ints
from quakecast.core.time import DAY_US, SECOND_US, year_start_us
from quakecast.formats.readers import datetime_parser
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.datetime_parser import NO_TIME
from quakecast.formats.readers.local_times import in_utc, settle_abbreviations
from quakecast.formats.readers.numbers import read_numbers, to_floats
from quakecast.formats.readers.reading import counted
from quakecast.formats.readers.strings import filled, matches, per_value
from quakecast.formats.readers.time_column import Times, decimal_years_us, read_time_column

_CLOCK_PARTS = {
    "hour": (3600 * SECOND_US, datetime_parser.LAST_HOUR + 1),
    "minute": (60 * SECOND_US, datetime_parser.LAST_MINUTE + 1),
    "second": (SECOND_US, datetime_parser.SECONDS_BOUND),
    "millisecond": (1000, 1000),
    "microsecond": (1, SECOND_US),
}


def read_times_us(cells: Cells, longitude: Floats) -> Ints:
    """Return the origin times. Those of bad rows mean nothing."""
    settle_abbreviations(cells, longitude)
    time, date, year = cells.get("time"), cells.get("date"), cells.get("year")
    split = year and (cells.get("day_of_year") or (cells.get("month") and cells.get("day")))
    whole = time if time and (_holds_dates(time) or not (date or split)) else None
    column = whole or date or cells["year"]
    in_parts = split and not (whole or date)
    times = _split_dates(cells, column) if in_parts else read_time_column(cells, column)
    sources = [column]
    if not whole and (date or split):
        times = _add_clock(cells, times, _without_date(time, date) if time and date else time)
        sources = [source for source in (time, cells.get("hour"), column) if source]
    elif _all_at_midnight(times.us[:100]) and _all_at_midnight(times.us):
        times = _add_clock(cells, times, None)
    unknown = times.us == NO_TIME
    times.us[unknown] = 0
    times = Times(_completed(cells, times), times.zoned | unknown)
    times_us = in_utc(cells, times, [*filter(None, [cells.get("clock")]), *sources], longitude)
    if cells.format == "zmap":
        times_us = _refined_by_decimal_year(column, times_us)
    outside = (times_us < year_start_us(1)) | (times_us >= year_start_us(9000))
    cells.fault(outside, column, "is outside the years 1 to 8999")
    return times_us


def read_updates_us(cells: Cells) -> Ints:
    """Return when each record was last updated, or NO_TIME."""
    column, clock = cells.get("updated"), cells.get("updated_clock")
    if column is None:
        return np.full(len(cells), NO_TIME, np.int64)
    if clock and not matches(column.text, ":").any():
        joined = pc.binary_join_element_wise(column.text, clock.text, " ")
        column = Column(column.heading, pc.utf8_rtrim(joined, " "))
    return read_time_column(cells, column, required=False).us


def _completed(cells: Cells, times: Times) -> Ints:
    """Apply the seconds, fractions and AM or PM that a written time leaves to other columns."""
    times_us = times.us
    for role in () if cells.get("minute") else ("second", "millisecond", "microsecond"):
        coarser_us = 60 * SECOND_US if role == "second" else 1000 * _CLOCK_PARTS[role][0]
        if (column := cells.get(role)) and not (times_us % coarser_us).any():
            times_us = times_us + _part_us(cells, column, role)
    if not (column := cells.get("meridiem")):
        _note_half_days(cells, times)
    else:
        halves = f"a|{datetime_parser.MORNING}", f"p|nn|{datetime_parser.AFTERNOON}"
        am, pm = (matches(column.text, f"(?i)^({half})$") & ~times.zoned for half in halves)
        hour = times_us % DAY_US // (3600 * SECOND_US)
        unfit = filled(column.text) & ~times.zoned & ~(pm | (am & (hour <= 12)))
        cells.fault(unfit, column, "is not the AM or PM of its time")
        times_us = times_us + DAY_US // 2 * (1 * (pm & (hour < 12)) - (am & (hour == 12)))
    return times_us


def _note_half_days(cells: Cells, times: Times) -> None:
    hours = np.unique(times.us[:: len(cells) // 2000 + 1] // (3600 * SECOND_US)) % 24
    if len(hours) >= 20 and len(set(hours)) > 6 and hours.min() >= 1 and hours.max() <= 12:
        cells.reading.note(
            "Every hour is from 1 to 12, as if AM and PM were lost. If a column holds them, name "
            "it in the option columns as meridiem."
        )


def _without_date(time: Column, date: Column) -> Column:
    """Where a row has its whole time in both columns, leave the time of day in the second."""
    same = pc.equal(time.text, date.text)
    if not pc.any(same).as_py():
        return time
    clock = pc.replace_substring_regex(time.text, "^[-/.0-9]{8,10}[T ]", "")
    return Column(time.heading, pc.if_else(same, clock, time.text))


def _all_at_midnight(times_us: Ints) -> bool:
    return not (times_us[times_us != NO_TIME] % DAY_US).any()


def _holds_dates(column: Column) -> bool:
    """Tell a column of whole times from one that holds only the time of day."""
    sample = column.text.slice(0, 200)
    dated = matches(sample, r"^-?[0-9]{8}|[0-9]{4}[-/. 年]\w+[-/. 月]|[-/. ,][0-9]{4}[ T,]")
    return bool(dated.sum() > filled(sample).sum() / 2)


def _whole_numbers(cells: Cells, column: Column, values: Floats, most: int) -> Ints:
    valid = (values >= 1) & (values <= most) & (values == np.floor(values))
    role = column.heading.role.replace("_", " ")
    cells.fault(~valid, column, f"is not a {role} from 1 to {most}")
    return np.where(valid, values, 1).astype(np.int64)


def _split_dates(cells: Cells, year: Column) -> Times:
    month, day = cells.get("month"), cells.get("day")
    if month and day:
        named = per_value(month.text, datetime_parser.month_number, float)
        months = _whole_numbers(cells, month, np.where(named, named, to_floats(month.text)), 12)
        days = _whole_numbers(cells, day, read_numbers(cells, day), 31)
        years = _years(cells, year, months)
        start, length = (years - 1970).astype("datetime64[Y]") + (months - 1).astype("m8[M]"), "M"
    else:
        day = cells["day_of_year"]
        days = _whole_numbers(cells, day, read_numbers(cells, day), 366)
        years = _years(cells, year, np.minimum(days // 31 + 1, 12))
        start, length = (years - 1970).astype("datetime64[Y]"), "Y"
    dates = start.astype("datetime64[D]") + (days - 1).astype("m8[D]")
    cells.fault(dates.astype(f"datetime64[{length}]") != start, day, "is not a day of that month")
    return Times(dates.astype(np.int64) * DAY_US, np.zeros(len(cells), bool))


def _years(cells: Cells, column: Column, months: Ints) -> Ints:
    values = read_numbers(cells, column)
    years = np.floor(values)
    if (values > years).any():
        # Rounding can carry a decimal year over New Year's midnight; the month shows it.
        years -= (months == 12) & (values - years < 0.01)
        years += (months == 1) & (values - years > 0.99)
    if not ((years >= 100) & (years < 1800)).any():
        short = (years >= 0) & (years < 100)
        cells.fault(short, column, "is a two-digit year, which is ambiguous; write it in full")
    return _whole_numbers(cells, column, years, 8999)


def _add_clock(cells: Cells, days: Times, time: Column | None) -> Times:
    """Add the time of day, from its parts or else from its own column."""
    known, own_us = days.us != NO_TIME, days.us % DAY_US
    hour = cells.get("hour")
    # In Spanish, "hora" is the hour where "minuto" follows it, and else the whole time.
    if time and not hour and cells.get("minute"):
        hour = replace(time, heading=replace(time.heading, role="hour"))
    if hour and not matches(hour.text.slice(0, 200), ":").any():
        source, clock = hour, Times(_clock_from_parts(cells, hour), days.zoned)
    elif written := time or hour or cells.get("clock"):
        source, clock = written, _clock_from_text(cells, written)
    else:
        if known.any() and _all_at_midnight(days.us):
            cells.reading.note(
                f"No time of day but midnight was found{cells.layout.unused_note()}."
            )
        return days
    known &= clock.us != NO_TIME
    clashes = known & (own_us > 0) & (np.abs(own_us - clock.us) > 60 * SECOND_US)
    cells.fault(clashes, source, "is not the time that the date holds; choose with option columns")
    summed_us = np.where(own_us > 0, days.us, days.us + clock.us)
    return Times(np.where(known, summed_us, NO_TIME), days.zoned | clock.zoned)


def _clock_from_parts(cells: Cells, hour: Column) -> Ints:
    clock_us = _part_us(cells, hour, "hour")
    for role in list(_CLOCK_PARTS)[1:]:
        if cells.get("minute") and (column := cells.get(role)):
            clock_us += _part_us(cells, column, role)
        elif role == "minute" or (role == "second" and cells.layout.unused_note()):
            cells.reading.note(f"No {role} column was found{cells.layout.unused_note()}.")
    return clock_us


def _part_us(cells: Cells, column: Column, role: str) -> Ints:
    # Old events are often known to the day or the minute only.
    values, (unit_us, bound) = read_numbers(cells, column), _CLOCK_PARTS[role]
    if blanks := int(np.isnan(values).sum()):
        cells.reading.note(f"Took the {role} as 0 in {counted(blanks, 'row')} with none.")
    values = np.nan_to_num(values)
    valid = (values >= 0) & (values < bound)
    cells.fault(~valid, column, f"is out of range for the {role}")
    return np.round(np.where(valid, values, 0) * unit_us).astype(np.int64)


def _clock_from_text(cells: Cells, column: Column) -> Times:
    # Spreadsheets put their own first day before a time of day.
    text = pc.replace_substring_regex(column.text, "^(1899-12-3[01]|1900-01-01)[T ]", "")
    dated = pc.utf8_rtrim(pc.binary_join_element_wise("1970-01-01", text, " "), " ")
    faults = len(cells.faults)
    clock = read_time_column(cells, Column(column.heading, dated))
    del cells.faults[faults:]
    # A spreadsheet drops leading zeros, after which 1234 may be 12:34 or 00:12:34.
    clock.us[matches(text, r"^[0-9]{1,5}([.,][0-9]*)?$")] = NO_TIME
    cells.fault(clock.us == NO_TIME, column, "is not a time of day such as 19:50:06")
    return clock


def _refined_by_decimal_year(year: Column, times_us: Ints) -> Ints:
    """Take the fraction of a whole second from a decimal year that is long enough to hold it."""
    precise_us = decimal_years_us(to_floats(year.text))
    usable = matches(year.text, r"\.[0-9]{11,}$") & (times_us % SECOND_US == 0)
    usable &= (precise_us > times_us) & (precise_us < times_us + SECOND_US)
    return np.where(usable, precise_us, times_us)
