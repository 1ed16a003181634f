"""An outlook: which forecasts it reads, its rows for each area, and what must be said of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Json
from quakecast.core.chances import horizon_name, percent, quoted_mag, rounded
from quakecast.core.circle import Circle
from quakecast.core.errors import InputError
from quakecast.core.region import Box, Outline, Polygon
from quakecast.core.time import DAY_US, SECOND_US, day, iso, now_us
from quakecast.models.rate import RateConfig
from quakecast.queries.model_view import ModelView
from quakecast.queries.outlook.counts import Prepared, count_rows
from quakecast.queries.recent_shocks import ignored_shocks
from quakecast.queries.status import locate, outdated, with_feeds
from quakecast.store.forecasts import IssuedForecast

_USUAL_DAYS, _USUAL_MAGS = (1.0, 7.0, 30.0), 4
_SLACK_DAYS = SECOND_US / DAY_US
_NEARLY_ALL = 0.995
_NUMBERS = "probability", "expected_events", "count_low", "count_high", "ratio_to_background"


class OutsideError(InputError):
    """An area lies wholly outside a model's region."""


@dataclass(frozen=True)
class Area:
    """What an outlook is for. With no shape, the model's whole region."""

    shape: Circle | Box | Polygon | None = None
    name: str | None = None

    def describe(self) -> Json:
        named = {} if self.name is None else {"name": self.name}
        return named | (vars(self.shape) if isinstance(self.shape, Circle) else {})

    def phrase(self) -> str:
        if not isinstance(circle := self.shape, Circle):
            return f"in {self.name or ('this area' if self.shape else 'the whole region')}"
        place = self.name or f"latitude {circle.latitude:g}, longitude {circle.longitude:g}"
        return f"within {circle.radius_km:g} km of {place}"


class Outlook:
    """The outlook from the forecast in force at a time. With no time: now, or else the latest."""

    def __init__(
        self,
        view: ModelView,
        at_us: int | None,
        days: Sequence[float] | None = None,
        mags: Sequence[float] | None = None,
    ) -> None:
        self._view, self._at_us = view, now_us() if at_us is None else at_us
        _rate_model(view, view.model.config)
        issued = view.served(self._at_us) or locate(view, at_us, None)
        self.config, siblings = _rate_model(view, view.made_by(issued)), view.beside(issued)
        self._longest = siblings[-1]
        self._days = self._checked_days(days)
        self._mags = self._checked_mags(mags)
        # A model that does not simulate is exact only for a whole forecast, so the shortest serves.
        self._sources: dict[int, tuple[IssuedForecast, list[float]]] = {}
        for horizon in self._days:
            source = next(one for one in siblings if one.period.days + _SLACK_DAYS >= horizon)
            self._sources.setdefault(source.id, (source, []))[1].append(horizon)

    def _checked_days(self, days: Sequence[float] | None) -> tuple[float, ...]:
        period = self._longest.period
        if not days:
            usual = tuple(one for one in _USUAL_DAYS if one <= period.days + _SLACK_DAYS)
            return usual or (period.days,)
        if max(days) > period.days + _SLACK_DAYS:
            raise InputError(
                f"days: {max(days):g} is beyond the forecast's horizon, as the one for {period} "
                f"lasts {period.days:g} days; ask for fewer days, or run a forecast job with this "
                "start and a later end"
            )
        return tuple(sorted(set(days)))

    def _checked_mags(self, mags: Sequence[float] | None) -> tuple[float, ...]:
        low, high = self.config.mags
        if not mags:
            above = (round(whole - 0.05, 2) for whole in range(math.ceil(low + 0.3), 11))
            return (low, *(mag for mag in above if mag < high - 0.5))[:_USUAL_MAGS]
        if beyond := [mag for mag in mags if not low - 1e-6 <= mag < high - 1e-6]:
            raise InputError(
                f"mags: the model forecasts magnitudes from {low:g} (its target_mag) up to "
                f"{high:g} (its max_mag), so it says nothing from {beyond[0]:g} up; choose "
                "magnitudes in that range, or change those settings"
            )
        return tuple(sorted(set(mags)))

    def header(self) -> Json:
        """Return what holds for every area."""
        view, issued = self._view, self._longest
        sources = [source for source, _ in self._sources.values()]
        simulations = view.derived(
            ("simulations", *self._sources),
            lambda: min(
                one.count if (one := view.load(source).catalogs) else 0 for source in sources
            ),
        )
        age = self._age_warning()
        warnings = [*age, *issued.description["warnings"], *outdated(view, issued)]
        inexact = any(s.period.days > d[0] + _SLACK_DAYS for s, d in self._sources.values())
        basis = f"{simulations:,} simulated catalogs" if simulations else "Poisson's law"
        if inexact and not simulations:
            basis += ", with the forecast's rate taken as even over its period"
        answer = {"model": view.model.name, "at": iso(self._at_us)} | issued.header(config=False)
        answer |= {"stale": bool(age), "basis": basis, "warnings": warnings}
        return with_feeds(view.state, answer | {"forecasts": [source.url for source in sources]})

    def _age_warning(self) -> list[str]:
        period, name = self._longest.period, self._view.model.name
        cure = f"Bring the catalog up to date, then run a forecast job or schedule '{name}'."
        if period.end_us <= self._at_us:
            return [f"Stale: the latest forecast expired on {day(period.end_us)}. {cure}"]
        age_days = (self._at_us - period.start_us) / DAY_US
        if age_days >= max(1.0, self._days[0]):
            return [
                f"Stale: the rows count from {day(period.start_us)}, when the forecast starts, "
                f"which is {age_days:.1f} days before the time asked about. {cure}"
            ]
        return []

    def of(self, area: Area) -> Json:
        """Return an area's rows, its sentence and its own warnings."""
        key = "outlook", area, *self._sources, self._days, self._mags
        share, rows = self._view.derived(key, lambda: self._rows(area))
        warnings = []
        if share < _NEARLY_ALL:
            warnings.append(
                f"Only {percent(share)} of this area is in the model's region. Earthquakes in the "
                "part outside are not counted, so the true chances are higher."
            )
        if isinstance(area.shape, Circle):
            place, reach_km = (area.shape.latitude, area.shape.longitude), area.shape.radius_km
            warnings += ignored_shocks(self._view, self._longest, place, self._at_us, reach_km)
        found = {"covered_share": share, "message": self._sentence(area, rows), "rows": rows}
        return area.describe() | found | {"warnings": warnings}

    def _rows(self, area: Area) -> tuple[float, list[Json]]:
        region = self.config.region.outline()
        outline = area.shape.outline() if area.shape else region
        part = region.shared_part(outline.shape) if area.shape else region
        if part is None:
            raise OutsideError(self._outside(area, region))
        tested = area.shape if isinstance(area.shape, Circle) else outline
        rows: list[Json] = []
        for issued, days in self._sources.values():
            forecast, prepared = self._view.load(issued), self._prepared(issued)
            weights = prepared.weights(forecast, part)
            if not weights.any():
                raise OutsideError(self._outside(area, region))
            rows += count_rows(forecast, prepared, tested, weights, days, self._mags)
        # Sampling noise must not make a longer horizon or a smaller magnitude less likely.
        chances = np.reshape([row["probability"] for row in rows], (len(self._days), -1))
        chances = np.maximum.accumulate(np.maximum.accumulate(chances)[:, ::-1], axis=1)[:, ::-1]
        ordered = [
            {name: row[name] for name in ("days", "min_mag", *_NUMBERS)} | {"probability": chance}
            for row, chance in zip(rows, chances.ravel().tolist(), strict=True)
        ]
        return round(min(part.area_km2() / outline.area_km2(), 1.0), 6), ordered

    def _prepared(self, issued: IssuedForecast) -> Prepared:
        forecast, config = self._view.load(issued), self.config
        return self._view.derived(
            ("prepared", issued.id),
            lambda: Prepared.of(forecast, config.region.outline(), config.ordinary(forecast)),
        )

    def _outside(self, area: Area, region: Outline) -> str:
        west, south, east, north = region.shape.bounds
        return (
            f"the area {area.phrase().removeprefix('in this area')} is outside the region of model "
            f"'{self._view.model.name}', which lies within latitudes {south:g} to {north:g} and "
            f"longitudes {west:g} to {east - 360 * (east > 180):g}; choose a place there, and "
            "check the order of latitude and longitude"
        ).replace("  ", " ")

    def _sentence(self, area: Area, rows: list[Json]) -> str:
        """Put into words the row nearest to a week and to magnitude 5, where damage begins."""
        row = min(rows, key=lambda row: (abs(row["days"] - 7), abs(row["min_mag"] - 4.95)))
        ratio, compared = row["ratio_to_background"], ""
        if ratio is not None:
            usual = "about the ordinary rate"
            times = usual if 0.8 < ratio < 1.25 else f"{rounded(ratio)} times the ordinary rate"
            compared = f" Earthquakes are expected there at {times}."
        start = iso(self._longest.period.start_us)[:16].replace("T", " ")
        return (
            f"In the {horizon_name(row['days'])} from {start} UTC, the chance of an earthquake of "
            f"magnitude {quoted_mag(row['min_mag'])} or more {area.phrase()} is "
            f"{percent(row['probability'])}.{compared}"
        )


def _rate_model(view: ModelView, config: object) -> RateConfig:
    if not isinstance(config, RateConfig):
        raise InputError(
            f"an outlook needs a forecast of rates, and model '{view.model.name}' has none; ask "
            "for its status at a place, or use a rate model such as etas"
        )
    return config
