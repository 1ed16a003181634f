"""How workers, logs and connections behave."""

from pydantic import BaseModel, Field


class OperationSettings(BaseModel):
    """A part of `Settings`."""

    worker_threads: int | None = Field(default=None, ge=1)
    lease_seconds: float = Field(default=30.0, gt=0)
    sweep_seconds: float = Field(default=2.0, gt=0)
    max_attempts: int = Field(default=3, ge=1)
