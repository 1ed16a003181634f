"""A feed's settings, and setting, describing and removing one."""

from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from pydantic import Field, SecretStr, field_validator, model_validator
from sqlalchemy import Connection, Row

from quakecast.core.arrays import Bools, Json
from quakecast.core.errors import InputError, NotFoundError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.frozen import Frozen
from quakecast.core.region import Region
from quakecast.core.time import SECOND_US, Time, iso, iso_or_none, parse_time
from quakecast.live import known_agencies
from quakecast.models.base import ModelConfig
from quakecast.store import catalogs, feeds
from quakecast.store.database import clock_us

# Each of these would narrow or reorder an answer behind the poller's back.
_OWN_PARAMETERS = {
    *("starttime", "endtime", "start", "end", "updatedafter", "format", "limit", "offset"),
    *("orderby", "includedeleted", "nodata", "eventid", "minmagnitude", "minmag"),
    *(f"{end}{name}" for end in ("min", "max") for name in ("latitude", "longitude", "lat", "lon")),
}
# A model's threshold is often the lower edge of the bin whose centre is the feed's.
_HALF_MAG_BIN = 0.05
_NEGLIGIBLE_SHARE = 0.01


class Following(Frozen):
    """A feed's settings without its address, as they are stored."""

    start: Time | None = Field(
        default=None, description="Read from this time on. By default where the catalog ends."
    )
    region: Region | None = Field(default=None, description="By default the whole Earth.")
    min_mag: float | None = Field(default=None, ge=-5, le=10, description="By default any.")
    poll_seconds: float = Field(default=300.0, ge=1, le=10**7, description="Time between polls.")
    lag_seconds: float = Field(
        default=900.0,
        ge=0,
        le=10**9,
        description="How long the agency takes to publish. Coverage trails a poll by this much. "
        "A known agency has its own defaults for this, poll_seconds and recheck_days.",
    )
    stale_after_seconds: float | None = Field(
        default=None,
        ge=1,
        le=10**9,
        description="With no whole poll for this long, the feed is stale. The default is three "
        "times poll_seconds, and a minute at least.",
    )
    page_size: int = Field(
        default=10_000, ge=2, le=20_000, description="The most events asked for at a time."
    )
    recheck_days: float = Field(
        default=30.0, ge=0, le=3660, description="Each poll looks back this far beyond the lag."
    )
    max_quiet_days: float | None = Field(
        default=None,
        gt=0,
        le=36_600,
        description="A longer time with no event is taken for an outage. The default follows from "
        "the catalog's usual rate.",
    )
    reread_days: float | None = Field(
        default=30.0, gt=0, le=36_600, description="All is read again this often; null for never."
    )

    @model_validator(mode="after")
    def _polls_before_it_is_stale(self) -> Self:
        if self.stale_after_seconds is not None and self.stale_after_seconds <= self.poll_seconds:
            raise ValueError("stale_after_seconds must be above poll_seconds")
        return self

    def timeless(self) -> Self:
        """Return these settings without `start`."""
        return self.model_copy(update={"start": None})

    def wants(self, events: Events) -> Bools:
        """Return which events belong in the catalog."""
        wanted: Bools = np.ones(len(events), np.bool_)
        if self.start is not None:
            wanted &= events.time_us >= self.start
        if self.min_mag is not None:
            wanted &= events.mag >= self.min_mag - MAG_TOLERANCE
        if self.region is not None:
            wanted &= self.region.outline().contains(events.latitude, events.longitude)
        return wanted


class Feed(Following):
    """An FDSN event service for a catalog to follow."""

    url: SecretStr = Field(
        max_length=2000,
        description=f"An agency's name ({known_agencies.NAMES}), or a service's address up to "
        "/fdsnws/event/1. That may hold a user and a password, or query parameters to send along. "
        "No answer shows more of it than the host.",
        examples=["https://events.example/fdsnws/event/1"],
    )

    @model_validator(mode="before")
    @classmethod
    def _takes_the_agencys_defaults(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("url"), str):
            url, defaults = known_agencies.resolve(given["url"])
            return defaults | given | {"url": url}
        return given

    @field_validator("url")
    @classmethod
    def _is_usable(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value()
        try:
            parts = urlsplit(text)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not (usable and text.isascii() and text.isprintable()) or " " in text:
            raise ValueError(
                "not an agency's name, nor an http or https address in ASCII; give one of "
                f"{known_agencies.NAMES}, or an address like https://events.example/fdsnws/event/1"
            )
        if own := _OWN_PARAMETERS & {name.lower() for name, _ in parse_qsl(parts.query)}:
            raise ValueError(
                f"leave out {', '.join(sorted(own))}, which the feed sets itself; "
                "use its fields start, region and min_mag"
            )
        return url


def shortfalls(connection: Connection, config: ModelConfig) -> list[str]:
    """Return warnings if a model reads earthquakes that its catalog's feed does not bring."""
    row = feeds.find(connection, catalogs.find(connection, config.catalog).id)
    if row is None:
        return []
    feed, lacking = Following.model_validate(row.settings), []
    counted_mag = config.counted_mag()
    if feed.min_mag is not None and feed.min_mag > counted_mag + _HALF_MAG_BIN + MAG_TOLERANCE:
        lacking.append(
            f"below magnitude {feed.min_mag:g}, and the model reads from {counted_mag:g}"
        )
    if feed.region is not None:
        whole = config.region.outline()
        fed = whole.shared_part(feed.region.outline().shape)
        if (share := 1 - (fed.area_km2() / whole.area_km2() if fed else 0)) > _NEGLIGIBLE_SHARE:
            lacking.append(f"for {share:.0%} of the model's region")
    return [
        f"The feed of catalog '{config.catalog}' brings no earthquakes {what}. Their absence "
        "passes for quiet; widen the feed, or narrow the model."
        for what in lacking
    ]


def in_an_answer(followed: list[feeds.Health], lacking: list[str], now_us: int) -> Json:
    """Return the `stale`, `feeds` and `warnings` fields of a response about a model."""
    stalled = [health for health in followed if health.stale(now_us)]
    return {
        "stale": bool(stalled),
        "feeds": [health.describe(now_us) for health in followed],
        "warnings": [health.warning() for health in stalled] + lacking,
    }


def put(connection: Connection, name: str, feed: Feed) -> None:
    """Have a catalog follow a service. One that now reads other events begins again."""
    catalog = catalogs.find(connection, name, lock=True)
    old, covered = (
        feeds.find(connection, catalog.id),
        catalogs.pin(connection, name).coverage.span(),
    )
    start_us, now_us = feed.start, clock_us(connection)
    if start_us is None and old:
        start_us = parse_time(old.settings["start"])
    if start_us is None:
        if covered is None:
            raise InputError(f"catalog '{name}' is empty; give start, the time to read from")
        start_us = min(covered.end_us, now_us)
    if start_us > now_us:
        raise InputError(f"start ({iso(start_us)}) has not come yet; give an earlier one")
    if covered and start_us > covered.end_us:
        raise InputError(
            f"catalog '{name}' ends at {iso(covered.end_us)}, and a gap from there to start "
            "would pass for quiet; leave out start, or give an earlier one"
        )
    url, settings = feed.url.get_secret_value(), feed.model_dump(mode="json", exclude={"url"})
    settings["start"] = iso(start_us - start_us % SECOND_US)
    settings["stale_after_seconds"] = feed.stale_after_seconds or max(60.0, 3 * feed.poll_seconds)
    reads = ("start", "region", "min_mag")
    same = old and old.url == url and all(old.settings[key] == settings[key] for key in reads)
    feeds.put(connection, catalog, url, settings, anew=not same)


def _find(connection: Connection, catalog: Row[Any]) -> Row[Any]:
    if row := feeds.find(connection, catalog.id):
        return row
    raise NotFoundError(
        f"catalog '{catalog.name}' has no feed; set one with PUT /v1/catalogs/{catalog.name}/feed"
    )


def remove(connection: Connection, name: str) -> None:
    """Stop following a service."""
    catalog = catalogs.find(connection, name, lock=True)
    _find(connection, catalog)
    feeds.remove(connection, catalog)


def describe(connection: Connection, name: str) -> Json:
    """Return a feed as clients see it, with no more of its address than the host."""
    row = _find(connection, catalogs.find(connection, name))
    settings: Json = row.settings
    return (
        settings
        | feeds.Health.of(name, row).describe(clock_us(connection))
        | {
            "host": urlsplit(row.url).hostname,
            "state": "failing" if row.error else "current" if row.succeeded_us else "backfilling",
            "read_until": iso_or_none(row.progress.get("read_us")),
            "next_poll_at": iso(row.next_poll_us),
            "failures": row.failures,
            "error": row.error,
            "notices": row.progress.get("notices", []),
        }
    )
