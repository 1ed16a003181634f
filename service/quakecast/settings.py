"""How a service is set up. Each field is read from a variable named QUAKECAST_<FIELD>."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL

from quakecast.experiments.limits import Limits
from quakecast.formats.readers.options import ReadLimits

# More than one client can ask for by waiting for each answer, so polling is never refused.
KEY_REQUESTS_PER_SECOND = 2000.0
# The origin goes into a header, so it may hold nothing but a host and a port.
_TILES = re.compile(r"(https?://(?:\{s\}\.)?[A-Za-z0-9.-]+(?::\d+)?)/\S*")
_AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class Settings(BaseSettings):
    """With nothing set, the store and the queue are SQLite files in the data folder."""

    model_config = SettingsConfigDict(
        env_prefix="QUAKECAST_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
    )

    data_dir: Path = Path("quakecast-data")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None

    limits: Limits = Limits()
    read_limits: ReadLimits = ReadLimits()

    worker_threads: int | None = Field(default=None, ge=1)
    lease_seconds: float = Field(default=30.0, gt=0, le=86_400)
    sweep_seconds: float = Field(default=2.0, gt=0, le=86_400)
    max_attempts: int = Field(default=3, ge=1)
    shutdown_seconds: int = Field(default=20, ge=1, le=86_400)
    log_level: Annotated[Literal["debug", "info", "warning", "error"] | None, _AnyCase] = None
    log_format: Annotated[Literal["auto", "json", "text"], _AnyCase] = "auto"
    alive_file: Path | None = None

    tick_seconds: float = Field(default=1.0, gt=0)
    feed_timeout_seconds: float = Field(default=120.0, gt=0, le=3600)
    feed_max_bytes: int = Field(default=200_000_000, gt=0)
    retention_days: float | None = Field(
        default=None, gt=0, le=36_500, description="Free older maps and intermediates."
    )
    cache_bytes: int = Field(default=512 * 2**20, ge=0)

    public_read: bool = Field(default=False, description="Let callers with no key read.")
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = Field(
        default=(), description="Names besides localhost that a service with no keys answers to."
    )
    max_json_bytes: int = Field(
        default=2_000_000, ge=1, description="Size of any body that is not an uploaded file."
    )
    max_json_nesting: int = Field(default=32, ge=1, le=200, description="Levels in a JSON body.")
    max_json_values: int = Field(
        default=25_000, ge=1, description="Values in a JSON body, besides a polygon's coordinates."
    )
    max_queued_jobs: int = Field(default=1000, ge=1, description="Unfinished jobs of one key.")
    max_listeners: int = Field(default=200, ge=0, description="Open streams of one API process.")
    stream_seconds: float = Field(
        default=3600.0, gt=0, description="A stream ends after this, and its listener resumes."
    )
    max_requests_per_second: float | None = Field(
        default=None,
        ge=0.001,
        description="For each key. By default 2000, and no limit on a service with no keys.",
    )
    max_anonymous_requests_per_second: float = Field(
        default=100.0, ge=0.001, description="For each address that sends no valid key."
    )
    burst_seconds: float = Field(
        default=10.0, gt=0, le=86_400, description="How much of a rate may be saved up."
    )

    basemap_url: str | None = Field(
        default=None, description="Tiles to draw under the maps. By default none are fetched."
    )
    basemap_attribution: str = Field(default="", description="The tiles' credit, as plain text.")

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        names = value.replace(",", " ").split() if isinstance(value, str) else value
        if any(set(name) & set(':/*["') for name in names):
            raise ValueError("give bare host names with commas between, and no port or wildcard")
        return [name.lower() for name in names]

    @field_validator("basemap_url")
    @classmethod
    def _names_tiles(cls, url: str | None) -> str | None:
        if url is not None:
            fields = set(re.findall(r"\{(.*?)\}", url.replace("{-y}", "{y}"))) - {"s", "r"}
            if not _TILES.fullmatch(url) or fields != {"z", "x", "y"}:
                raise ValueError(
                    "give an address of tiles, such as https://tiles.example.org/{z}/{x}/{y}.png"
                )
        return url

    def basemap_origin(self) -> str | None:
        """Return where the tiles come from, as a content security policy names it."""
        found = _TILES.fullmatch(self.basemap_url or "")
        return found[1].replace("{s}", "*") if found else None

    def database_address(self) -> str:
        """Return the URL of the store."""
        if self.database_url:
            return self.database_url.get_secret_value()
        return self._sqlite_url("quakecast.sqlite")

    def broker_address(self) -> str:
        """Return the URL of the queue."""
        if self.broker_url:
            return self.broker_url.get_secret_value()
        return "sqla+" + self._sqlite_url("broker.sqlite")

    def _sqlite_url(self, name: str) -> str:
        self.data_dir.mkdir(parents=True, exist_ok=True)
        return str(URL.create("sqlite", database=str((self.data_dir / name).resolve())))
