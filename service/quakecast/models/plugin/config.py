"""The configuration that a plug-in subclasses, and its stand-in once the package is gone."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ConfigDict, Field, TypeAdapter

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.events import Events
from quakecast.core.forecast import Forecast
from quakecast.core.region import Region
from quakecast.core.time import Period
from quakecast.models.base import Explanation
from quakecast.models.horizon import Learning
from quakecast.models.rate import RateConfig


class RateModel(RateConfig):
    """A rate model in one method. Its fields are its settings, and `kind` is its name."""

    # Settings are stored as they are dumped, so a field with an alias must be dumped under it.
    model_config = ConfigDict(serialize_by_alias=True)
    engine_path = "quakecast.models.plugin.engine:PluginEngine"

    b_value: float = Field(default=1.0, ge=0.1, le=4, description="Gutenberg-Richter slope.")

    @abstractmethod
    def expected_events(self, past: Events, history: Period, period: Period) -> ArrayLike:
        """Return the earthquakes of `target_mag` or more that each cell expects in a period.

        The array is by row and column of `grid()`, and `b_value` spreads it over magnitude; or it
        has a third axis for the bins between `mag_edges()`. `past` holds the selected events of
        `history`, which runs from the catalog's start to the period's.
        """

    def lowest_mag(self) -> float:
        return min(self.min_mag, self.target_mag)

    def response_delay_days(self) -> float:
        return 0.0

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        _, sentence = self.cell_sentence(forecast, (row, column), min_mag)
        return Explanation(sentence, {"code": "expected_events", "events": []})

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        assert forecast.rates
        return float(self.densities(forecast, *np.array([[*place, mag]]).T)[0])


class UnavailableModel(RateModel):
    """Stored settings that no installed package takes. They list and explain, but do not run."""

    model_config = ConfigDict(extra="allow")
    _problem: str

    @classmethod
    def of(cls, settings: Json, problem: str) -> "UnavailableModel":
        # Not validated, as the plug-in may have given a field other limits than ours.
        region, learning = TypeAdapter(tuple[Region, tuple[Learning, ...]]).validate_python(
            (settings["region"], settings["learning"])
        )
        parsed: Json = {"region": region, "learning": learning}
        model = cls.model_construct(**settings | parsed)
        model._problem = problem
        return model

    @property
    def problem(self) -> str:
        return self._problem

    def expected_events(self, past: Events, history: Period, period: Period) -> ArrayLike:
        raise InputError(self.problem)
