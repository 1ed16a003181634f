"""Times as whole microseconds since 1970 in UTC, which is exact from year 1 to 9999."""

import calendar
import math
import re
import time
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from quakecast.core.errors import CoverageError, InputError, quoted

SECOND_US = 1_000_000
DAY_US = 86_400 * SECOND_US
DAYS_PER_YEAR = 365.25
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DECIMAL_YEAR = re.compile(r"[0-9]{1,4}(\.[0-9]{0,20})?")
# A "+" that was not escaped in a query string arrives as a space.
_SPACED_OFFSET = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$")
# Leaves room to step back by a model's longest history, and forward by its longest alarm.
_FIRST_YEAR, _LAST_YEAR = 1, 9000


def now_us() -> int:
    return time.time_ns() // 1000


def year_start_us(year: int) -> int:
    """Return the start of a year of the proleptic Gregorian calendar, year 0 and before too."""
    before = year - 1
    days = before * 365 + before // 4 - before // 100 + before // 400 - 719_162
    return days * DAY_US


def _year_length_us(year: int) -> int:
    return (366 if calendar.isleap(year) else 365) * DAY_US


def from_decimal_year(years: Fraction) -> int:
    """Return the time of a decimal year, whose fraction is a share of that calendar year."""
    year = math.floor(years)
    return year_start_us(year) + math.ceil((years - year) * _year_length_us(year))


# Fractions are slow, and every status converts the same few times.
@lru_cache(maxsize=4096)
def _tick_us(tick: int, steps_per_year: int) -> int:
    return from_decimal_year(Fraction(tick, steps_per_year))


@lru_cache(maxsize=4096)
def _typed_year_us(value: float) -> int:
    # 2003.1 means a tenth of the year, not the nearest binary fraction; and the sum
    # 2003.1 + 0.1 means 2003.2. Float error is about 1e-13 years.
    years = Fraction(value)
    simple = years.limit_denominator(100_000)
    return from_decimal_year(simple if abs(simple - years) < 1e-11 else years)


@lru_cache(maxsize=4096, typed=True)
def exact_decimal_year(time_us: int) -> Fraction:
    """Return the year plus the elapsed share of that calendar year."""
    year = 1970 + math.floor(time_us / (365.2425 * DAY_US))
    while year_start_us(year) > time_us:
        year -= 1
    while year_start_us(year + 1) <= time_us:
        year += 1
    return year + Fraction(time_us - year_start_us(year), _year_length_us(year))


def decimal_year(time_us: int) -> float:
    return float(exact_decimal_year(int(time_us)))


def parse_time(value: object) -> int:
    """Read an ISO 8601 time, a date or a decimal year. A time with no zone is UTC."""
    try:
        time_us = _parse(value)
    except (ValueError, OverflowError):
        raise InputError(
            f"{quoted(value)} is not a time; give ISO 8601 (2003-09-25T19:50:06Z), "
            "a date (2003-09-25) or a decimal year (2003.7)"
        ) from None
    if not year_start_us(_FIRST_YEAR) <= time_us < year_start_us(_LAST_YEAR):
        raise InputError(f"{quoted(value)} is outside the years {_FIRST_YEAR} to {_LAST_YEAR}")
    return time_us


def _parse(value: object) -> int:
    value = getattr(value, "datetime", value)  # Of ObsPy's UTCDateTime.
    if isinstance(value, np.generic):
        value = (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).item()
    if isinstance(value, str):
        text = value.strip()
        if _DECIMAL_YEAR.fullmatch(text):
            value = float(text)
        else:
            value = datetime.fromisoformat(_SPACED_OFFSET.sub(r"\1+\2", text.upper()))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _typed_year_us(value)
    if isinstance(value, datetime):
        aware = value if value.tzinfo else value.replace(tzinfo=UTC)
        return (aware - _EPOCH) // timedelta(microseconds=1)
    if isinstance(value, date):
        return (value - _EPOCH.date()).days * DAY_US
    raise ValueError(value)


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_us))


def iso(time_us: int) -> str:
    """Return ISO 8601 in UTC, with as much of a fraction as the time needs."""
    return _iso(int(time_us))


@lru_cache(maxsize=4096)
def _iso(time_us: int) -> str:
    spec = "microseconds" if time_us % 1000 else "milliseconds" if time_us % SECOND_US else "auto"
    return to_datetime(time_us).replace(tzinfo=None).isoformat(timespec=spec) + "Z"


def iso_or_none(time_us: int | None) -> str | None:
    return None if time_us is None else iso(time_us)


def day(time_us: int) -> str:
    return iso(time_us)[:10] if time_us >= year_start_us(1) else f"{decimal_year(time_us):.1f}"


Time = Annotated[
    int,
    PlainValidator(parse_time),
    PlainSerializer(iso, return_type=str),
    WithJsonSchema(
        {
            "anyOf": [{"type": "string"}, {"type": "number"}],
            "description": "ISO 8601 time (UTC unless it has a zone), date or decimal year.",
        }
    ),
]
"""A settings field that holds microseconds and is written as a time."""


@dataclass(frozen=True, order=True)
class Period:
    """A span of time that includes its start and not its end."""

    start_us: int
    end_us: int

    @classmethod
    def checked(cls, start_us: int, end_us: int) -> "Period":
        if start_us >= end_us:
            raise InputError(f"start ({iso(start_us)}) must be before end ({iso(end_us)})")
        return cls(start_us, end_us)

    @property
    def length_us(self) -> int:
        return self.end_us - self.start_us

    @property
    def days(self) -> float:
        return self.length_us / DAY_US

    def describe(self) -> dict[str, str]:
        return {"start": iso(self.start_us), "end": iso(self.end_us)}

    def overlap_us(self, other: "Period") -> int:
        return max(0, min(self.end_us, other.end_us) - max(self.start_us, other.start_us))

    def require_past(self, now_us: int) -> None:
        """Refuse to fit or score time that has not happened, whatever a catalog claims."""
        if self.end_us > now_us:
            raise CoverageError(
                f"the period {self} ends on {day(self.end_us)}, which has not come yet, so its "
                "earthquakes are not known; choose an earlier end"
            )

    def __str__(self) -> str:
        start, end = day(self.start_us), day(self.end_us)
        if start == end and year_start_us(1) <= self.start_us < self.end_us:
            start, end = iso(self.start_us), iso(self.end_us)
        return f"{start} to {end}"


@dataclass(frozen=True)
class Clock:
    """Issue times, held as whole numbers of steps since year 0 so that they never drift."""

    steps_per_year: int

    def time_us(self, tick: int) -> int:
        return _tick_us(int(tick), self.steps_per_year)

    def tick_at(self, time_us: int) -> int:
        """Return the last tick at or before a time."""
        year = exact_decimal_year(int(time_us))
        return year.numerator * self.steps_per_year // year.denominator

    def period(self, tick: int) -> Period:
        return Period(self.time_us(tick), self.time_us(tick + 1))

    def ticks(self, span: Period) -> range:
        """Return the ticks whose steps overlap a period."""
        return range(self.tick_at(span.start_us), self.tick_at(span.end_us - 1) + 1)

    def steps(self, years: float) -> int:
        return math.floor(years * self.steps_per_year + 1e-9)


def year_steps(span: Period, step_years: float) -> tuple[Fraction, Fraction, int]:
    """Return the first time and the step in exact decimal years, and the number of times."""
    first = exact_decimal_year(span.start_us)
    # A start of 1994.01 was rounded up to a microsecond, and must still step to 1994.02.
    if from_decimal_year(simple := first.limit_denominator(100_000)) == span.start_us:
        first = simple
    step = Fraction(step_years).limit_denominator(10**8)
    return first, step, math.floor((exact_decimal_year(span.end_us - 1) - first) / step) + 1


def stepped_times_us(span: Period, step_years: float) -> list[int]:
    first, step, count = year_steps(span, step_years)
    return [from_decimal_year(first + index * step) for index in range(count)]
