"""A job's result in a few lines."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

from quakecast.cli.outlook_table import aligned
from quakecast.core.arrays import Json

# These record how a result was made.
_PROVENANCE = {"config", "catalogs", "work", "package", "software_version", "target_rule"}
_PROVENANCE |= {"target_catalog", "other_model_versions", "verdict", "warnings"}
_MAX_ITEMS, _MAX_LINES, _MAX_WIDTH = 12, 30, 160
_RANKED = "information_gain", "interval", "expected_events", "target_events"


def _short(value: Any) -> str | None:
    """Return a value as a short text, unless it is long or nested."""
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.1f}"
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        if not 0 < len(value) <= _MAX_ITEMS or any(isinstance(v, dict | list) for v in items):
            return None
        if isinstance(value, dict):
            return ", ".join(f"{name} {_short(item)}" for name, item in value.items())
        return ", ".join(str(_short(item)) for item in value)
    return value if isinstance(value, str) else json.dumps(value)


def setup_lines(result: Json) -> Iterator[str]:
    def entry(head: str, text: str) -> list[str]:
        return textwrap.wrap(text, 100, initial_indent=f"  {head:<16}", subsequent_indent=" " * 18)

    yield "Choices. To change one, give it as NAME=VALUE."
    for choice in (one for one in result["choices"] if one["setting"] != "kinds"):
        value = choice["value"]
        if choice["setting"] == "region":
            is_box = "west" in value
            value = "{west:g},{south:g},{east:g},{north:g}".format(**value) if is_box else "polygon"
        shown = str(_short(value)).removesuffix("T00:00:00Z")
        yield from entry(choice["setting"], f"{shown}. {choice['reason']}")
    yield from ["", "Left out"]
    for one in result["left_out"]:
        yield from entry(one["kind"], one["reason"])
    yield from _ranking_lines(result["ranking"])
    yield from ["", *textwrap.wrap(result["verdict"], 100)]
    yield from (f"Warning: {one}" for one in result["warnings"] if one not in result["verdict"])


def _ranking_lines(ranking: Any) -> list[str]:
    if not (isinstance(ranking, list) and ranking and "model" in ranking[0]):
        return []
    rows = [[one["model"], *(str(_short(one.get(name))) for name in _RANKED)] for one in ranking]
    return ["", *aligned([["model", *_RANKED], *rows[:_MAX_ITEMS]])]


def summary_lines(result: Json, job_id: str) -> Iterator[str]:
    """Yield the figures that fit on a line, any ranking, the verdict and the warnings."""
    if "choices" in result:
        yield from setup_lines(result)
        return
    texts = {name: _short(value) for name, value in result.items() if name not in _PROVENANCE}
    shown = [(name, text) for name, text in texts.items() if text and len(text) <= _MAX_WIDTH]
    width = max((len(name) for name, _ in shown), default=0)
    yield from (f"{name:<{width}}  {text}" for name, text in shown[:_MAX_LINES])
    yield from _ranking_lines(result.get("ranking"))
    if result.get("verdict"):
        yield from ["", str(result["verdict"])]
    yield from (f"Warning: {warning}" for warning in result.get("warnings", []))
    yield f"For the whole result: quakecast wait {job_id} --json"
