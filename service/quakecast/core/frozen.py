"""The base of every set of settings."""

from pydantic import BaseModel, ConfigDict, ValidationError


class Frozen(BaseModel):
    """Immutable settings, in which a misspelt field or a NaN is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def describe_invalid(error: ValidationError) -> str:
    """Return pydantic's findings as one line."""
    return "; ".join(describe_finding(item["loc"], item["msg"]) for item in error.errors())


def describe_finding(location: tuple[int | str, ...], message: str) -> str:
    """Return one finding as `field: what is wrong`."""
    field = ".".join(str(part)[:60] for part in location)
    message = message.removeprefix("Value error, ")
    if message == "Extra inputs are not permitted":
        message = "no such field; check its spelling"
    return f"{field}: {message}" if field else message
