"""A job's result in a few lines."""

import json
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


def summary_lines(result: Json, job_id: str) -> Iterator[str]:
    """Yield the figures that fit on a line, any ranking, the verdict and the warnings."""
    texts = {name: _short(value) for name, value in result.items() if name not in _PROVENANCE}
    shown = [(name, text) for name, text in texts.items() if text and len(text) <= _MAX_WIDTH]
    width = max((len(name) for name, _ in shown), default=0)
    yield from (f"{name:<{width}}  {text}" for name, text in shown[:_MAX_LINES])
    ranking = result.get("ranking")
    if isinstance(ranking, list) and ranking and "model" in ranking[0]:
        rows = [[r["model"], *(str(_short(r.get(n))) for n in _RANKED)] for r in ranking]
        yield from ["", *aligned([["model", *_RANKED], *rows[:_MAX_ITEMS]])]
    if result.get("verdict"):
        yield from ["", str(result["verdict"])]
    yield from (f"Warning: {warning}" for warning in result.get("warnings", []))
    yield f"For the whole result: quakecast wait {job_id} --json"
