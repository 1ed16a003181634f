"""The Python call that replays and ranks models."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from os import PathLike
from typing import TYPE_CHECKING, Any

from quakecast.core.arrays import Json
from quakecast.experiments.base import Outcome
from quakecast.experiments.sources import Catalog
from quakecast.formats.readers import CatalogData
from quakecast.library.running import public, run_joint
from quakecast.models.plugin.config import RateModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Scores(Outcome):
    """A replay's result and tables."""

    def figures(self) -> "dict[str, Figure]":
        """Return matplotlib figures: cumulative, pairs, calibration, map and any molchan."""
        from quakecast.report.scoreboard_figures import FIGURES

        names = self.result["figures"]
        return {name: FIGURES[name][1](self.result, self.tables) for name in names}


@public
def replay(
    models: Mapping[str, Mapping[str, Any] | RateModel | str | PathLike[str]],
    catalogs: Mapping[str, Catalog | CatalogData],
    *,
    start: str | float | date,
    end: str | float | date,
    baseline: str | None = None,
    step_days: float = 1.0,
    horizon_days: float | None = None,
    targets: Json | None = None,
    refit_days: float | None = None,
    learning_start: str | float | date | None = None,
    as_known: bool = False,
    confidence: float = 0.95,
    block_days: float | None = None,
    surfaces: Mapping[str, str | PathLike[str]] | None = None,
    cache: str | PathLike[str] | None = None,
    threads: int | None = None,
    limits: Json | None = None,
) -> Scores:
    """Issue each model's forecast at every step from the past alone, and rank the models.

    `models` maps names to settings. A CSEP grid is its path, if its rates are for the whole span,
    or else `{"file": path, "start": ..., "end": ...}`.

    Example:
        ppe = {"kind": "ppe", "catalog": "c", "region": region, "grid_step_deg": 0.5}
        models = {"uniform": ppe | {"kind": "sup"}, "ppe": ppe}
        replay(models, {"c": "events.csv"}, start=2000, end=2009, step_days=365).result["ranking"]
    """
    outcome = run_joint("replay", locals())
    return Scores(outcome.result, outcome.tables)
