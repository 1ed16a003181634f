"""Parsing of one timestamp, in any of its common spellings."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from quakecast.core.time import DAY_US, SECOND_US
from quakecast.formats.parsed import NEVER_UPDATED
from quakecast.formats.readers.zones import offset_us

NO_TIME = NEVER_UPDATED
"""Also Arrow's and NumPy's value for a time that is missing."""
# The starts of the names in English, Spanish, Portuguese, French, Italian, German and Indonesian.
_MONTHS = (
    "jan|ene|gen", "f[eé][bv]", "m[aä]r(?!r)", "a[bpv]r", "ma[giy]|mei", "jun|juin|giu",
    "jul|juil|lug", "a[gou][goûu]", "se[pt]", "o[cktu]t", "nov", "d[eéi][csz]",
)  # fmt: skip
# Agencies round up to second 60 and hour 24; HORUS has times such as 10:60:64.29.
LAST_HOUR, LAST_MINUTE, SECONDS_BOUND = 24, 60, 70
MORNING = r"a\.? ?m\.?|午前|上午|凌晨|오전|π\.?μ\.?|öö|morning"
AFTERNOON = r"p\.? ?m\.?|午後|下午|晚上|오후|μ\.?μ\.?|ös|afternoon|evening|noon"
_HALF_FIRST = re.compile(rf"(?i)(?:({MORNING})|{AFTERNOON}) ?(\d\d?:[\d:.]+)")
_STAMP = re.compile(
    r"""
    (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<date> \d{8}
        | \d{4} [-/.\ ] (?:\d\d?|[a-zäéû]{3,10}) [-/.\ ] \d\d?
        | \d\d? (?:st|nd|rd|th)? [-/.\ ]{0,2} [a-zäéû]{3,10} [-/.,\ ]{0,2} \d{4}
        | \d\d? [-/.\ ]\ ? \d\d? [-/.\ ]\ ? \d{4}
        | [a-zäéû]{3,10} \.? [-/\ ] \d\d? (?:st|nd|rd|th)? [-/,\ ]{1,2} \d{4} )
    (?: (?: (?:t|_|,?\ |\ at\ |\ -\ ) (?P<h>\d\d?) [:h] \ ? (?P<m>\d\d?)
            (?: [:m] \ ? (?P<s>\d\d?) (?:[.,](?P<f>\d*))? s? )?
          | [t_\ ] (?P<h2>\d\d?) (?P<mark>[-.\ ]) (?P<m2>\d\d?) (?P=mark) (?P<s2>\d\d?)
            (?:[.,](?P<f2>\d*))?
          | (?: [t_\ ] | (?<=\d{8}) ) (?P<h3>\d\d) (?P<m3>\d\d)
            (?:(?P<s3>\d\d) (?:[.,](?P<f3>\d*))?)?
        )
        \ ? (?P<half>[ap]\.?\ ?m\.?)?
    )?
    \ ? \(? (?P<zone>[a-z]{1,4} | (?:utc?|gmt)?[-+][\d:]{1,5})? \)? (?:\ utc)?
    """,
    re.VERBOSE | re.ASCII,
)
_CJK_MARKS = str.maketrans("年月日時时分秒\u2212", "-- ::: -")


class Stamp(NamedTuple):
    """A time under each order of day and month, or NO_TIME under one that gives no date."""

    day_first_us: int
    month_first_us: int
    zoned: bool


NO_STAMP = Stamp(NO_TIME, NO_TIME, False)


def parse_stamp(cell: str) -> Stamp:
    """Return the time: in UTC if it states a zone, and else naive."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_CJK_MARKS).rstrip(": ")
        cell = _HALF_FIRST.sub(lambda half: half[2] + ("am" if half[1] else "pm"), cell)
    match = _STAMP.fullmatch(" ".join(cell.lower().split()))
    if not match:
        return NO_STAMP
    form = "" if match["h"] else "2" if match["h2"] else "3"
    hour, minute, second = (int(match[part + form] or 0) for part in "hms")
    east_us = offset_us(match["zone"]) if match["zone"] else 0
    # In "2003-09-25-19:50" the end may be a time of day or an offset.
    if east_us is None or (east_us and not match["h" + form]) or (match["half"] and hour > 12):
        return NO_STAMP
    if match["half"]:
        hour = hour % 12 + (12 if match["half"][0] == "p" else 0)
    if (hour, minute) > (LAST_HOUR, 0) or minute > LAST_MINUTE or second >= SECONDS_BOUND:
        return NO_STAMP
    fraction_us = (int((match["f" + form] or "").ljust(7, "0")[:7]) + 5) // 10
    clock_us = (hour * 3600 + minute * 60 + second) * SECOND_US + fraction_us
    dmy, mdy = (us if us == NO_TIME else us + clock_us - east_us for us in _days_us(match["date"]))
    return Stamp(dmy, mdy, bool(match["zone"]))


@lru_cache(maxsize=256)
def month_number(name: str) -> int:
    """Return the number of a month from its name or the start of it, or else 0."""
    return next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, name.lower())), 0)


@lru_cache(maxsize=65_536)
def _days_us(text: str) -> tuple[int, int]:
    """Return the start of the day if the day comes first, and if the month does."""
    numbers = re.findall(r"\d+", text)
    if name := re.search("[a-zäéû]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)):
        day, year = sorted(numbers, key=len)
        return (_day_us(year, month_number(name[0]), day),) * 2
    first, second, third = numbers if len(numbers) > 1 else (text[:4], text[4:6], text[6:])
    if len(first) == 4:
        return (_day_us(first, second, third),) * 2
    return _day_us(third, second, first), _day_us(third, first, second)


def _day_us(year: str, month: str | int, day: str) -> int:
    try:
        return (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days * DAY_US
    except ValueError:
        return NO_TIME
