"""Paging through an FDSN event service by time.

`offset` is never used, as an event that is deleted between two requests would shift the rest and
hide one. All bounds are whole seconds.
"""

from collections.abc import Iterator
from dataclasses import replace

from quakecast.core.arrays import Json
from quakecast.core.time import DAY_US, SECOND_US, Period, iso
from quakecast.live.abilities import COMCAT, Abilities, Fetch, fdsn_time
from quakecast.live.answers import Answer, read_comcat, read_quakeml
from quakecast.live.feed import Following
from quakecast.live.fetching import FeedError, Refused, TooSlow

_FIRST_WINDOW_US = 366 * DAY_US
# Revisions are asked for this far outside the region, to hear of events that have left it.
_MARGIN_DEG = 2.0
_MAX_REFUSALS, _MAX_TIME_OUTS = 10, 2
# After a refusal, this many requests must succeed before larger ones are tried again.
_COOL_DOWN_REQUESTS = 3


def _whole_seconds(length_us: int) -> int:
    return max(1, length_us // SECOND_US) * SECOND_US


class Agency:
    """A client of one service, for one poll of one feed."""

    def __init__(self, fetch: Fetch, feed: Following, abilities: Abilities) -> None:
        self._fetch, self._feed, self._abilities = fetch, feed, abilities
        self._limit, self._ascending, self._most_records = feed.page_size, abilities.orderby, 0

    def filters(self, updated_after_us: int | None = None) -> Json:
        """Return the parameters that select the feed's events, and a few around them."""
        feed = self._feed
        filters: Json = {"orderby": "time-asc"} if self._abilities.orderby else {}
        if updated_after_us is not None:
            # With no lower limit, to hear of events that have fallen below it.
            filters["updatedafter"] = fdsn_time(updated_after_us)
        elif feed.min_mag is not None:
            # GeoNet's limit is exclusive.
            filters["minmagnitude"] = round(feed.min_mag - 0.01, 6)
        if feed.region is not None:
            margin_deg = 0.01 if updated_after_us is None else _MARGIN_DEG
            bounds = feed.region.outline().shape.envelope.buffer(margin_deg).bounds
            west, south, east, north = (round(edge, 6) for edge in bounds)
            filters |= {"minlatitude": max(south, -90), "maxlatitude": min(north, 90)}
            # Only ComCat is known to take a box across the antimeridian, and GeoNet matches
            # nothing in one across Greenwich.
            anywhere = self._abilities.comcat and -360 <= west < east <= min(360, west + 359)
            if anywhere or -180 < west < east < 0 or 0 <= west < east <= 180:
                filters |= {"minlongitude": west, "maxlongitude": east}
        return filters

    def _ask(self, filters: Json, from_us: int, until_us: int) -> Answer:
        # A second's overlap covers any rounding of times by the service.
        times = {"starttime": fdsn_time(from_us - SECOND_US), "endtime": fdsn_time(until_us)}
        query = filters | times | ({"limit": self._limit} if self._abilities.limit else {})
        if not self._abilities.comcat:
            return read_quakeml(self._fetch(query))
        answer = read_comcat(self._fetch(query | COMCAT), self._limit)
        if not answer.ambiguous:
            return answer
        # Without `includedeleted` each event has one row, under its preferred id.
        plain = read_comcat(self._fetch(query | {"format": "geojson"}))
        deleted = answer.withdrawn.difference(plain.times_us)
        return replace(plain, withdrawn=plain.withdrawn | deleted)

    def _complete_until(self, answer: Answer, from_us: int, until_us: int) -> int | None:
        """Return the time up to which an answer holds every event, or None if it proves nothing.

        A service may cut a page short without saying so.
        """
        times_us = list(answer.times_us.values())
        new_us = {us - us % SECOND_US for us in times_us if us >= from_us + SECOND_US}
        full = self._abilities.limit and answer.records == self._limit
        self._ascending &= times_us == sorted(times_us)
        self._most_records = max(self._most_records, answer.records)
        # Events of one instant are in ascending and in descending order alike.
        if self._ascending and new_us and (len(set(times_us)) > 1 or answer.records == 1):
            return min(max(new_us), until_us)
        # In any other order, only an answer that is shorter than another is known to be whole.
        longest = answer.records == self._most_records and answer.records > 2 and len(new_us) > 1
        return None if full or longest else until_us

    def pages(
        self, span: Period, updated_after_us: int | None = None
    ) -> Iterator[tuple[Period, Answer]]:
        """Yield consecutive parts of a span, each with an answer that holds all its events.

        Each request reaches back to the last event seen, so a working service does not answer
        empty. An empty answer is yielded only for the last part.
        """
        filters = self.filters(updated_after_us)
        width_us = _FIRST_WINDOW_US if updated_after_us is None else span.end_us - span.start_us
        from_us = anchor_us = reached_us = span.start_us
        refusals = time_outs = cool_down = 0
        before_growth: tuple[int, int] | None = None
        while reached_us < span.end_us:
            until_us = min(reached_us + width_us, span.end_us)
            try:
                answer = self._ask(filters, anchor_us, until_us)
            except (Refused, TooSlow) as error:
                refusals += isinstance(error, Refused)
                time_outs += isinstance(error, TooSlow)
                if refusals > _MAX_REFUSALS or time_outs > _MAX_TIME_OUTS:
                    raise
                # Undo the last growth. With none to blame, either size may be the cause.
                smaller = max(2, self._limit // 4), _whole_seconds((until_us - reached_us) // 4)
                self._limit, width_us = before_growth or smaller
                anchor_us, before_growth, cool_down = reached_us, None, _COOL_DOWN_REQUESTS
                continue
            refusals, time_outs, before_growth = 0, 0, None
            complete_us = self._complete_until(answer, from_us, until_us)
            if complete_us is None:
                stuck = until_us - anchor_us <= SECOND_US
                if stuck and self._limit == self._feed.page_size:
                    raise FeedError(
                        f"the service lists {self._limit} events or more within two seconds of "
                        f"{iso(reached_us)}; raise page_size"
                    )
                self._limit = min(2 * self._limit, self._feed.page_size) if stuck else self._limit
                anchor_us, width_us = reached_us, _whole_seconds((until_us - reached_us) // 2)
                continue
            reached_us = complete_us
            if answer.records or reached_us == span.end_us:
                yield Period(from_us, reached_us), answer
                from_us, anchor_us = reached_us, min(answer.last_us(anchor_us), reached_us)
            if (cool_down := cool_down - 1) <= 0:
                before_growth = self._limit, width_us
                if answer.records == self._limit:
                    self._limit = min(2 * self._limit, self._feed.page_size)
                else:
                    width_us = min(2 * width_us, span.end_us - span.start_us)
