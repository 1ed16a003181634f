"""Refusing JSON that is costly to validate, or could be parsed but never stored or sent back."""

import json
import math
import re
from typing import Any

from quakecast.api.access.refusal import Refusal, given_twice
from quakecast.core.errors import InputError
from quakecast.core.frozen import describe_finding
from quakecast.settings import Settings

# PostgreSQL cannot store the first, and UTF-8 cannot hold half of a surrogate pair.
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")

Where = tuple[int | str, ...]


def check_json(body: bytes, settings: Settings) -> None:
    """Raise a refusal that names the field at fault. A syntax error is left to the route."""
    try:
        _Walk(settings).check(json.loads(body, object_pairs_hook=_members), (), counted=True)
    except json.JSONDecodeError:
        return
    except RecursionError:
        raise _too_deep(settings) from None
    except UnicodeDecodeError:
        raise Refusal(422, "the body is not JSON: send it as UTF-8, uncompressed") from None
    except ValueError:
        raise Refusal(422, "the body holds a number with thousands of digits; round it") from None


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if (first := members.setdefault(name, value)) is not value and first != value:
            raise given_twice(name)
    return members


class _Walk:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._values = settings, 0

    def check(self, value: Any, where: Where, counted: bool) -> None:
        # Validation makes a finding of about a kilobyte for each wrong value.
        self._values += counted
        if self._values > (limit := self._settings.max_json_values):
            cause = f"the JSON has more values than the limit (max_json_values) of {limit:,}"
            raise Refusal(422, f"{cause}; send fewer")
        if not isinstance(value, dict | list):
            _check_scalar(value, where)
        elif len(where) >= self._settings.max_json_nesting:
            raise _too_deep(self._settings)
        elif isinstance(value, list):
            for index, item in enumerate(value):
                self.check(item, (*where, index), counted)
        else:
            self._check_object(value, where, counted)

    def _check_object(self, members: dict[str, Any], where: Where, counted: bool) -> None:
        if is_polygon := members.get("type") in ("Polygon", "MultiPolygon"):
            # Here, since a region's validity is costly to test and is tested as it is parsed.
            try:
                self._settings.limits.check_polygon(members.get("coordinates"))
            except InputError as error:
                raise _refusal(where, str(error)) from None
        for name, item in members.items():
            _check_scalar(name, where)
            self.check(item, (*where, name), counted and not (is_polygon and name == "coordinates"))


def _check_scalar(value: Any, where: Where) -> None:
    if isinstance(value, str) and _NOT_TEXT.search(value):
        fault = "text must not hold the control character NUL, or half a surrogate pair"
        raise _refusal(where, fault)
    if isinstance(value, float) and not math.isfinite(value):
        raise _refusal(where, "must be a finite number")
    if isinstance(value, int) and abs(value) >= 2**63:
        raise _refusal(where, "a whole number must be below 2^63 in size")


def _refusal(where: Where, fault: str) -> Refusal:
    return Refusal(422, describe_finding(where or ("body",), fault))


def _too_deep(settings: Settings) -> Refusal:
    limit = f"the limit (max_json_nesting) of {settings.max_json_nesting}"
    return Refusal(422, f"the JSON is nested deeper than {limit}; flatten it")
