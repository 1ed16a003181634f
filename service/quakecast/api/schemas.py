"""The shapes of the answers, for the OpenAPI document. Tests hold real answers against them."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

_FROM, _UNTIL = "2003-01-01T00:00:00Z", "2003-02-06T12:00:00Z"


class Answer(BaseModel):
    """A later release may add fields to any answer."""

    model_config = ConfigDict(extra="allow")


class Paged(Answer):
    next: str | None = Field(description="The path of the next page, or null on the last.")


class Health(Answer):
    status: str = Field(examples=["ok"])
    version: str = Field(examples=["0.2.0"])


class Catalog(Answer):
    name: str = Field(examples=["kuril"])
    revision: int = Field(examples=[1])
    events: int = Field(examples=[29000])
    complete_from: str | None = Field(description="As declared.", examples=["1964-01-01T00:00:00Z"])
    complete_until: str | None = Field(description="As declared.", examples=[None])
    first_event: str | None
    last_event: str | None
    covers_from: str | None = Field(description="As declared, or else the first event.")
    covers_until: str | None = Field(description="As declared, or else the last event.")
    created_at: str


class Catalogs(Answer):
    catalogs: list[Catalog]


class Revision(Answer):
    revision: int = Field(examples=[2])
    created_at: str
    action: str = Field(description="upload, revise, delete or undo.", examples=["upload"])
    events: int = Field(description="The number of events in the catalog afterwards.")


class Revisions(Paged):
    revisions: list[Revision]


class Event(Answer):
    id: str = Field(examples=["official20030925195006360_27"])
    time: str = Field(examples=["2003-09-25T19:50:06.360Z"])
    latitude: float = Field(examples=[41.815])
    longitude: float = Field(examples=[143.91])
    depth: float | None = Field(description="Kilometres, positive down.", examples=[27.0])
    mag: float = Field(examples=[8.16])


class Events(Paged):
    events: list[Event]
    revision: int


class Model(Answer):
    name: str = Field(examples=["kuril"])
    version: int = Field(examples=[1])
    kind: str = Field(examples=["quiescence"])
    created_at: str
    config: dict[str, Any] = Field(description="Every setting, with the defaults filled in.")
    package: dict[str, str] | None = Field(description="Of the kind, when this was stored.")
    unavailable: str | None = Field(description="Why its plug-in cannot run it, if it cannot.")


class ListedModel(Model):
    forecast_kind: Literal["alarm", "probability", "rate"]
    catalogs: list[str] = Field(description="Those that it names, and so keeps from deletion.")
    has_forecast: bool
    scheduled: bool


class Models(Answer):
    models: list[ListedModel]


class ModelVersion(Model):
    forecasts: int = Field(description="How many this version has issued.")
    prospective: int = Field(description="How many of those were made in time.")


class ModelVersions(Paged):
    versions: list[ModelVersion]


class Fit(Answer):
    history_start: str
    start: str
    end: str = Field(description="The issue time that the window serves.", examples=[_FROM])
    target_events: int
    status: Literal["converged", "not_converged", "too_few_events"]
    converged: bool
    problem: str | None
    parameters: dict[str, float] | None
    log_likelihood: float | None


class Fits(Answer):
    model_version: int
    fits: list[Fit]


class Job(Answer):
    id: str = Field(examples=["0f8fad5bd9cb469fa16570867728950e"])
    type: str = Field(examples=["evaluate"])
    state: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: float = Field(ge=0, le=1, examples=[0.4])
    stage: str = Field(examples=["fitting 340 windows"])
    result: dict[str, Any] | None = Field(description="Null in lists, and until success.")
    error: str | None
    request: dict[str, Any]
    submitted_by: str | None = Field(description="The key's name; null if the service began it.")
    created_at: str
    started_at: str | None
    finished_at: str | None


class Jobs(Paged):
    jobs: list[Job]


class Provenance(Answer):
    model: str = Field(examples=["kuril"])
    model_version: int
    version: int = Field(description="Counts the recomputations of this period's forecast.")
    catalog_revision: int
    catalogs: dict[str, Any] = Field(description="Name, revision and coverage, by role.")
    seed: int
    software_version: str
    made_at: str
    prospective: bool = Field(description="Made within grace_days of the period's start.")
    checksum: str = Field(description="SHA-256 of the period, the grid and the values.")


class ForecastHeader(Answer):
    kind: str = Field(examples=["alarm"])
    valid_from: str = Field(examples=[_FROM])
    valid_until: str = Field(examples=[_UNTIL])
    provenance: Provenance
    warnings: list[str]
    cells: dict[str, int] = Field(examples=[{"on": 2, "off": 1, "undecidable": 3}])


class ListedForecast(ForecastHeader):
    version: int
    in_force: bool = Field(description="Whether this version is the one that is served.")
    url: str
    days: float = Field(description="Its length, by which `days` chooses it.")
    freed_at: str | None = Field(description="When retention freed its map, if it has.")


class Forecasts(Paged):
    forecasts: list[ListedForecast]


class Grid(Answer):
    south: float = Field(description="Latitude of the first cell's centre.", examples=[42.0])
    west: float = Field(description="Longitude of the first cell's centre.", examples=[143.8])
    step_deg: float = Field(examples=[0.1])
    rows: int = Field(examples=[2])
    columns: int = Field(examples=[3])


class Map(ForecastHeader):
    grid: Grid
    values: list[float | None] = Field(
        description="Row by row from the south-west. An alarm is 1 on, 0 off or null undecidable; "
        "a rate or a probability is a number or null. Cells outside the region are null.",
        examples=[[1, 1, None, 0, None, None]],
    )
    quantity: str | None = Field(default=None, description="What a map of numbers holds.")
    meaning: str | None = Field(default=None, description="One cell's value in words.")
    state_layers: list[str] = Field(default=[], description="Layers of states, not of numbers.")
    marked_tables: dict[str, dict[str, Any]] = Field(
        default={},
        description="Tables whose rows are places to mark. `where` names a column that must be "
        "true, `radius_km` one that gives a circle, and `shown` switches the marks on at first.",
    )
    target_rule: dict[str, Any] | None = Field(default=None, description="What is forecast.")
    about: str | None = Field(default=None, description="The kind of model, in its own words.")


class Density(Answer):
    rate_density: float
    unit: str = Field(examples=["events per day per km2 per magnitude unit"])
    at: str
    valid_from: str
    valid_until: str
    provenance: Provenance


class Status(Answer):
    state: Literal["on", "off", "undecidable", "unknown"] | None = Field(
        default=None, description="Of an alarm; or unknown, if no forecast is in force then."
    )
    probability: float | None = Field(
        default=None, description="Of at least one target in the period; `message` says where."
    )
    expected_events: float | None = Field(default=None, description="In the place's cell.")
    count_low: int | None = Field(default=None, description="With count_high, a 95% range.")
    count_high: int | None = None
    stale: bool = Field(description="The catalog or the latest forecast ends before that time.")
    at: str = Field(examples=["2003-01-15T00:00:00Z"])
    valid_from: str | None = Field(examples=[_FROM])
    valid_until: str | None = Field(examples=[_UNTIL])
    catalog_until: str | None
    message: str = Field(description="The reason in words.")
    reason: dict[str, Any] = Field(examples=[{"code": "anomaly", "lapses_at": _UNTIL}])
    warnings: list[str]
    last_known: dict[str, Any] | None = Field(default=None, description="An expired state.")
    provenance: Provenance | None = None
