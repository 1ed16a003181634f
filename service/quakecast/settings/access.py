"""Who may do what, and how much of it."""

from typing import Annotated, Any

from pydantic import BaseModel, Field, field_validator
from pydantic_settings import NoDecode

# More than one client can ask for by waiting for each answer, so polling is never refused.
KEY_REQUESTS_PER_SECOND = 2000.0


class AccessSettings(BaseModel):
    """A part of `Settings`."""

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

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        names = value.replace(",", " ").split() if isinstance(value, str) else value
        if any(set(name) & set(':/*["') for name in names):
            raise ValueError("give bare host names with commas between, and no port or wildcard")
        return [name.lower() for name in names]
