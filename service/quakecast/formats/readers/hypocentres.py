"""Latitude, longitude and depth."""

import re

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.errors import InputError, quoted
from quakecast.core.sphere import wrap_longitude
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.layout import MAPPED
from quakecast.formats.readers.numbers import read_numbers, thousandths
from quakecast.formats.readers.reading import counted
from quakecast.formats.readers.strings import contains, matches

# The highest summit, and the deepest earthquake, each with room for a poor location.
_MIN_DEPTH_KM, _GREATEST_DEPTH_KM = -15, 1000
_NO_DEPTH = [-99, -99.9, -999, -999.9, -9999]
_DEPTH_UNITS = {
    "km": r"kms?|kilomet(er|re)s?|км|公里|千米",
    "m": r"m|met(er|re)s?|м",
    "mi": r"mi|miles?",
    "ft": r"ft|feet",
}
_KM_PER_UNIT = {"km": 1.0, "mi": 1.609344, "ft": 0.0003048}


def read_epicentres(cells: Cells) -> tuple[Floats, Floats]:
    """Return latitudes, and longitudes in -180..180."""
    swapped = "; if latitude and longitude are swapped, say so with the option columns"
    latitude = _degrees(cells, "latitude", 90, r"s|south", swapped)
    longitude = _degrees(cells, "longitude", 360, r"w|west", "")
    beyond = (longitude > 180) | (longitude < -180)
    longitude[beyond] = wrap_longitude(longitude[beyond])
    return latitude, longitude


def _degrees(cells: Cells, role: str, bound_deg: int, negative_side: str, hint: str) -> Floats:
    column = cells.column(cells.layout.roles[role])
    degrees = read_numbers(cells, column)
    cells.fault(np.isnan(degrees), column, f"gives no {role}")
    degrees = _with_other_columns(cells, role, degrees)
    if column.heading.label.lower() in ("x", "y") and column.heading.rank != MAPPED:
        cells.reading.note(f"Read column {quoted(column.heading.label)} as {role} in degrees.")
    outside = (degrees > bound_deg) | (degrees < -bound_deg)
    cells.fault(outside, column, f"is not a {role} in degrees{hint}")
    sides = [word for word in _words(column) if re.fullmatch("[nsew]|north|south|east|west", word)]
    if len(sides) == 1 and re.fullmatch(negative_side, sides[0]):
        label = quoted(column.heading.label)
        # Where values have signs of their own, the letter in the header does not give them.
        if not matches(column.text, r"(?i)^[-\x{2212}nsew]|[nsew]$").any():
            cells.reading.note(f"Values of {label} were made negative.")
            return -degrees
        cells.reading.note(f"Values of {label} kept their own signs.")
    return degrees


def _with_other_columns(cells: Cells, role: str, degrees: Floats) -> Floats:
    """Apply the minutes, seconds and hemisphere where they have columns of their own."""
    # Beside decimal degrees, these columns say the same again or mean something else.
    whole = cells.get(f"{role}_minutes") and not (np.nan_to_num(degrees) % 1).any()
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if whole and (column := cells.get(f"{role}_{part}")):
            parts = read_numbers(cells, column)
            cells.fault(~((parts >= 0) & (parts <= 60)), column, f"is not {part} from 0 to 60")
            degrees = degrees + np.copysign(parts / per_degree, degrees)
    column = cells.get(f"{role}_side")
    if column and matches(column.text, "(?i)^[nsew]").any():
        negative = matches(column.text, "(?i)^(s|w|south|west)$")
        positive = matches(column.text, "(?i)^(n|e|north|east|)$")
        cells.fault(~(negative | positive), column, "is not a hemisphere")
        degrees = np.where(negative, -np.abs(degrees), degrees)
    return degrees


def read_depths_km(cells: Cells) -> Floats:
    """Return depths, with NaN where they are unknown."""
    column = cells.get("depth")
    if column is None:
        cells.reading.note(
            f"No depth column was found{cells.layout.unused_note()}, so depths are unknown. "
            "The option columns can name one."
        )
        return np.full(len(cells), np.nan)
    unit = cells.reading.options.depth_unit or _stated_unit(column)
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


def _words(column: Column) -> list[str]:
    return re.findall(r"[^\W\d_]+", column.heading.qualifier.lower())


def _stated_unit(column: Column) -> str:
    words = [word for word in _words(column) if word not in ("def", "value", "val")]
    for unit, pattern in _DEPTH_UNITS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return unit
    if words:
        raise InputError(
            f"the unit of column {quoted(column.heading.label)} is not known; "
            "give it with the option depth_unit"
        )
    in_metres = matches(column.text.slice(0, 1), "[0-9] ?m$").any()
    return "m" if in_metres else "km"


def _fault_thousands(cells: Cells, column: Column) -> None:
    """A depth of 12,500 may hold a thousands mark; the latitudes show which mark is decimal."""
    latitudes = cells.column(cells.layout.roles["latitude"]).text
    mark = r"\." if contains(latitudes, ",") else ","
    if not contains(column.text, mark[-1]):
        return
    cells.fault(
        matches(column.text, rf"^-?[0-9]{{1,3}}{mark}[0-9]{{3}}\b"),
        column,
        "is ambiguous, as its mark may part thousands or decimals; save it without the mark",
    )


def _check_range(cells: Cells, column: Column, depths_km: Floats, unit: str) -> None:
    known = np.count_nonzero(~np.isnan(depths_km))
    deep, high = depths_km > _GREATEST_DEPTH_KM, depths_km < _MIN_DEPTH_KM
    too_deep = f"is too deep for a depth in {unit}; if it is in metres, set depth_unit to m"
    too_high = "is far above the ground; depths must be positive downwards"
    for rows, problem in ((deep, too_deep), (high, too_high)):
        # Skipping the rows that give a wrong unit or sign away would keep the rest, misread.
        if rows.sum() > max(1, known / 4):
            raise cells.refusal(rows, column, problem)
        cells.fault(rows, column, problem)
    if known > 2 and np.count_nonzero(depths_km < 0) > known / 2:
        cells.reading.note("Most depths are negative, which was read as above sea level.")
