"""Numbers as people write them: decimal commas, hemispheres, degrees and minutes, units."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Floats
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.magnitude_types import split_scale
from quakecast.formats.readers.strings import Strings, cast, filled, matches, per_value

MISSING = {
    "", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "unknown", "-", "--", "-.-", "?", "---",
    "n.a.", "n.d.", "nd", "n/d", "s/d", "不明", "不詳", "未知", "미상", "no calculable",
    "desconocido", "desconocida", "inconnu", "inconnue", "unbekannt", "undetermined",
}  # fmt: skip
PLAIN_NUMBER = r"^[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$"
_PLAIN = re.compile(PLAIN_NUMBER)
_PART = r"([0-9]{1,3}(?:\.[0-9]+)?)"
_ANGLE = re.compile(rf"([-+]?){_PART}(?:[°od: ] ?(?:{_PART}(?:[': ] ?(?:{_PART}(?:''|\")?)?)?)?)?")
_SIGNS = {"latitude": {"n": 1, "s": -1}, "longitude": {"e": 1, "w": -1}}
_TYPOGRAPHY = str.maketrans(",\u2212\u2013\u2032\u2019\u201d", ".--''\"")
# NaN already stands for a missing value.
_UNREADABLE = math.inf


def read_numbers(cells: Cells, column: Column, unit: str = "") -> Floats:
    """Return a column's numbers, with NaN for the missing and the bad. Cells may bear the unit."""
    values = to_floats(column.text, column.heading.role, unit)
    unreadable = np.isinf(values)
    cells.fault(unreadable, column, "is not a number" + (f" of {unit}" if unit else ""))
    values[unreadable] = np.nan
    return values


def to_floats(text: Strings, role: str = "", unit: str = "") -> Floats:
    """Return the numbers, with NaN for the missing and an infinity for the unreadable."""
    try:
        present = filled(text)
        return _cast(text if present.all() else pc.if_else(pa.array(present), text, "nan"))
    except pa.ArrowInvalid:
        pointed = pc.replace_substring(text, ",", ".")
    plain = matches(pointed, PLAIN_NUMBER)
    values = _cast(pc.if_else(pa.array(plain), pointed, "nan"))
    values[~plain] = per_value(text.filter(~plain), lambda cell: _number(cell, role, unit), float)
    return values


def thousandths(text: Strings, values: Floats) -> Floats:
    """Divide by 1000 in decimal where the text allows, so that 26451.8 m is exactly 26.4518 km."""
    plain = matches(text, r"^-?[0-9]+(\.[0-9]*)?$") & ~np.isnan(values)
    shifted = values / 1000
    shifted[plain] = _cast(pc.binary_join_element_wise(text.filter(plain), "e-3", ""))
    return shifted


def _cast(text: Strings) -> Floats:
    return cast(text, pa.float64(), np.float64)


def _number(cell: str, role: str, unit: str) -> float:
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip().lower()
    if text in MISSING:
        return math.nan
    if role in _SIGNS:
        return _degrees(text, _SIGNS[role])
    if role == "mag":
        text = split_scale(text.rstrip("* ")).value
    elif role == "depth":
        # Bulletins flag a depth that was fixed, or is poorly known.
        text = re.sub(rf"^\((.*)\)$|(?<=\d) ?(?:{unit})? ?[*fgdn]?$", r"\1", text)
    return float(text) if _PLAIN.match(text) else _UNREADABLE


def _degrees(text: str, signs: dict[str, int]) -> float:
    letter = text[-1] if text[-1] in signs else text[0] if text[0] in signs else ""
    angle = _ANGLE.fullmatch(text.replace(letter, "", 1).strip())
    if not angle or (letter and angle[1]):
        return float(text) if _PLAIN.match(text) else _UNREADABLE
    parts = [part for part in angle.groups()[1:] if part]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        return _UNREADABLE
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return math.copysign(degrees, -1 if angle[1] == "-" else signs.get(letter, 1))
