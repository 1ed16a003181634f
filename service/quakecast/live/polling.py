"""One poll of one feed. Each page is stored with the coverage that it proves, or not at all."""

import logging
import math
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import islice
from typing import Any

from sqlalchemy import Connection, Row

from quakecast.core.arrays import Json
from quakecast.core.errors import NotFoundError
from quakecast.core.time import DAY_US, SECOND_US, Period, day
from quakecast.live import merging
from quakecast.live.agency import Abilities, Agency, Answer, discover
from quakecast.live.feed import Following
from quakecast.live.fetching import FeedError, fetch
from quakecast.settings import Settings
from quakecast.store import cache_versions, catalogs, feeds
from quakecast.store.database import Database, clock_us
from quakecast.store.outages import is_outage

# Covers a service whose clock is behind ours, or that stamps a change before it shows it.
_UPDATES_OVERLAP_US = 3600 * SECOND_US
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 30.0, 3600.0
_REREAD_PAGES_PER_POLL = 10
_MAX_NOTICES = 10

_log = logging.getLogger(__name__)


class _Overtaken(Exception):
    """The feed was changed or deleted, or another scheduler has taken it."""


class Poll:
    """Reads a feed that was found to be due, unless someone else gets to it first."""

    def __init__(self, database: Database, settings: Settings, row: Row[Any]) -> None:
        self._database, self._settings, self._row = database, settings, row
        self._turn, self._failures = row.turn, row.failures
        self._feed = Following.model_validate(row.settings)
        self._progress: Json = dict(row.progress)

    def run(self) -> None:
        """Poll, and set the time of the next poll."""
        with suppress(_Overtaken, NotFoundError):
            try:
                self._read()
            except FeedError as error:
                self._fail(error)
            except Exception as error:
                if isinstance(error, _Overtaken | NotFoundError) or is_outage(error):
                    raise
                # Only the type is kept, as the text may quote the service.
                self._fail(FeedError(f"the answer could not be used ({type(error).__name__})"))

    @contextmanager
    def _writing(self, **values: object) -> Iterator[Connection]:
        """Open a transaction that commits only in this poll's turn, and renews its lease."""
        lease_us = round((self._settings.feed_timeout_seconds + 30) * SECOND_US)
        with self._database.write(idle_seconds=lease_us / SECOND_US) as connection:
            catalogs.find(connection, self._row.name, lock=True)
            values = {"next_poll_us": clock_us(connection) + lease_us} | values
            turn = feeds.advance(connection, self._row.catalog_id, self._turn, **values)
            if turn is None:
                raise _Overtaken
            yield connection
        self._turn = turn

    def _fetch(self, parameters: Mapping[str, object]) -> bytes | None:
        with self._writing():
            pass
        return fetch(self._row.url, parameters, self._settings)

    def _read(self) -> None:
        feed, start_us = self._feed, self._feed.start or 0
        with self._database.read() as connection:
            began_us = clock_us(connection)
        now_us = began_us - began_us % SECOND_US
        if "abilities" in self._progress:
            self._abilities = Abilities(**self._progress["abilities"])
        else:
            self._abilities = discover(self._fetch, now_us)
            self._progress |= {"updated_us": now_us, "reread_at_us": now_us}
        agency = Agency(self._fetch, feed, self._abilities)
        read_us = self._progress.get("read_us", start_us)
        # What lay within the lag at the last poll was read then, but is proven only now.
        back_seconds = math.ceil(max(feed.recheck_days * 86_400, feed.lag_seconds))
        again_us = max(start_us, read_us - back_seconds * SECOND_US)
        if self._abilities.updates:
            since_us = self._progress["updated_us"] - _UPDATES_OVERLAP_US
            for _, answer in agency.pages(Period(start_us, read_us), since_us):
                self._store(answer, None)
            self._progress["updated_us"] = now_us
        vouched_us = now_us - round(feed.lag_seconds * SECOND_US)
        for span, answer in agency.pages(Period(again_us, now_us)):
            read_us = max(read_us, span.end_us)
            proven = Period(start_us, min(span.end_us, vouched_us))
            self._store(answer, span, proven, read_us=read_us)
        with self._writing(succeeded_us=began_us, failures=0, error=None) as connection:
            cache_versions.touch(connection, cache_versions.of_catalog(self._row.name))
        self._failures = 0
        self._reread(agency, Period(start_us, again_us), now_us)
        next_us = began_us + round(feed.poll_seconds * SECOND_US)
        with self._writing(next_poll_us=next_us, progress=self._progress):
            pass

    def _reread(self, agency: Agency, past: Period, now_us: int) -> None:
        """Go on through the past, for changes that the service does not announce."""
        days = self._feed.reread_days
        if days is None or now_us - self._progress["reread_at_us"] < days * DAY_US:
            return
        from_us = self._progress.get("reread_us") or past.start_us
        pages = agency.pages(Period(from_us, past.end_us))
        for span, answer in islice(pages, _REREAD_PAGES_PER_POLL):
            self._store(answer, span, reread_us=(from_us := span.end_us))
        if from_us >= past.end_us:
            self._progress |= {"reread_us": None, "reread_at_us": now_us}

    def _store(
        self, answer: Answer, whole: Period | None, proven: Period | None = None, **reached: int
    ) -> None:
        progress: Json = self._progress | reached | {"abilities": asdict(self._abilities)}
        if answer.parsed and (bad := len(answer.parsed.bad_rows)):
            where = f" from {day(whole.start_us)} on" if whole else ""
            notice = f"Left out {bad:,} of the service's events{where}, which cannot be read."
            notices = dict.fromkeys([*progress.get("notices", []), notice])
            progress["notices"] = list(notices)[-_MAX_NOTICES:]
        name, start_us = self._row.name, self._feed.start or 0
        with self._writing(progress=progress) as connection:
            before = catalogs.pin(connection, name).coverage
            merging.merge(connection, name, self._feed, answer, whole)
            merging.cover(connection, name, before, proven or Period(start_us, start_us))
        self._progress = progress

    def _fail(self, error: FeedError) -> None:
        first_seconds = min(self._feed.poll_seconds, _FIRST_PAUSE_SECONDS)
        seconds = min(first_seconds * 2 ** min(self._failures, 20), _LONGEST_PAUSE_SECONDS)
        # Many installations lose a service at the same moment; they should not return together.
        seconds = max(seconds * random.uniform(1, 1.25), error.wait_seconds)
        _log.warning("the feed of '%s' failed: %s", self._row.name, error)
        with self._database.read() as connection:
            next_us = clock_us(connection) + round(seconds * SECOND_US)
        with self._writing(next_poll_us=next_us, failures=self._failures + 1, error=str(error)):
            pass
