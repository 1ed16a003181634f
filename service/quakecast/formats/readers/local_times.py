"""The time zone of naive times: where a file states it, and signs that it is not UTC."""

import re

import numpy as np
import pyarrow.compute as pc

from quakecast.core.arrays import Floats, Ints
from quakecast.core.errors import InputError, quoted
from quakecast.core.time import DAY_US, SECOND_US
from quakecast.formats.readers.cells import Cells, Column
from quakecast.formats.readers.headings import INFERRED, words_of
from quakecast.formats.readers.reading import counted
from quakecast.formats.readers.strings import distinct
from quakecast.formats.readers.time_column import Times
from quakecast.formats.readers.zones import ABBREVIATIONS, AMBIGUOUS, find_zone, offset_us, to_utc

# Words in a heading that describe a time's form. Any other word may be naming its zone.
_FORM_WORDS = re.compile(
    r"[ymdhsftz]+|iso|epoch|unix|decimal|year|sec(onds?)?|min|hrs?|hours?|in|since|val(ue)?|time|[ap]m"
)
_OTHER_ZONE = re.compile(
    r"\b((?i:local time|(hora|heure|ora) locale?|ortszeit)|(UTC|GMT) ?[+-] ?0?[1-9][0-9:]*|[CIB]ST|"
    + "|".join(name for name, hours in ABBREVIATIONS.items() if hours)
    + r"|(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/]+)\b"
)
_TIMES_ARE = re.compile(r"(?i)\W*((all|origin) )*(times|time ?zone)( (are|is|given|in))*[ :=]+")
# Lists in a country's own language tend to keep its own time, and not to say so.
_NOT_ENGLISH = re.compile(r"(?i)[^\0-\x7f]|fecha|h?ora\b|heure|zeit|datum|tarih|saat|zaman|tempo")


def _doubtful_zones(longitude: Floats) -> str:
    # PST, MST and EST are also kept in the Philippines, Pakistan, Malaysia, Myanmar and Australia.
    far = np.count_nonzero(longitude > -30) > len(longitude) / 2
    return rf"(?i) ?\(?\b({AMBIGUOUS}{'|[PME]ST' if far else ''})\b\)?"


def settle_abbreviations(cells: Cells, longitude: Floats) -> None:
    """Leave CST and the like to the option time_zone, as also PST, MST and EST far from America."""
    doubtful = _doubtful_zones(longitude)
    for column in filter(None, map(cells.get, ("time", "date", "clock"))):
        heading = column.heading
        text = " ".join([heading.qualifier, *column.text.slice(0, 200).to_pylist()])
        if found := re.search(doubtful, text):
            if not cells.reading.options.time_zone:
                raise InputError(
                    f"{found[1].upper()} in column {quoted(heading.label)} is ambiguous as a zone; "
                    "give the option time_zone, as in Asia/Manila or -08:00"
                )
            cells.texts[heading.index] = pc.replace_substring_regex(column.text, doubtful, "")


def in_utc(cells: Cells, times: Times, sources: list[Column], longitude: Floats) -> Ints:
    """Return UTC, by the option time_zone, or else the header, a column of zones or the format."""
    if times.zoned.all():
        return times.us
    zones, usual = cells.get("zone"), "JST" if cells.format == "jma" else "UTC"
    stated = cells.reading.options.time_zone or _stated_zone(cells, sources, bool(zones))
    stated = stated or ("" if zones else _remarked_zone(cells, longitude))
    names, name_of = [stated], np.zeros(len(cells), np.int64)
    if zones and not stated:
        names, name_of = distinct(zones.text)
    elif not stated and usual == "UTC":
        _note_local_signs(cells, sources[0], times.us, longitude)
    times_us, unsure_count = times.us.copy(), 0
    for position, name in enumerate(names):
        rows = (name_of == position) & ~times.zoned
        if not rows.any():
            continue
        zone = find_zone(name or _stated_zone(cells, sources, False) or usual)
        # An offset of -300 may count minutes, as ComCat's does.
        doubtful = _doubtful_zones(longitude) + r"|[-+]?[1-9]\d\d"
        if zone is None or (zones and not stated and re.fullmatch(doubtful, name)):
            problem = "is unknown or ambiguous as a time zone; set the option time_zone"
            raise cells.refusal(rows, zones or sources[0], problem)
        times_us[rows], unsure = to_utc(times.us[rows], zone)
        unsure_count += int(unsure.sum())
    if unsure_count:
        cells.reading.note(
            f"A change of daylight saving repeats or skips {counted(unsure_count, 'time')}; "
            "the offset from before the change was used."
        )
    return times_us


def _stated_zone(cells: Cells, sources: list[Column], has_zones: bool) -> str:
    for source in sources:
        qualifier, label = source.heading.qualifier, quoted(source.heading.label)
        offsets = re.findall(r"(?:UTC?|GMT|^) ?[+-] ?[0-9:]+", qualifier.upper())
        named = [word for word in re.findall(r"\w+(?:/\w+)+", qualifier) if find_zone(word)]
        known = [w for w in words_of(qualifier) if len(w) > 1 and offset_us(w) is not None]
        for name in (*offsets, *named, *known):
            if offset_us(name) != 0:
                cells.reading.note(f"Took the time zone from the name of column {label}.")
            return str(name)
        if not (has_zones or all(map(_FORM_WORDS.fullmatch, words_of(qualifier)))):
            raise InputError(
                f"column {label} seems to hold local times, whose zone is ambiguous; "
                "give it with the option time_zone, as in Asia/Taipei, +08:00 or UTC"
            )
    return ""


def _remarked_zone(cells: Cells, longitude: Floats) -> str:
    """Return the zone of a remark that says nothing else, such as 'Times are in JST'."""
    for line, remark in cells.reading.remarks:
        name = remark[start.end() :].rstrip(". ") if (start := _TIMES_ARE.match(remark)) else ""
        is_plain = _OTHER_ZONE.fullmatch(name) and not re.search(_doubtful_zones(longitude), name)
        if is_plain and find_zone(name):
            cells.reading.note(f"Took the time zone to be {name}, as line {line} says.")
            return name
    return ""


def _note_local_signs(cells: Cells, source: Column, clock_us: Ints, longitude: Floats) -> None:
    signs = [
        f"line {line} mentions {quoted(zone[0])}"
        for line, remark in cells.reading.remarks
        if (zone := _OTHER_ZONE.search(remark))
    ]
    if _peaks_at_clock_midnight(clock_us, longitude):
        signs.append("events are commonest around midnight on their clock, as in local time")
    if _NOT_ENGLISH.search(label := source.heading.label):
        signs.append("lists in a country's own language often keep its time")
    if source.heading.rank == INFERRED and re.search(r"(?i)\w[ _]time|time[ _]\w{3,4}$", label):
        signs.append(f"the name {quoted(label)} may give one")
    if signs:
        cells.reading.note(
            f"The times state no zone and were read as UTC, but {signs[0]}. "
            "If they are local times, set the option time_zone."
        )


def _peaks_at_clock_midnight(clock_us: Ints, longitude: Floats) -> bool:
    """Networks detect more small events at night, when there is less noise.

    This is Schuster's (1897) test on the hours that have an event, so that a swarm counts little.
    """
    every = len(clock_us) // 20_000 + 1
    sample_us, place = clock_us[::every], np.exp(1j * np.radians(np.nan_to_num(longitude[::every])))
    hours = np.unique(sample_us[sample_us % DAY_US > 0] // (3600 * SECOND_US)) % 24
    peak = np.exp(2j * np.pi * (hours + 0.5) / 24).sum()
    # Chance passes 10 once in 20,000 times.
    if len(hours) < 200 or abs(peak) ** 2 < 10 * len(hours) or abs(place.mean()) < 0.8:
        return False
    # Within three hours of the clock's midnight, and over four from the place's if that were UTC.
    return bool(abs(np.angle(peak)) < np.pi / 4 and abs(np.angle(peak * place.sum())) > np.pi / 3)
