"""How workers, logs and connections behave."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

_AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class OperationSettings(BaseModel):
    """A part of `Settings`."""

    worker_threads: int | None = Field(default=None, ge=1)
    lease_seconds: float = Field(default=30.0, gt=0, le=86_400)
    sweep_seconds: float = Field(default=2.0, gt=0, le=86_400)
    max_attempts: int = Field(default=3, ge=1)
    shutdown_seconds: int = Field(default=20, ge=1, le=86_400)
    log_level: Annotated[Literal["debug", "info", "warning", "error"] | None, _AnyCase] = None
    log_format: Annotated[Literal["auto", "json", "text"], _AnyCase] = "auto"
    alive_file: Path | None = None
