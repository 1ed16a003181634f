"""Adding a file's events to a catalog as its next revision."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from enum import IntEnum

import numpy as np
from sqlalchemy import Connection

from quakecast.core.arrays import Bools, Codes, Ints, Json
from quakecast.core.errors import quoted
from quakecast.core.surface import UNCLASSED
from quakecast.core.time import DAY_US, Period, iso
from quakecast.formats.parsed import NEVER_UPDATED, ParsedCatalog
from quakecast.formats.readers.identity import bare_id
from quakecast.store import arrivals, catalogs, duplicates, feeds, tuning, versions
from quakecast.store.versions import BATCH, Plain, Values

_MAX_EXAMPLES = 20
_CLASS = Values._fields.index("tectonic_class")


class _Fate(IntEnum):
    ADDED = 0
    UPDATED = 1
    UNCHANGED = 2
    SUPERSEDED = 3
    DELETED = 4
    FED = 5


@dataclass
class Plan:
    """What a file would do to a catalog at one revision. Making it only reads the store."""

    pin: catalogs.Pin
    parsed: ParsedCatalog
    fates: Codes
    classes: Codes
    examples: list[Json] = field(default_factory=list)
    deleted_in: set[int] = field(default_factory=set)
    duplicate_count: int = 0
    duplicates: list[Json] = field(default_factory=list)

    def rows(self, *fates: _Fate) -> Ints:
        """Return the file's events that meet one of some fates."""
        return np.flatnonzero(np.isin(self.fates, fates))

    def renew(self, rows: Bools) -> None:
        """Have some events stored again even if unchanged, so that this revision owns them."""
        self.fates[rows & (self.fates == _Fate.UNCHANGED)] = _Fate.UPDATED

    def changes_anything(self) -> bool:
        """Return whether storing the file would make a revision."""
        return bool((self.fates <= _Fate.UPDATED).any())

    def counts(self) -> Json:
        """Return what a revision records of the file."""
        added, updated, same, older, deleted, fed = np.bincount(self.fates, minlength=6).tolist()
        return {
            "added": added,
            "updated": updated,
            "unchanged": same + older + fed,
            "skipped": self.parsed.skipped + deleted,
            "format": self.parsed.format,
        }

    def report(self, now: catalogs.Pin) -> Json:
        """Return the answer to the upload, given the catalog as it then stands."""
        return self.counts() | {
            "notices": [*self.parsed.notices, *_notices(self, now)],
            "revision": now.revision,
            "bad_rows": [asdict(row) for row in self.parsed.bad_rows],
            "duplicate_count": self.duplicate_count,
            "duplicates": self.duplicates,
            "examples": self.examples,
        }


def plan(connection: Connection, name: str, parsed: ParsedCatalog, action: str = "upload") -> Plan:
    """Compare a file with a catalog. The work grows with the file and the time that it spans."""
    return plan_at(connection, catalogs.pin(connection, name), parsed, action)


def plan_at(
    connection: Connection, pin: catalogs.Pin, parsed: ParsedCatalog, action: str = "upload"
) -> Plan:
    """Compare a file with a pinned catalog. One at revision 0 need not be stored."""
    fates, classes = (np.full(len(parsed.events), n, np.int8) for n in (_Fate.ADDED, UNCLASSED))
    if parsed.tectonic_class is not None:
        classes[:] = parsed.tectonic_class
    found = Plan(pin, parsed, fates, classes)
    if pin.revision:
        _compare(connection, found)
        if action != "feed" and feeds.find(connection, pin.id):
            _leave_to_the_feed(connection, found)
    for rows in _values(found, found.rows(_Fate.ADDED)[:_MAX_EXAMPLES]):
        found.examples += [{"old": None, "new": versions.describe(row)} for row in rows]
    arriving = found.fates <= _Fate.UPDATED
    found.duplicate_count, found.duplicates = duplicates.of_arrivals(
        connection,
        pin,
        parsed.events if arriving.all() else parsed.events[arriving],
        set(parsed.events.id[found.rows(_Fate.UPDATED)].tolist()),
    )
    return found


def upload(
    connection: Connection,
    name: str,
    parsed: ParsedCatalog,
    planned: Plan | None = None,
    action: str = "upload",
) -> Json:
    """Store new and changed events. A file that changes nothing makes no revision.

    A plan made beforehand shortens the time for which other writers wait, if it still holds.
    """
    catalog = catalogs.find(connection, name, lock=True)
    if not planned or (planned.pin.id, planned.pin.revision) != (catalog.id, catalog.revision):
        planned = plan(connection, name, parsed, action)
    if planned.changes_anything():
        revision, counts = catalog.revision + 1, planned.counts()
        replaced = planned.rows(_Fate.UPDATED)
        for start in range(0, len(replaced), BATCH):
            ids = parsed.events.id[replaced[start : start + BATCH]].tolist()
            versions.retire(connection, catalog.id, revision, ids)
        with tuning.large_cache(connection):
            for rows in _values(planned, planned.rows(_Fate.ADDED, _Fate.UPDATED)):
                versions.add(connection, catalog.id, revision, rows)
        tuning.refresh_statistics(connection, counts["added"] + counts["updated"])
        catalogs.close_revision(connection, catalog, action, counts, counts["added"])
    return planned.report(catalogs.pin(connection, name))


def _compare(connection: Connection, found: Plan) -> None:
    pin, done = found.pin, 0
    deletions = catalogs.deletions(connection, pin.id)
    for rows in _values(found, np.arange(len(found.fates))):
        stored = versions.of_events(connection, pin.id, [row[0] for row in rows])
        fates: list[_Fate] = []
        for row in rows:
            history = stored.get(row[0], ())
            fate = _Fate.ADDED
            if old := versions.held_at(history, pin.revision):
                # An agency's files have no classes, and must not wipe those that a user has added.
                if row[_CLASS] == UNCLASSED != old[_CLASS]:
                    found.classes[done + len(fates)] = old[_CLASS]
                    row = (*row[:_CLASS], old[_CLASS], *row[_CLASS + 1 :])
                fate = _Fate.UNCHANGED if old == row else _fate(old, row)
                if fate is _Fate.UPDATED and len(found.examples) < _MAX_EXAMPLES:
                    example = {"old": versions.describe(old), "new": versions.describe(row)}
                    found.examples.append(example)
            elif history and (removed_in := history[-1][1]) and removed_in in deletions:
                fate = _Fate.DELETED
                found.deleted_in.add(removed_in)
            fates.append(fate)
        found.fates[done : done + len(rows)] = fates
        done += len(rows)


def _leave_to_the_feed(connection: Connection, found: Plan) -> None:
    """Keep out the events that the feed has brought under the longer form of their ids."""
    if not len(rows := found.rows(_Fate.ADDED)):
        return
    new = found.parsed.events[rows]
    span = Period(int(new.time_us.min()) - DAY_US, int(new.time_us.max()) + DAY_US)
    # Deleted events count too, or an old export would bring back what the agency has withdrawn.
    held = arrivals.ever_held(connection, found.pin, span, -np.inf).events
    pairs = zip(held.id.tolist(), held.time_us.tolist(), strict=True)
    fed_us = {bare: us for one, us in pairs if (bare := bare_id(one)) != one}
    times_us = np.array([fed_us.get(one, np.inf) for one in new.id.tolist()])
    found.fates[rows[np.abs(times_us - new.time_us) < DAY_US]] = _Fate.FED


def _fate(old: Plain, new: Plain) -> _Fate:
    same = old[:-1] == new[:-1]
    old_update_us, new_update_us = old[-1], new[-1]
    if None not in (old_update_us, new_update_us) and new_update_us < old_update_us:
        return _Fate.UNCHANGED if same else _Fate.SUPERSEDED
    # A later update is kept even where it changes nothing else, as it outranks older files.
    return _Fate.UNCHANGED if same and new_update_us is None else _Fate.UPDATED


def _notices(found: Plan, now: catalogs.Pin) -> Iterator[str]:
    events = found.parsed.events
    if superseded := len(found.rows(_Fate.SUPERSEDED)):
        yield f"Left {_events(superseded)} unchanged, as the catalog holds a later update."
    if fed := len(found.rows(_Fate.FED)):
        yield f"Left {_events(fed)} as the catalog's feed has them, under its form of their ids."
    if len(deleted := found.rows(_Fate.DELETED)):
        numbers = ", ".join(map(str, sorted(found.deleted_in)[:10]))
        yield (
            f"Left out {_events(len(deleted))} deleted from the catalog, such as "
            f"{quoted(events.id[deleted[0]])}. To restore deleted events, undo revision {numbers}."
        )
    if found.duplicates:
        one, other = (quoted(event["id"]) for event in found.duplicates[0]["events"])
        yield (
            f"Likely duplicates: {found.duplicate_count:,}, such as {one} and {other}, which look "
            "like one earthquake under two ids. Both count until you delete one; "
            f"GET /v1/catalogs/{now.name}/duplicates lists the pairs."
        )
    until_us = now.coverage.complete_until_us
    if until_us is not None and (late := int((events.time_us > until_us).sum())):
        yield (
            f"The file has {_events(late)} later than the catalog's complete_until "
            f"({iso(until_us)}). No forecast reads past that time until you move it."
        )


def _events(count: int) -> str:
    return f"{count:,} event{'' if count == 1 else 's'}"


def _values(planned: Plan, rows: Ints) -> Iterator[list[Plain]]:
    """Yield some of a file's events in batches, as the store holds them."""
    parsed = planned.parsed
    for start in range(0, len(rows), BATCH):
        part = rows[start : start + BATCH]
        found, updated_us = parsed.events[part], parsed.updated_us[part]
        columns = (
            found.id,
            found.time_us,
            found.latitude,
            found.longitude,
            np.where(np.isnan(found.depth_km), np.array(None), found.depth_km),
            found.mag,
            parsed.mag_type[part],
            parsed.place[part],
            planned.classes[part],
            np.where(updated_us == NEVER_UPDATED, np.array(None), updated_us),
        )
        yield list(zip(*(column.tolist() for column in columns), strict=True))
