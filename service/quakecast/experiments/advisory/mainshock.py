"""Finding the earthquake that a user names."""

from quakecast.core.errors import InputError, quoted
from quakecast.core.events import Events, Snapshot
from quakecast.core.time import DAY_US, SECOND_US, iso, parse_time
from quakecast.seismicity.quality.placeholders import is_placeholder

_RECENT_US, _NEAR_US = 30 * DAY_US, 60 * SECOND_US


def find_mainshock(snapshot: Snapshot, named: str | None, at_us: int) -> Events:
    """Return one event from before a time: by its id, or the largest at a time or on a date."""
    events = snapshot.events[~is_placeholder(snapshot.events.mag)]
    if named is None:
        found = events.between(at_us - _RECENT_US, at_us)
        lacking = f"in the 30 days before {iso(at_us)}; name one by its id, time or date"
    else:
        found = events[events.id == named]
        lacking = f"with the id, time or date {quoted(named)}; a time is in UTC, to within a minute"
        if not len(found):
            found = _at_time(events, named)
    if not len(found):
        raise InputError(f"catalog '{snapshot.name}' has no earthquake {lacking}")
    if not len(known := found.before(at_us)):
        raise InputError(
            f"that earthquake came at {iso(int(found.time_us[0]))}, and a forecast from "
            f"{iso(at_us)} cannot know of it; give a later `at`"
        )
    largest = int(known.mag.argmax())
    return known[largest : largest + 1]


def _at_time(events: Events, named: str) -> Events:
    try:
        time_us = parse_time(named)
    except InputError:
        return Events.none()
    if ":" not in named and time_us % DAY_US == 0:
        return events.between(time_us, time_us + DAY_US)
    return events.between(time_us - _NEAR_US, time_us + _NEAR_US)
