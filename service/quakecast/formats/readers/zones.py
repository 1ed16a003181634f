"""Time zone lookup, and conversion of local times to UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from quakecast.core.arrays import Bools, Ints
from quakecast.core.time import DAY_US, SECOND_US, year_start_us

# Hours east of UTC. Those with several meanings are left out.
ABBREVIATIONS = {
    "UTC": 0, "UT": 0, "GMT": 0, "TU": 0, "JST": 9, "KST": 9, "HKT": 8, "PHT": 8, "WIB": 7,
    "WITA": 8, "WIT": 9, "NZST": 12, "NZDT": 13, "AEST": 10, "AEDT": 11, "CET": 1, "CEST": 2,
    "EET": 2, "EEST": 3, "TRT": 3, "MSK": 3, "HST": -10, "AKST": -9, "AKDT": -8, "PST": -8,
    "PDT": -7, "MST": -7, "MDT": -6, "EST": -5, "EDT": -4, "AWST": 8, "ACST": 9.5, "ACDT": 10.5,
    "SGT": 8, "MYT": 8, "BJT": 8, "NPT": 5.75, "PKT": 5, "IRST": 3.5, "SAST": 2, "MEZ": 1,
    "MESZ": 2, "CLT": -4, "CLST": -3, "BRT": -3,
}  # fmt: skip
AMBIGUOUS = "CST|IST|BST|AST|LT"
ZONE_WORD = "|".join([*ABBREVIATIONS, AMBIGUOUS, "LO[CK]ALE?|YEREL|ORTSZEIT|SETEMPAT|BEIJING"])
"""Matches a word that speaks of a zone, even if it does not settle which."""
_OFFSET = re.compile(r"(?:UTC?|GMT)? ?([+-]) ?([0-9]{1,2})(?: ?:?([0-5][0-9]))?")
_MICROSECOND = timedelta(microseconds=1)


def offset_us(text: str) -> int | None:
    """Return the offset east of UTC that 'Z', 'JST', '+09:00' or 'UTC+9' stands for."""
    name = text.strip().upper()
    if name == "Z" or name in ABBREVIATIONS:
        return round(ABBREVIATIONS.get(name, 0) * 3600 * SECOND_US)
    match = _OFFSET.fullmatch(name)
    if not match or int(match[2]) > 14:
        return None
    minutes = int(match[2]) * 60 + int(match[3] or 0)
    return (-minutes if match[1] == "-" else minutes) * 60 * SECOND_US


def find_zone(name: str) -> tzinfo | None:
    """Return the zone with an IANA name, an abbreviation or an offset."""
    # A "+" that was not escaped in a query string arrives as a space.
    offset = offset_us(re.sub(r"^(UTC|GMT)? ?(?=[0-9])", "+", name))
    if offset is not None:
        return timezone(timedelta(microseconds=offset))
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError, TypeError, ImportError):
        return None


def to_utc(clock_us: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """Return UTC times, and which clock times a change of daylight saving repeats or skips."""
    if (fixed := zone.utcoffset(None)) is not None:
        return clock_us - fixed // _MICROSECOND, np.zeros(len(clock_us), bool)
    safe_us = np.clip(clock_us, year_start_us(1), year_start_us(9000))
    days, day_of = np.unique(safe_us // DAY_US, return_inverse=True)
    at_start, at_end = (_offsets_us((days + end) * DAY_US, zone, end) for end in (0, 1))
    offsets_us, unsure = at_start[day_of], np.zeros(len(clock_us), bool)
    # Only the days on which the offset changes need a look at each time.
    changing = (at_start != at_end)[day_of]
    offsets_us[changing] = _offsets_us(safe_us[changing], zone, 0)
    unsure[changing] = offsets_us[changing] != _offsets_us(safe_us[changing], zone, 1)
    return clock_us - offsets_us, unsure


def _offsets_us(clock_us: Ints, zone: tzinfo, fold: int) -> Ints:
    moments: list[datetime] = clock_us.astype("datetime64[us]").tolist()
    offsets = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments)
    return np.array([offset // _MICROSECOND for offset in offsets], np.int64)
