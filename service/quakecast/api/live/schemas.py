"""The shapes of the answers about feeds, schedules, records and changes."""

from typing import Any, Literal

from pydantic import Field

from quakecast.api.schemas import Answer, Paged


class FeedHealth(Answer):
    catalog: str = Field(examples=["kuril"])
    stale: bool = Field(description="No whole poll has succeeded for stale_after_seconds.")
    last_success_at: str | None


class FeedState(FeedHealth):
    host: str = Field(description="The rest of the address may hold secrets, and is never shown.")
    state: Literal["backfilling", "current", "failing"]
    read_until: str | None = Field(description="How far the service has been read.")
    next_poll_at: str
    failures: int = Field(description="Polls that have failed in a row.")
    error: str | None
    notices: list[str] = Field(description="Unreadable events, and unusually long gaps.")


class ScheduleState(Answer):
    model: str = Field(examples=["kuril"])
    state: Literal["current", "issuing", "waiting", "failing", "overdue"]
    message: str
    waiting_for: Literal["feed", "user"] | None = Field(
        description="While waiting: the next polls, or something that no feed will bring."
    )
    next_due_at: str
    jobs: list[str] = Field(description="The jobs that are queued or running.")
    last_job: str | None = Field(description="The last one to end.")
    skipped: int = Field(description="Forecasts given up: not covered, or failing every time.")
    stale: bool = Field(description="One of the model's feeds has stalled.")
    feeds: list[FeedHealth]


class Entry(Answer):
    valid_from: str
    valid_until: str
    version: int
    model_version: int
    made_at: str
    catalog_revision: int
    checksum: str
    prospective: bool
    late: bool
    trigger: Literal["request", "schedule", "catch_up", "events", "model_changed"]
    url: str


class Record(Paged):
    model: str = Field(examples=["kuril"])
    model_version: int = Field(description="The version that is scored.")
    kind: Literal["alarm", "probability", "rate"]
    forecasts: list[Entry] = Field(description="Of every version, in the order of their making.")
    score: dict[str, Any] | None = Field(
        description="Each target as it was first reported. Only the first page has the scores."
    )
    revised_score: dict[str, Any] | None = Field(description="By the catalog as it is now.")
    maps_freed: int | None = Field(
        default=None, description="Of this version's prospective forecasts. They are still scored."
    )
    stale: bool = Field(description="One of the model's feeds has stalled.")
    feeds: list[FeedHealth]
    warnings: list[str]


class Place(Answer):
    latitude: float = Field(examples=[42.2])
    longitude: float = Field(examples=[143.8])
    state: Literal["on", "off", "undecidable", "outside"]


class ForecastChange(Entry):
    type: Literal["forecast"]
    model: str = Field(examples=["kuril"])
    kind: Literal["alarm", "probability", "rate"]
    changed_at: str
    latest: bool = Field(description="Whether it became the model's latest forecast.")
    replaces: str | None = Field(description="The forecast that it is compared with.")
    went_on: list[Place] | None = Field(description="Null with no two alarm maps to compare.")
    went_off: list[Place] | None


class Changes(Paged):
    changes: list[ForecastChange]
    cursor: str = Field(description="Give this in the next poll.", examples=["17"])
