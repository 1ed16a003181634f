"""Finding the sequences of a user's list in a catalog."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from quakecast.core.arrays import Array, Ints
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.region import Outline
from quakecast.core.sphere import EARTH_RADIUS_KM, KM_PER_DEGREE, cartesian_km, wrap_longitude
from quakecast.core.time import day
from quakecast.models.swarm.listed import ListedSequence
from quakecast.models.swarm.sequences import KINDS, UNCLASSED, Sequences, linked, summarise

if TYPE_CHECKING:
    from quakecast.models.swarm.config import SwarmConfig

# Published boxes are rounded to a minute of arc.
_PAD_DEG = 0.02
_MAX_NAMED = 5
HINDSIGHT = (
    "The sequences come from your own list. If it was drawn up after the events, the result may "
    "hold hindsight that Quakecast cannot see."
)


def _members(events: Events, one: ListedSequence) -> Ints:
    span = events.span(one.start, one.last_us + 1)
    if one.members or one.box is None:
        wanted = set(one.members)
        found = np.array([name in wanted for name in events.id[span]], np.bool_)
    else:
        south, north, west, width_deg = one.box
        latitude, east_deg = events.latitude[span], (events.longitude[span] - west + _PAD_DEG) % 360
        found = (latitude >= south - _PAD_DEG) & (latitude <= north + _PAD_DEG)
        found &= east_deg <= width_deg + 2 * _PAD_DEG
    return np.flatnonzero(found) + int(span.start)


def _from_box(row: Array, one: ListedSequence) -> None:
    """Describe a sequence whose events the catalog lacks as even over its box."""
    assert one.box is not None
    south, north, west, width_deg = one.box
    row["south"], row["north"] = south, north
    row["west"], row["east"] = wrap_longitude([west, west + width_deg])
    latitude, mp = (south + north) / 2, math.nan if one.mp is None else one.mp
    sides_km = KM_PER_DEGREE * np.array([north - south, width_deg * np.cos(np.radians(latitude))])
    variance_km2 = min((sides_km**2).sum() / 24, EARTH_RADIUS_KM**2 / 2)
    row["n"], row["top"], row["weight"] = one.n, mp, one.n * max(one.mp or 1, 1)
    centre_km = cartesian_km(latitude, west + width_deg / 2)
    row["moment_km"] = row["weight"] * centre_km * (1 - variance_km2 / EARTH_RADIUS_KM**2)


def _matters(one: ListedSequence, outline: Outline) -> bool:
    """Whether a sequence adds to the intensity or may give a target."""
    if one.kind != "mainshock" or one.box is None:
        return one.kind != "multiplet"
    south, north, west, width_deg = one.box
    return bool(outline.contains(*np.array([[(south + north) / 2], [west + width_deg / 2]]))[0])


def _named(listed: Sequence[ListedSequence]) -> str:
    names = [f"the {one.kind} of {day(one.start)}" for one in listed[:_MAX_NAMED]]
    rest = len(listed) - len(names)
    return ", ".join(names) + (f" and {rest} more" if rest else "")


def resolve(events: Events, config: "SwarmConfig", before_us: int) -> Sequences:
    """Return the listed sequences, and as unclassed ones those that the other events form."""
    listed = [one for one in config.sequences or () if one.start < before_us]
    label = np.full(len(events), -1)
    # An event that two claim goes to the one that names it, or else to the shorter.
    claims = sorted(enumerate(listed), key=lambda p: (bool(p[1].members), p[1].start - p[1].end))
    for index, one in claims:
        label[_members(events, one)] = index
    others, count = linked(events[label < 0], config)
    label[label < 0] = len(listed) + others
    rows = summarise(events, label, len(listed) + count, config.link_us)
    outline, lacking = config.region.outline(), []
    for index, one in enumerate(listed):
        row, found = rows[index : index + 1], rows["n"][index]
        row["kind"], row["start_us"], row["end_us"] = KINDS.index(one.kind), one.start, one.last_us
        row["closes_us"] = one.last_us + config.link_us
        is_closed = one.last_us + config.link_us < before_us
        needed = max(len(set(one.members)), 1 if one.kind == "mainshock" else 3)
        if is_closed and found < needed and _matters(one, outline):
            lacking.append(one)
        if found >= 3:
            if one.mp is not None and abs(shift := one.mp - row["top"].mean()) > MAG_TOLERANCE:
                row["top"] += shift
        elif one.kind == "swarm" and is_closed and (one.mp is None or one.box is None):
            raise InputError(
                f"sequences: the catalog has {found} of the events of {_named([one])} within the "
                "model's region, depth and magnitudes, and Mp needs three; give its mp, south, "
                "north, west and east, or leave it out"
            )
        elif one.box is not None and (one.kind == "swarm" or not found):
            _from_box(row, one)
        elif not found:
            row["kind"] = UNCLASSED
    notes = [HINDSIGHT]
    if lacking:
        notes.append(
            "Within the model's region, depth and magnitudes the catalog lacks some or all events "
            f"of {_named(lacking)}. A swarm with under three is taken from its box and mp, and a "
            "mainshock event with none gives no target."
        )
    return Sequences.ordered(events, label, rows, before_us, tuple(notes))
