"""The base of every set of settings, and its validation errors as messages."""

import operator
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Discriminator, Field, ValidationError

from quakecast.core.errors import InputError

# JavaScript reads larger whole numbers inexactly.
Seed = Annotated[int, Field(ge=0, lt=2**53)]


class Frozen(BaseModel):
    """Immutable settings, in which a misspelt field or a NaN is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def describe_invalid(error: ValidationError) -> str:
    return "; ".join(describe_finding(item["loc"], item["msg"]) for item in error.errors())


@contextmanager
def validating(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise InputError(f"{prefix}{describe_invalid(error)}") from None


def describe_finding(location: tuple[int | str, ...], message: str) -> str:
    field = ".".join(str(part)[:60] for part in location)
    message = message.removeprefix("Value error, ")
    if message == "Extra inputs are not permitted":
        message = "no such field; check its spelling"
    return f"{field}: {message}" if field else message


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None


def one_of(classes: Iterable[type], tag: str) -> Any:
    """Return the type of a field that takes whichever class its `tag` names."""
    return Annotated[reduce(operator.or_, classes), Discriminator(tag)]


def tag_of(model: type[BaseModel], tag: str) -> str:
    values = get_args(model.model_fields[tag].annotation)
    return values[0] if len(values) == 1 else ""
