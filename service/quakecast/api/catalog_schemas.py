"""The shapes of the answers on a catalog's changes and quality, for the OpenAPI document."""

from pydantic import Field

from quakecast.api.schemas import Answer, Event, Paged

_REVISION = "The same as before if nothing changed."


class BadRow(Answer):
    line: int = Field(examples=[5])
    column: str = Field(description="Empty if the whole row is at fault.", examples=["latitude"])
    value: str = Field(examples=["north"])
    problem: str = Field(examples=["is not a number"])


class Duplicate(Answer):
    events: list[Event] = Field(description="The earlier and the later of the two.")
    seconds_apart: float = Field(examples=[1.1])
    distance_km: float = Field(examples=[12.0])


class Example(Answer):
    old: Event | None = Field(description="Null for an added event.")
    new: Event


class Upload(Answer):
    added: int = Field(examples=[120])
    updated: int = Field(examples=[3])
    unchanged: int = Field(examples=[40])
    skipped: int = Field(description="Records left out. The notices say why.", examples=[0])
    notices: list[str] = Field(examples=[[]])
    revision: int = Field(description=_REVISION, examples=[2])
    format: str = Field(examples=["csv"])
    dry_run: bool
    bad_rows: list[BadRow] = Field(description="The first 1000 that skip_bad_rows passed over.")
    duplicate_count: int = Field(description="Pairs that hold an added or updated event.")
    duplicates: list[Duplicate] = Field(description="The first 100 of them.")
    examples: list[Example] = Field(description="The first 20 updated and 20 added events.")


class Preview(Upload):
    events: list[Event] = Field(description="The file's first 2000 in time.")
    file_events: int = Field(description="How many it holds in all.")
    last_event: str | None


class Change(Answer):
    added: int = Field(examples=[0])
    updated: int = Field(examples=[1])
    deleted: int = Field(examples=[0])
    revision: int = Field(description=_REVISION, examples=[3])


class EventStep(Answer):
    revision: int = Field(examples=[1])
    created_at: str
    action: str = Field(description="upload, revise, delete or undo.", examples=["upload"])
    event: Event | None = Field(description="Null where the revision removed it.")


class EventHistory(Answer):
    id: str
    event: Event | None = Field(description="As it is now; null if it is deleted.")
    history: list[EventStep]


class Duplicates(Paged):
    duplicates: list[Duplicate]
    duplicate_count: int
    revision: int


class Span(Answer):
    first_event: str
    last_event: str
    south: float
    north: float
    west: float = Field(description="Beyond east where the shortest arc crosses 180 degrees.")
    east: float
    min_depth_km: float | None
    max_depth_km: float | None
    min_mag: float
    max_mag: float


class MagType(Answer):
    mag_type: str = Field(description="Empty for events with none.", examples=["mb"])
    events: int


class PlaceholderMag(Answer):
    mag: float = Field(examples=[0.0])
    events: int


class Estimate(Answer):
    events: int = Field(description="The number that it rests on.")
    reason: str | None = Field(description="Why the estimate is null.", examples=[None])


class PeriodCompleteness(Estimate):
    start: str
    end: str
    mag: float | None = Field(examples=[4.7])


class Completeness(Estimate):
    mag: float | None = Field(examples=[4.5])
    periods: list[PeriodCompleteness]


class BValue(Estimate):
    value: float | None = Field(examples=[1.14])
    error: float | None = Field(description="One standard error.", examples=[0.007])
    bin_width: float = Field(examples=[0.1])


class Gap(Answer):
    start: str
    end: str
    days: float


class Summary(Answer):
    events: int
    unknown_depths: int
    span: Span | None
    mag_types: list[MagType]
    mag_step: float | None = Field(description="Null unless there is one step, of 0.03 or more.")
    placeholder_mags: list[PlaceholderMag] = Field(description="Left out of the estimates.")
    completeness: Completeness
    b_value: BValue
    gaps: list[Gap]
    warnings: list[str]
    revision: int
