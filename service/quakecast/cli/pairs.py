"""Settings on a command line, as NAME=VALUE. They take the names that the HTTP API gives them."""

import json
import tomllib
from pathlib import Path
from typing import Any

from quakecast.core.errors import InputError, quoted
from quakecast.core.names import Name

# A catalog may well be called 2020.
_NAMES = ("catalog", "model")


def read_pairs(pairs: list[str] | None, file: Path | None = None) -> dict[str, Any]:
    """Return a file's settings with the pairs laid over them. A dot in a name nests."""
    settings = {} if file is None else _load(file)
    if not isinstance(settings, dict):
        raise InputError(f"{quoted(file, 200)} must hold settings by name, as a JSON object does")
    for pair in pairs or []:
        name, equals, text = pair.partition("=")
        *outer, last = name.split(".")
        if not equals or not all((*outer, last)):
            raise InputError(f"{quoted(pair)} must be NAME=VALUE, such as min_mag=5")
        target = settings
        for part in outer:
            target = target.setdefault(part, {})
            if not isinstance(target, dict):
                raise InputError(f"{quoted(part)} has a value already, so {quoted(name)} cannot")
        target[last] = _value(last, text)
    return settings


def _value(name: str, text: str) -> Any:
    if text.startswith("@"):
        return _load(Path(text[1:]))
    if name in _NAMES and text != "null":
        return text
    if text.lstrip().startswith(("{", "[")):
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{quoted(name)} is not JSON ({error}); check its quotes") from None
    if name == "region":
        return _box(text)
    try:
        value = json.loads(text)
    except ValueError:
        return text
    return text if isinstance(value, int | float) and _takes_text(name) else value


def _takes_text(setting: str) -> bool:
    """Return whether some installed model declares a setting as text, such as a catalog's name."""
    from quakecast.models.registry import installed

    fields = (kind.model_fields.get(setting) for kind in installed().kinds.values())
    return any(field and field.annotation in (str, str | None, Name | None) for field in fields)


def _box(text: str) -> dict[str, float]:
    try:
        edges = map(float, text.split(","))
        return dict(zip(("west", "south", "east", "north"), edges, strict=True))
    except ValueError:
        raise InputError(
            f"region {quoted(text)} must be WEST,SOUTH,EAST,NORTH in degrees, or @FILE.geojson"
        ) from None


def _load(file: Path) -> Any:
    is_toml = file.suffix.lower() == ".toml"
    try:
        text = file.expanduser().read_text(encoding="utf-8-sig")
        loaded = tomllib.loads(text) if is_toml else json.loads(text)
    except (ValueError, RecursionError) as error:
        kind = "TOML" if is_toml else "JSON"
        raise InputError(f"{quoted(file, 200)} is not {kind} in UTF-8: {error}") from None
    # A GIS saves even a single shape as a collection.
    features = loaded.get("features") if isinstance(loaded, dict) else None
    return features[0] if isinstance(features, list) and len(features) == 1 else loaded
