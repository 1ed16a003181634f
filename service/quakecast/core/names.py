"""The names that users give to catalogs and models."""

import re
from typing import Annotated

from pydantic import AfterValidator, WithJsonSchema

from quakecast.core.errors import InputError, quoted

_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"


def _checked(name: str) -> str:
    if not re.fullmatch(_PATTERN, name):
        raise InputError(
            f"{quoted(name)} is not a usable name; use 1 to 64 ASCII letters, digits, "
            "'_', '.' or '-', starting with a letter or digit"
        )
    return name


Name = Annotated[
    str, AfterValidator(_checked), WithJsonSchema({"type": "string", "pattern": _PATTERN})
]
