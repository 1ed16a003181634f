"""Latitude, longitude and depth."""

import re

import numpy as np
import pyarrow.compute as pc

from quakecast.core.arrays import Floats
from quakecast.core.errors import InputError, quoted
from quakecast.core.sphere import wrap_longitude
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.headings import (
    BOTH_SIDES,
    HEMISPHERES,
    LENGTH_UNITS,
    MAPPED,
    meaning,
    words_of,
)
from quakecast.formats.readers.numbers import PLAIN_NUMBER, read_numbers, thousandths
from quakecast.formats.readers.reading import counted
from quakecast.formats.readers.strings import contains, distinct, filled, matches

# The highest summit, and the deepest earthquake, each with room for a poor location.
_MIN_DEPTH_KM, _GREATEST_DEPTH_KM = -15, 1000
_NO_DEPTH = [-99, -99.9, -999, -999.9, -9999, 9999]
# These could be true depths, so they are only pointed out.
_DOUBTFUL_DEPTHS = (-1, -9, -9.9, -9.99, -10, 999, 999.9)
_NOT_DEGREES = {"km", "m", "rad", "radians", "min", "mm", "minutes", "dms", "ddmm"}
# A word, then the first unit that its clause gives, if no other quantity comes between.
_STATED_UNIT = re.compile(
    r"(?<!station )(?<!sensor )(?<!water )(?<!hole )(?<! of )(?<! in )\b(?=(\w+?)(?:e?s|_unit)?"
    r"(?: (?!err|unc|std|sig|acc|prec|res|ele|alt|hei|dist|mag|ran)[^\W\d]+){0,6}?"
    r"(?: ?[(\[:=]| ?\b[ie][nm]\b|の単位は)+ ?(" + "|".join(LENGTH_UNITS.values()) + r")\b)"
)
_STATED_SIDE = (
    r"(?i)\b{}\w*(\D{{0,20}}\b((positive|degrees) ({side})|({side}) positive)"
    r"| (?=\w{{3}})({side})(?! (of|de|du|von|\d+)\b))\b"
)
_METRES = re.compile(r"\b([Mm][eè]t(er|re|ro|ri)[sn]?|метр(ах|ы)|in m)\b")  # noqa: RUF001
_PLAIN_WORD = re.compile("de[gc].*|dd|gra[du].*|in|wgs|geo.*|neg.*|pos.*|val.*|def|度|[a-z]")
_KM_PER_UNIT = {"km": 1.0, "mi": 1.609344, "ft": 0.0003048}


def read_epicentres(cells: Cells) -> tuple[Floats, Floats]:
    """Return latitudes, and longitudes in -180..180."""
    swapped = "; if latitude and longitude are swapped, say so with the option columns"
    latitude = _degrees(cells, "latitude", 90, "NS", swapped)
    longitude = _degrees(cells, "longitude", 360, "EW", "")
    beyond = (longitude > 180) | (longitude < -180)
    longitude[beyond] = wrap_longitude(longitude[beyond])
    return latitude, longitude


def _degrees(cells: Cells, role: str, bound_deg: int, sides: str, hint: str) -> Floats:
    column = cells[role]
    if sides == "EW":
        column = _without_o(cells, column)
    label, degrees = quoted(column.heading.label), read_numbers(cells, column)
    cells.fault(np.isnan(degrees), column, f"gives no {role}")
    if _NOT_DEGREES.intersection(words_of(column.heading.qualifier)):
        problem = "is not in decimal degrees, as the column's name shows; convert it"
        cells.fault_or_refuse(matches(column.text, PLAIN_NUMBER), 0, column, problem)
    degrees = _with_other_columns(cells, role, degrees, sides)
    if column.heading.label.lower() in ("x", "y") and column.heading.rank != MAPPED:
        cells.reading.note(f"Read column {label} as {role} in degrees.")
    outside = (degrees > bound_deg) | (degrees < -bound_deg)
    cells.fault_or_refuse(outside, len(cells), column, f"is not a {role} in degrees{hint}")
    if sides[1] not in (cells.reading.options.hemisphere or _stated_side(cells, column, sides)):
        return degrees
    # Where values have signs of their own, the hemisphere does not give them.
    signed = (degrees < 0).any() or matches(column.text, r"^\pL|\pL$").any()
    cells.reading.note(
        f"Values of {label} {'kept their own signs' if signed else 'were made negative'}."
    )
    return degrees if signed else -degrees


def _stated_side(cells: Cells, column: Column, sides: str) -> str:
    """Return the one hemisphere that a column's name, or a remark about it, gives."""
    text = f"{column.heading.label} {column.heading.qualifier}"
    remarks = (remark for _, remark in cells.reading.remarks if "neg" not in remark.lower())
    statement = _STATED_SIDE.format(column.heading.role[:3], side=HEMISPHERES[sides[1]])
    if any(re.search(statement, remark) for remark in remarks):
        return sides[1]
    # O is west in the Romance languages, and east in German and Dutch.
    east = re.search(r"\bE\b|(?i:l(ä|ae?)nge)", text)
    if sides == "EW" and re.search(r"(?<![A-Za-z])O\b", text) and not east:
        if "longitud" not in text.lower():
            raise InputError(
                f"the O in column {quoted(column.heading.label)} may be east or west; "
                "say which with the option hemisphere, as in SW or NE"
            )
        return "W"
    found = [s for s in sides if any(re.fullmatch(HEMISPHERES[s], word) for word in words_of(text))]
    if not found and not all(map(_PLAIN_WORD.fullmatch, words_of(column.heading.qualifier))):
        cells.reading.note(
            f"If the name {quoted(column.heading.label)} says south or west, set hemisphere."
        )
    return found[0] if len(found) == 1 and "neg" not in text.lower() else ""


def _with_other_columns(cells: Cells, role: str, degrees: Floats, sides: str) -> Floats:
    """Apply the minutes, seconds and hemisphere where they have columns of their own."""
    # Beside decimal degrees, these columns say the same again or mean something else.
    whole = cells.get(f"{role}_minutes") and not (np.nan_to_num(degrees) % 1).any()
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if whole and (column := cells.get(f"{role}_{part}")):
            parts = read_numbers(cells, column)
            cells.fault(~((parts >= 0) & (parts <= 60)), column, f"is not {part} from 0 to 60")
            degrees = degrees + np.copysign(parts / per_degree, degrees)
    column = cells.get(f"{role}_side")
    if column and matches(column.text, r"^°?\pL").any():
        own = r"\1" if sides == "NS" else r"\2"
        column = Column(column.heading, pc.replace_substring_regex(column.text, BOTH_SIDES, own))
        column = _without_o(cells, column) if sides == "EW" else column
        plus, minus = (matches(column.text, rf"(?i)^°?({HEMISPHERES[s]})\.?$") for s in sides)
        cells.fault(filled(column.text) & ~(minus | plus), column, "is not a hemisphere")
        degrees = np.where(minus, -np.abs(degrees), degrees)
    return degrees


def _without_o(cells: Cells, column: Column) -> Column:
    """Replace the letter O, which is east in some languages and west in others."""
    letter, given = r"(^o|\bO|([0-9])O)\.?$", cells.reading.options.hemisphere
    if not (contains(column.text, "O") or contains(column.text, "o")):
        return column
    if not given and (either := matches(column.text, letter)).any():
        raise cells.refusal(either, column, "may be east or west; set the option hemisphere")
    text = pc.replace_substring_regex(column.text, letter, r"\2" + (given or " ")[-1])
    return Column(column.heading, text)


def read_depths_km(cells: Cells) -> Floats:
    """Return depths, with NaN where they are unknown."""
    column = cells.get("depth")
    if column is None:
        cells.reading.note(
            f"No depth column was found{cells.layout.unused_note()}, so depths are unknown. "
            "The option columns can name one."
        )
        return np.full(len(cells), np.nan)
    unit = cells.reading.options.depth_unit or _stated_unit(cells, column)
    depths = read_numbers(cells, column, unit)
    _fault_thousands(cells, column)
    if unit == "km" and (placeholders := np.isin(depths, _NO_DEPTH)).any():
        cells.reading.note(
            f"Took {counted(placeholders.sum(), 'depth')} such as "
            f"{depths[placeholders][0]:g} to mean unknown."
        )
        depths[placeholders] = np.nan
    depths_km = thousandths(column.text, depths) if unit == "m" else depths * _KM_PER_UNIT[unit]
    _check_range(cells, column, depths_km, unit)
    return depths_km


def _stated_unit(cells: Cells, column: Column) -> str:
    words = [w for w in words_of(column.heading.qualifier) if w not in ("def", "value", "val")]
    statements = [("", word) for word in words] or [
        (f"Took depths to be in {{}}, as line {line} says.", found[2])
        for line, remark in cells.reading.remarks
        for found in _STATED_UNIT.finditer(re.sub("(units:.*depth) ", r"\1 in ", remark.lower()))
        if meaning(found[1])[::2] == ("depth", 0)
    ]
    if (units := cells.get("depth_unit")) and not words:
        names = {name.lower() for name in distinct(units.text)[0]} - {""}
        if len(names) > 1 and names & {"m", "km"}:
            raise cells.refusal(filled(units.text), units, "is one of several units; use one")
        statements[:0] = [("", name) for name in names]
    for notice, word in statements:
        for unit in (unit for unit, name in LENGTH_UNITS.items() if re.fullmatch(name, word)):
            if notice and unit != "km":
                cells.reading.note(notice.format(unit))
            return unit
    if words:
        raise InputError(
            f"the unit of column {quoted(column.heading.label)} is not known; "
            "give it with the option depth_unit"
        )
    if matches(column.text.slice(0, 1), "[0-9] ?m$").any():
        return "m"
    for line in [line for line, remark in cells.reading.remarks if _METRES.search(remark)][:1]:
        cells.reading.note(f"Read depths as km, but line {line} speaks of metres; see depth_unit.")
    return "km"


def _fault_thousands(cells: Cells, column: Column) -> None:
    """A depth of 12,500 may hold a thousands mark; the latitudes show which mark is decimal."""
    latitudes = cells["latitude"].text
    mark = r"\." if contains(latitudes, ",") else ","
    if not contains(column.text, mark[-1]):
        return
    cells.fault(
        matches(column.text, rf"^-?[0-9]{{1,3}}{mark}[0-9]{{3}}\b"),
        column,
        "is ambiguous, as its mark may part thousands or decimals; save it without the mark",
    )


def _check_range(cells: Cells, column: Column, depths_km: Floats, unit: str) -> None:
    known = int(np.count_nonzero(~np.isnan(depths_km)))
    deep, high = depths_km > _GREATEST_DEPTH_KM, depths_km < _MIN_DEPTH_KM
    too_deep = f"is too deep for a depth in {unit}; if it is in metres, set depth_unit to m"
    too_high = "is far above the ground; depths must be positive downwards"
    for rows, problem in ((deep, too_deep), (high, too_high)):
        cells.fault_or_refuse(rows, known, column, problem)
    extreme_km = depths_km[(depths_km < 0) | (depths_km > 900)]
    for value in _DOUBTFUL_DEPTHS if unit == "km" else ():
        count = int(np.count_nonzero(extreme_km == value))
        # True depths would have neighbours.
        if count and count > np.count_nonzero(np.abs(extreme_km - value) < 1) - count:
            cells.reading.note(
                f"Kept {counted(count, 'depth')} of exactly {value:g} km, which looks like a "
                "placeholder. If it means unknown, leave those cells empty."
            )
    if known > 2 and np.count_nonzero(depths_km < 0) > known / 2:
        cells.reading.note("Most depths are negative, which was read as above sea level.")
