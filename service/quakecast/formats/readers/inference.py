"""Column type inference: the roles that columns' values show and their names do not."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

from quakecast.formats.readers.datetime_parser import AFTERNOON, MORNING, NO_TIME, parse_stamp
from quakecast.formats.readers.headings import (
    BLAST,
    BOTH_SIDES,
    HEMISPHERES,
    INFERRED,
    MAPPED,
    QUAKE,
    Heading,
    squashed,
)
from quakecast.formats.readers.magnitude_types import is_mag_type
from quakecast.formats.readers.zones import ZONE_WORD

_KINDS = {
    "meridiem": f"{MORNING}|{AFTERNOON}",
    "latitude_side": r"°?({N}|{S})\.?".format_map(HEMISPHERES),
    "longitude_side": r"°?({E}|{W}|o)\.?".format_map(HEMISPHERES),
    "clock": r"\d\d?:\d\d(:\d\d?([.,]\d*)?)? ?([ap]\.? ?m\.?|z|utc)?",
    "zone": ZONE_WORD + r"|[-+]\d\d:\d\d|(utc|gmt) ?[-+][\d:]+"
    r"|(africa|america|asia|atlantic|australia|europe|indian|pacific|us)/[a-z_/]+",
    "whole": r"[-+]?\d{1,3}([.,]0*)?",
}
_DECIMAL = re.compile(r"-?\d{1,3}[.,]0*[1-9]\d*")
_SIXTIETHS = re.compile(r"([0-5]?\d|60)([.,]\d*)?")
_TYPE_WORD = re.compile(
    rf"{QUAKE}|tectonic|rockfall|landslide|.{{0,8}}collapse|(?!no|.*(not|felt)).{{,16}}({BLAST})(ion.*|s|ing|ung|ie|ao)?"
)
_UPDATE = re.compile("(?i)updat|modif|revis|a[ck]?tuali[sz]|aggiorn|changed|lddate|更新|обновл")
_ZONE_NAME = re.compile(
    r"(?i)(\b|_)tz(?!.?err)|time.?zone|zona.horaria|zeitzone|\b[fh]us(o|eau)\b|(utc|gmt).?offset|[时時][区區]"
)
_SIDE_NAME = re.compile("hem|l(at|on).*(h|hem|dir|side|sign|ns|ew|ref)$")
_PART_NAME = re.compile(r"(?i)[\d'\"]*|Unnamed: \d+|(arc.?)?(min|sec)(ute|ond)?s?(.?l(at|on)\w*)?")
_TIME_ROLES = ("time", "date", "year", "hour", "minute", "second", "clock", "meridiem")
# A column with one of these roles is free text, which may turn out to be something else.
_FREE = ("", "place", "status", "tectonic_class")


def kind_of(cells: Sequence[str]) -> str:
    """Return what a column's filled cells are, or nothing."""
    values = set(cells)
    if not values or max(map(len, values)) > 100 or _DECIMAL.fullmatch(cells[0]):
        return ""
    # A few typos make bad rows; they must not hide the column.
    spare = min(max(1, len(cells) // 20), (len(cells) - 1) // 2)
    for kind, pattern in _KINDS.items():
        misfits = (cell for cell in cells if not re.fullmatch(pattern, cell, re.IGNORECASE))
        if not any(islice(misfits, 0 if kind == "whole" else spare, None)):
            return kind
    if len(values) < 50 and sum(map(is_mag_type, values)) > len(values) / 2:
        return "mag_type"
    codes = sum(value.lower() in ("eq", "le", "qb", "ke", "se") for value in values)
    telling = (_TYPE_WORD.fullmatch(squashed(value)) for value in values)
    if len(values) < 20 and (codes >= len(values) / 2 or any(telling)):
        return "event_type"
    dated = [not v.isdigit() and max(parse_stamp(v)[:2]) > NO_TIME for v in sorted(values)[:20]]
    return "date" if sum(dated) > len(dated) / 2 else ""


def infer_roles(
    named: list[Heading], columns: Sequence[list[str]], mapped: Collection[str]
) -> list[Heading]:
    """Return the headings, given the filled cells in the first rows of each column."""
    headings = [replace(heading, kind=kind_of(columns[heading.index])) for heading in named]
    for at, heading in enumerate(headings):
        # A `type` may hold something else, and an `update time` only the time of day.
        taken = {
            h.role
            for h in headings
            if (h.role != "event_type" or h.kind == h.role)
            and (h.role, h.kind) != ("updated", "clock")
        }
        role = "" if heading.rank == MAPPED else _role(heading, headings, columns)
        if role and role not in mapped and (role == "mag_type" or role not in taken):
            headings[at] = replace(heading, role=role, rank=2 if role == "mag_type" else INFERRED)
    one_stamp = [h.kind for h in headings if h.role in _TIME_ROLES] == ["date"]
    for h in [h for h in headings if not h.role and columns[h.index]]:
        first = columns[h.index][0]
        # A rival to the named time, which it beats unless that is in UTC too.
        if h.label.upper() in ("UTC", "GMT") and h.kind == "date" and ":" in first and one_stamp:
            headings += [] if "time" in mapped else [replace(h, role="time", rank=9)]
        if "hem" in h.label.lower() and re.fullmatch(BOTH_SIDES, first):
            headings += [replace(h, role=f"{axis}_side") for axis in ("latitude", "longitude")]
    return headings


def _role(heading: Heading, headings: list[Heading], columns: Sequence[list[str]]) -> str:
    kind, values, at = heading.kind, columns[heading.index], heading.index
    by_index = {h.index: h for h in headings}
    before, after = (by_index.get(index, Heading(index, "")) for index in (at - 1, at + 1))
    label, (axis, _, part) = heading.label.lower(), before.role.partition("_")
    if heading.role == "event_type":
        return kind if kind == "mag_type" else ""
    if heading.role in ("", "updated") and _UPDATE.search(heading.label):
        return {"date": "updated", "clock": "updated_clock"}.get(kind, "")
    if axis in ("latitude", "longitude") and before.kind == "whole" and part in ("", "minutes"):
        unnamed = heading.role in (axis, "minute", "second") or _PART_NAME.fullmatch(heading.label)
        if unnamed and values and all(map(_SIXTIETHS.fullmatch, values)):
            return f"{axis}_{'seconds' if part else 'minutes'}"
    times = [h for h in headings if h.role in _TIME_ROLES]
    if not heading.role and kind == "whole" and (before.role, after.role) == ("day", "minute"):
        return "" if any(h.role == "time" for h in times) else "hour"
    # A bare number beside a time is more often a seismic zone than a time zone.
    signed = values and all(re.fullmatch(r"[-+]\d\d?(:?[034][05])?", value) for value in values)
    offsets = signed and before in times and label in ("zone", "offset")
    # Beside two times, a zone may be that of the one which is not read.
    one_time = sum(h.kind == "date" for h in times) < 2
    if not heading.role and one_time and (offsets or _ZONE_NAME.search(label)):
        return "zone"
    if before in times and set(values) == {"A", "P"}:
        return "" if re.search(r"(1[3-9]|2\d):\d\d:", str(columns[before.index])) else "meridiem"
    if label in ("unit", "units") and before.role == "depth":
        return "depth_unit"
    if heading.role == "day" and kind == "date":
        return kind
    alike = [h for h in headings if h.kind == kind and not h.role and not _UPDATE.search(h.label)]
    fits = {
        "meridiem": True,
        "event_type": True,
        "latitude_side": "latitude" in (axis, after.role) or _SIDE_NAME.match(label),
        "longitude_side": "longitude" in (axis, after.role) or _SIDE_NAME.match(label),
        "zone": one_time and (before in times or re.search("zon|tz|offset", label)),
        "date": alike == [heading]
        and all(h.role not in _TIME_ROLES[:3] or h.kind == "clock" for h in times),
        "clock": alike == [heading]
        and not any(
            h.role == "hour" or re.search(r":|\d{9}", " ".join(columns[h.index])) for h in times
        ),
    }
    # An S after "Min" is taken for seconds by its name.
    free = heading.role in _FREE or (heading.role, kind) == ("second", "latitude_side")
    return kind if free and fits.get(kind) else ""
