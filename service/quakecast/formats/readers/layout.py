"""Column mapping: which column holds each role, from the header and the option `columns`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from quakecast.core.errors import InputError, quoted
from quakecast.formats.readers.headings import (
    MAPPED,
    SYNONYMS,
    Heading,
    meaning,
    read_headings,
    squashed,
)
from quakecast.formats.readers.inference import infer_roles
from quakecast.formats.readers.magnitude_types import is_mag_type, usual_spelling
from quakecast.formats.readers.reading import listed
from quakecast.formats.readers.zones import offset_us

SAMPLE_ROWS = 500
"""The rows from whose values roles are inferred."""
# The first of several columns will do for these, as a wrong choice moves no event.
_ANY_WILL_DO = {
    "place",
    "event_type",
    "status",
    "updated",
    "mag_type",
    "tectonic_class",
    "catalog_id",
    "depth_unit",
}


@dataclass(frozen=True)
class Layout:
    """The columns in use. Each magnitude comes with the column of its types, if it has one."""

    labels: tuple[str, ...]
    roles: dict[str, Heading]
    magnitudes: tuple[tuple[Heading, Heading | None], ...]

    def used(self) -> list[int]:
        paired = [heading for pair in self.magnitudes for heading in pair if heading]
        return sorted({heading.index for heading in [*self.roles.values(), *paired]})

    def unused_note(self) -> str:
        """Return the names of the other columns, for a message about one that is lacking."""
        used = set(self.used())
        others = [name for index, name in enumerate(self.labels) if name and index not in used]
        return f" (not used: {listed(others)})" if others else ""


def parse_mapping(columns: str | None) -> dict[str, str]:
    """Return the option `columns` as the name or number of a column for each role."""
    mapping = {}
    for entry in filter(str.strip, (columns or "").split(",")):
        key, equals, name = (part.strip() for part in entry.partition("="))
        role = key.lower() if key.lower() in SYNONYMS else meaning(key)[0]
        if not equals or not role or role in mapping:
            raise InputError(
                f"cannot use {quoted(entry)} in the option columns; write it as "
                f"'time=Origin,mag=ML', with each of these at most once: {', '.join(SYNONYMS)}"
            )
        mapping[role] = name
    return mapping


def find_column(labels: Sequence[str], name: str) -> int | None:
    """Return the position of the column with a name, or with a number counted from 1."""
    for form in (str.strip, squashed):
        forms = [form(label) for label in labels]
        if form(name) and form(name) in forms:
            return forms.index(form(name))
    numbered = name.isascii() and name.isdigit() and 1 <= int(name) <= len(labels)
    return int(name) - 1 if numbered else None


def mapped_headings(labels: Sequence[str], mapping: dict[str, str]) -> list[Heading]:
    """Return every column with its role, leaving out any mapped name that is not there."""
    headings = read_headings(labels)
    named = [
        replace(headings[index], role=role, rank=MAPPED)
        for role, name in mapping.items()
        if (index := find_column(labels, name)) is not None
    ]
    taken = {heading.index for heading in named}
    rest = [
        replace(h, role="") if h.role in mapping else h for h in headings if h.index not in taken
    ]
    return sorted(named + rest, key=lambda heading: heading.index)


def lacking(headings: Sequence[Heading]) -> list[str]:
    """Return the roles that a catalog needs and these columns do not have."""
    roles = {"time" if h.role in ("date", "year") else h.role for h in headings}
    return [role for role in ("time", "latitude", "longitude", "mag") if role not in roles]


def find_layout(
    labels: Sequence[str],
    mapping: dict[str, str],
    sample: Sequence[Sequence[str]] = (),
    where: str = "",
) -> Layout:
    """Return the layout, or refuse a header that lacks a role or leaves one in doubt."""
    for role, name in mapping.items():
        if name and find_column(labels, name) is None:
            raise InputError(
                f"{where}the option columns gives {quoted(name)} for {role}, but the columns are "
                f"{listed(labels, 30)}"
            )
    cells = ([row[at].strip() for row in sample if at < len(row)] for at in range(len(labels)))
    columns = [list(filter(None, column)) for column in cells]
    headings = infer_roles(mapped_headings(labels, mapping), columns, mapping)
    dated = any(h.role in ("time", "date", "year") and h.kind != "clock" for h in headings)
    if missing := lacking(headings) or ([] if dated else ["date"]):
        names = " or ".join("magnitude" if role == "mag" else role for role in missing)
        raise InputError(
            f"{where}no {names} column is among {listed(labels, 30)}; name it with the option "
            f"columns, as in '{missing[0]}=NAME'"
        )
    roles = {
        role: _best([heading for heading in headings if heading.role == role], where)
        for role in dict.fromkeys(heading.role for heading in headings)
        if role not in ("", "mag")
    }
    if "date" in roles and "time" in roles and roles["time"].kind == "clock":
        _check_one_zone(roles["date"], roles["time"], read_headings(labels), where)
    return Layout(tuple(labels), roles, _magnitudes(headings))


def _locality(heading: Heading) -> int:
    """Return 0 for a name that says UTC, 2 for one that says another zone, and else 1."""
    offsets = {offset_us(word) for word in heading.qualifier.split()} - {None}
    return 0 if offsets == {0} else 2 if offsets or "local" in heading.qualifier.lower() else 1


def _check_one_zone(date: Heading, time: Heading, named: list[Heading], where: str) -> None:
    """A local date with a time of day in UTC would move some events by a day."""
    pair = {_locality(date), _locality(time)}
    partners = {("time", _locality(date)), ("date", _locality(time))}
    doubtful = (date.rank, time.rank) != (MAPPED, MAPPED)
    if pair == {0, 2} or (
        len(pair) > 1 and doubtful and any((h.role, _locality(h)) in partners for h in named)
    ):
        raise InputError(
            f"{where}columns {quoted(date.label)} and {quoted(time.label)} may be in different "
            "zones; name a date and a time of one zone with the option columns, as in "
            "'date=NAME,time=NAME', and give their time_zone"
        )


def _best(rivals: list[Heading], where: str) -> Heading:
    def standing(heading: Heading) -> tuple[int, int]:
        # Of times in several zones, that in UTC needs no guess.
        return _locality(heading), heading.rank

    best, *others = sorted(rivals, key=standing)
    if others and standing(others[0]) == standing(best) and best.role not in _ANY_WILL_DO:
        raise InputError(
            f"{where}columns {best.index + 1} ({quoted(best.label)}) and {others[0].index + 1} "
            f"({quoted(others[0].label)}) could both be the {best.role}, which is ambiguous; "
            f"choose with the option columns, as in '{best.role}={best.index + 1}'"
        )
    return best


def stated_mag_type(heading: Heading) -> str:
    """Return the magnitude type in a column's name, if there is one."""
    return next(map(usual_spelling, filter(is_mag_type, heading.qualifier.split())), "")


def _magnitudes(headings: list[Heading]) -> tuple[tuple[Heading, Heading | None], ...]:
    """Return the magnitudes in their default order: a plain `mag` before `mb` or `Mw`."""
    values = [heading for heading in headings if heading.role == "mag"]
    types = [heading for heading in headings if heading.role == "mag_type"]
    plain = [heading for heading in values if not stated_mag_type(heading)]
    # Beside a column called `magnitude`, one called `m` is something else.
    plain = [heading for heading in plain if heading.rank <= min(h.rank for h in plain) + 1]
    pairs = [(value, types[n] if n < len(types) else None) for n, value in enumerate(plain)]
    return (*pairs, *((value, None) for value in values if stated_mag_type(value)))
