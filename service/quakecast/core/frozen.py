"""The base of every set of settings."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Discriminator, ValidationError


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


def one_of(classes: Iterable[type], tag: str) -> Any:
    """Return the type of a field that takes whichever class its `tag` names."""
    return Annotated[reduce(operator.or_, classes), Discriminator(tag)]


def tag_of(model: type[BaseModel], tag: str) -> str:
    """Return the value of a class's `Literal` field."""
    values = get_args(model.model_fields[tag].annotation)
    return values[0] if len(values) == 1 else ""
