"""A schedule's settings, the forecasts that it calls for, and what each may know."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator
from sqlalchemy import Connection

from quakecast.core.errors import CoverageError
from quakecast.core.events import Events, Magnitude, Snapshot
from quakecast.core.frozen import Frozen
from quakecast.core.time import DAY_US, SECOND_US, Period, Time
from quakecast.models.base import ModelConfig
from quakecast.store import catalogs
from quakecast.store.catalogs import Pin


class Schedule(Frozen):
    """When a model's forecasts are issued."""

    every_seconds: int | None = Field(
        default=None,
        ge=1,
        le=10**10,
        description="Time between the starts of rate or probability forecasts, counted from 1970. "
        "The default is a day, or the horizon if that is shorter. Alarms keep their own clock.",
    )
    start: Time | None = Field(
        default=None,
        description="Begin with the forecast for this time. The default is now. "
        "Past ones are caught up, and labelled late.",
    )
    refresh_on_events: bool = Field(
        default=False, description="Also issue when events that the model reads arrive or change."
    )
    refresh_min_mag: Magnitude | None = Field(
        default=None, description="Only events this large call for a refresh."
    )
    refresh_gap_seconds: float = Field(
        default=60.0, ge=0, le=10**9, description="The least time between two refreshes."
    )
    advisory_min_mag: Magnitude | None = Field(
        default=None,
        description="Make aftershock advisories for each shock this large in the model's region.",
    )

    @model_validator(mode="after")
    def _refreshes(self) -> Self:
        if self.refresh_min_mag is not None and not self.refresh_on_events:
            raise ValueError("refresh_min_mag does nothing alone; also set refresh_on_events")
        return self

    def step(self, config: ModelConfig, time_us: int) -> Period:
        """Return the span from the last issue time up to a time, to the next."""
        if config.forecast_kind == "alarm":
            return config.period_at(time_us)
        usual_us = min(DAY_US, config.span_from(0).end_us)
        every_us = self.every_seconds * SECOND_US if self.every_seconds else usual_us
        start_us = time_us - time_us % every_us
        return Period(start_us, start_us + every_us)

    def steps(self, config: ModelConfig, after_us: int) -> Iterator[Period]:
        """Yield the steps that start after a time, without end."""
        step = self.step(config, after_us)
        while True:
            yield (step := self.step(config, step.end_us))


def why_uncovered(config: ModelConfig, pins: Mapping[str, Pin], start_us: int) -> str | None:
    # Coverage is all that the check reads.
    empty = {role: Snapshot(pin.name, Events.none(), pin.coverage) for role, pin in pins.items()}
    try:
        config.check_coverage(empty, config.span_from(start_us))
    except CoverageError as error:
        return str(error)
    return None


def once_read(pin: Pin, feed_start_us: int, until_us: int) -> Pin:
    """Return a catalog with the coverage that it will have once its feed has proven a time."""
    had = pin.coverage.span() or Period(feed_start_us, until_us)
    start_us, end_us = min(had.start_us, feed_start_us), max(had.end_us, until_us)
    coverage = replace(pin.coverage, complete_from_us=start_us, complete_until_us=end_us)
    return replace(pin, coverage=coverage)


def as_known_then(
    connection: Connection, config: ModelConfig, start_us: int, then_us: int
) -> dict[str, Pin]:
    """Return the catalogs as at a time, or as soon after as they covered a forecast's start.

    A feed that was down with the scheduler covers a missed forecast only from its next poll on.
    """

    def pins(at_us: int | None) -> dict[str, Pin]:
        named = config.catalogs().items()
        return {role: catalogs.pin(connection, name, known_at_us=at_us) for role, name in named}

    def covers(at_us: int) -> bool:
        return why_uncovered(config, pins(at_us), start_us) is None

    if covers(then_us):
        return pins(then_us)
    catalog_id = catalogs.find(connection, config.catalog).id
    moments = catalogs.moments_after(connection, catalog_id, then_us)
    first = bisect_left(moments, True, key=covers)
    return pins(moments[first] if first < len(moments) else None)
