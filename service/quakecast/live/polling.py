"""One poll of one feed. Each page is stored with the coverage that it proves, or not at all."""

import logging
import random
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import islice
from typing import Any

from sqlalchemy import Connection, Row

from quakecast.core.arrays import Ints, Json
from quakecast.core.errors import DatabaseRefusedError, NotFoundError
from quakecast.core.time import DAY_US, SECOND_US, Period, day
from quakecast.live import merging, silence
from quakecast.live.abilities import Abilities, discover, find_sample
from quakecast.live.agency import Agency
from quakecast.live.answers import Answer
from quakecast.live.feed import Following
from quakecast.live.fetching import FeedError, RateLimited, Refused, Silent, fetch
from quakecast.settings import Settings
from quakecast.store import arrivals, cache_versions, catalogs, feeds
from quakecast.store.database import Database, clock_us
from quakecast.store.outages import is_outage

# Covers a service whose clock is behind ours, or that stamps a change before it shows it.
_UPDATES_OVERLAP_US = 3600 * SECOND_US
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 30.0, 3600.0
_REREAD_PAGES_PER_POLL = 10
_MAX_NOTICES = 10
# A poll looks back at least to these last events, so that a working service lists something.
_ANCHOR_EVENTS = 3
_MAX_INLINE_WAIT_SECONDS = 20.0

_log = logging.getLogger(__name__)


class _Overtaken(Exception):
    """The feed was changed or deleted, or another scheduler has taken it."""


class Poll:
    """One poll, under a lease. Of several pollers of a due feed, only the first goes on."""

    def __init__(self, database: Database, settings: Settings, row: Row[Any]) -> None:
        self._database, self._settings, self._row = database, settings, row
        self._turn, self._failures = row.turn, row.failures
        self._feed = Following.model_validate(row.settings)
        self._progress: Json = dict(row.progress)
        self._was_served = False

    def run(self) -> None:
        """Poll, and set the time of the next poll."""
        with suppress(_Overtaken, NotFoundError):
            try:
                self._read()
            except FeedError as error:
                self._fail(error)
            except DatabaseRefusedError as error:
                self._fail(FeedError(str(error)))
            except Exception as error:
                if isinstance(error, _Overtaken | NotFoundError) or is_outage(error):
                    raise
                # Only the type is kept, as the text may quote the service.
                self._fail(FeedError(f"the answer could not be used ({type(error).__name__})"))

    @contextmanager
    def _writing(self, **values: object) -> Iterator[Connection]:
        """Open a transaction that checks this poll's fencing token, and renews its lease."""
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
        try:
            body = fetch(self._row.url, parameters, self._settings)
        except RateLimited as error:
            # A poll that needs more requests than the limit allows at once would never end.
            if not self._was_served or error.wait_seconds > _MAX_INLINE_WAIT_SECONDS:
                raise
            self._was_served = False
            time.sleep(max(error.wait_seconds, 1.0))
            return self._fetch(parameters)
        self._was_served = True
        return body

    def _discover(self, now_us: int) -> Abilities:
        if now_us >= self._progress.get("discover_at_us", now_us):
            found = asdict(discover(self._fetch, now_us))
            self._progress = {"updated_us": now_us, "reread_at_us": now_us} | self._progress
            self._progress |= {"abilities": found, "discover_at_us": now_us + DAY_US}
        return Abilities(**self._progress["abilities"])

    def _latest_times_us(self, before_us: int) -> Ints:
        with self._database.read() as connection:
            # The catalog may hold more than the feed's region.
            count, feed = 5 * silence.HISTORY_EVENTS, self._feed
            held = arrivals.latest(connection, self._row.catalog_id, before_us, feed.min_mag, count)
        return held.time_us[feed.timeless().wants(held)]

    def _read(self) -> None:
        feed, start_us = self._feed, self._feed.start or 0
        with self._database.read() as connection:
            began_us = clock_us(connection)
        now_us = began_us - began_us % SECOND_US
        abilities = self._discover(now_us)
        agency = Agency(self._fetch, feed, abilities)
        read_us = self._progress.get("read_us", start_us)
        if abilities.updates:
            since_us = self._progress["updated_us"] - _UPDATES_OVERLAP_US
            for _, answer in agency.pages(Period(start_us, read_us), since_us):
                self._store(answer, None)
        # What lay within the lag at the last poll was read then, but is proven only now.
        back_us = round((feed.lag_seconds + feed.recheck_days * 86_400) * SECOND_US)
        anchors_us = self._latest_times_us(read_us)[-_ANCHOR_EVENTS:].tolist()
        # Uploaded events before `start` are anchors only while there are later ones to withdraw.
        anchors_us = anchors_us if anchors_us and anchors_us[-1] >= start_us else []
        again_us = min([max(read_us - back_us, start_us), *anchors_us])
        again_us = heard_us = again_us - again_us % SECOND_US
        vouched_us, records = now_us - round(feed.lag_seconds * SECOND_US), 0
        for span, answer in agency.pages(Period(again_us, now_us)):
            # The time after the last event is proven only below, if its silence is believed.
            heard_us, records = min(answer.last_us(heard_us), span.end_us), records + answer.records
            read_us = max(read_us, heard_us)
            self._store(answer, span, min(heard_us, vouched_us), read_us=read_us)
        if not records:
            find_sample(self._fetch, abilities.limit, now_us)
        self._note(*silence.review(feed, self._latest_times_us(now_us), heard_us, vouched_us))
        updated_us = now_us if abilities.updates else self._progress["updated_us"]
        self._store(Answer(), None, vouched_us, read_us=now_us, updated_us=updated_us)
        with self._writing(succeeded_us=began_us, failures=0, error=None) as connection:
            cache_versions.touch(connection, cache_versions.of_catalog(self._row.name))
        self._failures = 0
        self._reread(agency, Period(start_us, now_us))
        next_us = began_us + round(feed.poll_seconds * SECOND_US)
        with self._writing(next_poll_us=next_us, progress=self._progress):
            pass

    def _reread(self, agency: Agency, past: Period) -> None:
        """Resume the periodic full re-read, for changes that the service does not announce."""
        days, now_us = self._feed.reread_days, past.end_us
        if days is None or now_us - self._progress["reread_at_us"] < days * DAY_US:
            return
        from_us = self._progress.get("reread_us") or past.start_us
        pages = agency.pages(Period(from_us, past.end_us))
        for span, answer in islice(pages, _REREAD_PAGES_PER_POLL):
            self._store(answer, span, reread_us=(from_us := span.end_us))
        if from_us >= past.end_us:
            self._progress |= {"reread_us": None, "reread_at_us": now_us}

    def _note(self, *notices: str) -> None:
        distinct = dict.fromkeys([*self._progress.get("notices", []), *notices])
        self._progress["notices"] = list(distinct)[-_MAX_NOTICES:]

    def _store(
        self, answer: Answer, whole: Period | None, proven_us: int | None = None, **reached: int
    ) -> None:
        if answer.parsed and (bad := len(answer.parsed.bad_rows)):
            where = f" from {day(whole.start_us)} on" if whole else ""
            self._note(f"Left out {bad:,} of the service's events{where}, which cannot be read.")
        name, start_us, progress = self._row.name, self._feed.start or 0, self._progress | reached
        proven = Period(start_us, start_us if proven_us is None else proven_us)
        with self._writing(progress=progress) as connection:
            before = catalogs.pin(connection, name).coverage
            merging.merge(connection, name, self._feed, answer, whole)
            merging.cover(connection, name, before, proven)
        self._progress = progress

    def _fail(self, error: FeedError) -> None:
        first_seconds = min(self._feed.poll_seconds, _FIRST_PAUSE_SECONDS)
        seconds = min(first_seconds * 2 ** min(self._failures, 20), _LONGEST_PAUSE_SECONDS)
        if isinstance(error, Silent):
            # The service is up, and the earthquake that ends a real quiet must not wait.
            seconds = min(seconds, self._feed.poll_seconds)
        elif isinstance(error, Refused):
            # The service may have been replaced by one that takes other parameters.
            self._progress.pop("discover_at_us", None)
        # Many installations lose a service at the same moment; they should not return together.
        seconds = max(seconds * random.uniform(1, 1.25), error.wait_seconds)
        _log.warning("the feed of '%s' failed: %s", self._row.name, error)
        with self._database.read() as connection:
            next_us = clock_us(connection) + round(seconds * SECOND_US)
        failed = {"failures": self._failures + 1, "error": str(error), "progress": self._progress}
        with self._writing(next_poll_us=next_us, **failed):
            pass
