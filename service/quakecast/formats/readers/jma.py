"""The Japan Meteorological Agency's hypocentre records: 96 columns, in Japan Standard Time."""

import re

from quakecast.formats.readers.cells import Rows
from quakecast.formats.readers.magnitude_types import Magnitude, choose
from quakecast.formats.readers.reading import Reading

SIGNATURE = re.compile(r"^[A-Z]\d{8}[\d ]{12}[-\d ]{23}", re.MULTILINE)
LABELS = ("time", "latitude", "longitude", "depth", "mag", "mag type", "type", "place")
_MAG_TYPES = {"W": "Mw", "B": "mb", "S": "Ms"} | dict.fromkeys("JDdVv", "Mj")
_EVENT_TYPES = {"3": "artificial", "4": "eruption or noise"}
# The tens of tenths below zero: -5 is -0.5, A5 is -1.5 and B5 is -2.5.
_NEGATIVE_UNITS = {"-": 0, "A": 1, "B": 2, "C": 3}


def read(reading: Reading) -> Rows:
    """Read the records, taking the first of their two magnitudes."""
    for line, text in reading.source.lines():
        if not text.startswith("#"):
            try:
                yield line, _record(text, reading.options.prefer_mag_type)
            except ValueError as error:
                reading.reject_record(line, text, f"is not a JMA record: {error}")


def _record(text: str, preferred: str | None) -> list[str]:
    if not SIGNATURE.match(text) or len(text) < 58:
        raise ValueError("its columns are shifted or cut short")
    text = text.ljust(96)
    clock = text[9:17].replace(" ", "0")
    magnitudes = [
        Magnitude(_magnitude(text[at : at + 2]), _MAG_TYPES.get(text[at + 2], ""))
        for at in (52, 55)
    ]
    return [
        f"{text[1:5]}-{text[5:7]}-{text[7:9]}T{clock[:2]}:{clock[2:4]}:{clock[4:6]}.{clock[6:]}",
        _degrees(text[21:24], text[24:28]),
        _degrees(text[32:36], text[36:40]),
        str(_hundredths(text[44:49])) if text[44:49].strip() else "",
        *choose(magnitudes, preferred),
        _EVENT_TYPES.get(text[60], ""),
        text[68:92] if text[68:92].isascii() else text[68:].rstrip("0123456789 KSkAasNF"),
    ]


def _hundredths(digits: str) -> float:
    """Read Fortran's F5.2 or F4.2: two implied decimals, and zero for a blank after a digit."""
    if not re.fullmatch(r" *-?[\d ]*", digits, re.ASCII):
        raise ValueError(f"{digits!r} is not a number")
    return int(digits.lstrip().replace(" ", "0") or 0) / 100


def _degrees(whole: str, minutes: str) -> str:
    if not whole.strip():
        return ""
    if not re.fullmatch(r" *-? *\d+", whole, re.ASCII) or not 0 <= _hundredths(minutes) <= 60:
        raise ValueError(f"{whole + minutes!r} is not degrees and minutes")
    degrees = int(whole.replace("-", " ")) + _hundredths(minutes) / 60
    return f"{-degrees if '-' in whole else degrees:.6f}"


def _magnitude(code: str) -> str:
    if not code.strip():
        return ""
    if code[0] in _NEGATIVE_UNITS:
        return f"-{_NEGATIVE_UNITS[code[0]]}.{code[1]}"
    return f"{code[0]}.{code[1]}"
