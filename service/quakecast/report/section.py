"""One experiment's part of a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from quakecast.core.arrays import Json
from quakecast.experiments.base import Experiment, Outcome
from quakecast.formats.drawing import Picture
from quakecast.models.base import ModelConfig
from quakecast.report.labels import label


@dataclass(frozen=True)
class Listing:
    caption: str
    headings: list[str]
    rows: list[list[str]]


@dataclass
class Section:
    name: str
    title: str
    verdicts: list[str]
    warnings: list[str]
    listings: list[Listing] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    def add(self, caption: str, rows: Sequence[Json], columns: dict[str, str]) -> None:
        """Add a table. A column that is headed by its own name gets that name in words."""
        cells = [[_cell(name, row.get(name)) for name in columns] for row in rows]
        if cells:
            headings = [label(name) if text == name else text for name, text in columns.items()]
            self.listings.append(Listing(caption, headings, cells))


def _cell(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if name.endswith(("p_value", "error")):
        return f"{value:.3f}"
    is_score = name.endswith(("fraction", "rate", "gain", "score", "agreement"))
    return f"{value:.2f}" if is_score else f"{value:.6g}"


@dataclass(frozen=True)
class Finished:
    experiment: Experiment[Any, Any]
    outcome: Outcome
    model_name: str
    beside_paper: bool

    @property
    def model(self) -> ModelConfig:
        model: ModelConfig = self.experiment.model
        return model


def rounded(rows: list[Json]) -> list[Json]:
    return [{name: _rounded(name, value) for name, value in row.items()} for row in rows]


def _rounded(name: str, value: object) -> object:
    return f"{value:.2f}" if isinstance(value, float) and not name.endswith("p_value") else value


def short(value: object, digits: int = 3) -> object:
    if isinstance(value, list) and len(value) == 2:
        return " to ".join(str(short(end, digits)) for end in value)
    return f"{value:.{digits}g}" if isinstance(value, float) else value
