"""What models of rates and of probabilities share: target magnitudes, a horizon and a fit."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from quakecast.core.arrays import Floats, Json, content_key
from quakecast.core.events import MAG_TOLERANCE, Events, Magnitude, Snapshot
from quakecast.core.frozen import Frozen
from quakecast.core.grid import Grid
from quakecast.core.intensity import Mags
from quakecast.core.region import Box, Polygon
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, Period, Time, day
from quakecast.models.base import ModelConfig
from quakecast.seismicity.kernel_integrals.patches import Patches

# A fitted value holds whatever these are.
_NEUTRAL = frozenset(("kind", "learning", "seed", "grace_days", "horizon_days"))
_NEUTRAL |= {"grid_step_deg", "grid_alignment", "mag_bin", "max_mag"}


class Learning(Frozen):
    """A fit that gave some of a model's settings."""

    start: Time
    end: Time
    parameters: tuple[str, ...]
    # Left out where it is absent, as stored keys hash the settings.
    settings: dict[str, str | float | bool | None] | None = Field(
        default=None,
        exclude_if=lambda settings: settings is None,
        description="The other settings at the time, where they were not the default.",
    )


class HorizonConfig(ModelConfig):
    """A model whose forecasts may start at any time."""

    # Settings on which no fitted value depends, besides those of `_NEUTRAL`.
    fit_ignores: ClassVar[frozenset[str]] = frozenset()

    target_mag: Magnitude = Field(default=5.95, description="Smallest target, included.")
    max_mag: float = Field(default=9.05, ge=-5, le=11, description="Targets are below this.")
    mag_bin: float = Field(default=0.1, ge=0.01, le=16, description="Width of a magnitude bin.")
    horizon_days: float = Field(
        default=365.0, ge=0.01, le=36_525, description="Length of a forecast that is given no end."
    )
    learning: tuple[Learning, ...] = Field(
        default=(), max_length=100, description="Set by `fit`: what was learnt from which period."
    )

    @model_validator(mode="after")
    def _has_targets(self) -> Self:
        if self.max_mag <= self.target_mag + MAG_TOLERANCE:
            raise ValueError(
                f"max_mag ({self.max_mag:g}) must be above target_mag ({self.target_mag:g})"
            )
        return self

    @property
    def mags(self) -> Mags:
        return self.target_mag, self.max_mag

    @property
    def horizon_us(self) -> int:
        return round(self.horizon_days * DAY_US)

    def mag_edges(self) -> Floats:
        """Return the edges of the magnitude bins. The last bin ends at max_mag, however narrow."""
        bins = math.ceil((self.max_mag - self.target_mag - MAG_TOLERANCE) / self.mag_bin)
        lower = np.round(self.target_mag + self.mag_bin * np.arange(bins), 9)
        return np.append(lower, self.max_mag)

    def values_per_cell(self) -> int:
        return len(self.mag_edges()) - 1

    def cell_areas_km2(self) -> Floats:
        """Return the area of each cell that is inside the region, by row and column."""
        return _cell_areas_km2(self.region, self.grid())

    def catalogs(self) -> dict[str, str]:
        return {"catalog": self.catalog}

    def own_targets(self) -> TargetRule:
        return TargetRule(
            catalog=self.catalog,
            min_mag=self.target_mag,
            max_mag=self.max_mag,
            max_depth_km=self.max_depth_km,
            aftershock_days=0,
        )

    def eligible(self, snapshot: Snapshot, span: Period) -> Events:
        events = super().eligible(snapshot, span)
        return events[events.mag < self.max_mag - MAG_TOLERANCE]

    def period_at(self, time_us: int) -> Period:
        """Return a horizon from the start of that day, or of that part of it."""
        return self.span_from(time_us - time_us % min(DAY_US, self.horizon_us))

    def span_from(self, start_us: int) -> Period:
        return Period(start_us, start_us + self.horizon_us)

    def periods(self, span: Period) -> list[Period]:
        return [self.span_from(s) for s in range(span.start_us, span.end_us, self.horizon_us)]

    def horizons(self, span: Period) -> list[Period]:
        """Return consecutive periods that fill a span. The last is cut short at its end."""
        starts_us = range(span.start_us, span.end_us, self.horizon_us)
        return [Period(start, min(start + self.horizon_us, span.end_us)) for start in starts_us]

    def count_windows(self, span: Period) -> int:
        return -((span.start_us - span.end_us) // self.horizon_us)

    def in_sample(self, span: Period) -> str | None:
        """Return a warning if the settings were chosen with knowledge of a span or later times."""
        later = [fit for fit in self.learning if fit.end > span.start_us]
        if not later:
            return None
        learnt = Period(min(fit.start for fit in later), max(fit.end for fit in later))
        return (
            f"In-sample: the model was fitted on {learnt}, so a result from {day(span.start_us)} "
            f"on is no test of its skill. Use times from {day(learnt.end_us)} on for that."
        )

    def fit_warnings(self, span: Period) -> list[str]:
        """Say if a result for a span is in-sample, or rests on a fit that no longer applies."""
        found = [self.in_sample(span)]
        for fit in self.learning:
            if changed := self.changed_since(fit):
                found.append(
                    f"Outdated fit: {' and '.join(changed)} changed after the fit of "
                    f"{', '.join(fit.parameters)} on {Period(fit.start, fit.end)}, so those values "
                    "may not suit the model. Run a fit job again."
                )
        return [text for text in found if text]

    def _fit_basis(self) -> Json:
        ignored = {*_NEUTRAL, *self.fit_ignores}
        return dict(_flat(self.model_dump(mode="json", exclude=ignored, exclude_defaults=True)))

    def changed_since(self, fit: Learning) -> list[str]:
        """Name the settings that a fit took as given, and that now have another value."""
        if fit.settings is None:
            return []
        now = self._fit_basis()
        fitted = tuple(f".{name}" for one in self.learning for name in one.parameters)
        return sorted(
            type(self).model_fields.keys()
            & {
                name.partition(".")[0]
                for name in now | fit.settings
                if now.get(name) != fit.settings.get(name) and not f".{name}".endswith(fitted)
            }
        )

    def succeeding(self, previous: ModelConfig) -> Self:
        """Where a fit of release 0.2.0 kept no settings, take the previous version's."""
        if not isinstance(previous, HorizonConfig):
            return self
        basis = {"settings": previous._fit_basis()}
        known = {(f.start, f.end, f.parameters): f for f in previous.learning}
        learning = []
        for fit in self.learning:
            if fit.settings is None and (old := known.get((fit.start, fit.end, fit.parameters))):
                noted = old if old.settings else old.model_copy(update=basis)
                fit = noted if self.changed_since(noted) else old
            learning.append(fit)
        return self.model_copy(update={"learning": tuple(learning)})

    def learnt(self, span: Period, parameters: Sequence[str]) -> tuple[Learning, ...]:
        """Return `learning` after a fit. An earlier fit stays for the values it still gives."""
        kept = (
            fit.model_copy(update={"parameters": names})
            for fit in self.learning
            if (names := tuple(name for name in fit.parameters if name not in parameters))
        )
        new = Learning.model_construct(
            start=span.start_us,
            end=span.end_us,
            parameters=tuple(parameters),
            settings=self._fit_basis(),
        )
        return *kept, new


def _flat(settings: Json, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield settings under dotted names. A list, which may be a long polygon, becomes a hash."""
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        elif type(value) is int:
            yield prefix + name, float(value)  # As `Learning` reads it back.
        else:
            yield prefix + name, content_key(value)[:12] if isinstance(value, list) else value


@lru_cache(maxsize=8)
def _cell_areas_km2(region: Box | Polygon, grid: Grid) -> Floats:
    areas_km2 = Patches.of(region.outline(), grid).areas_km2()
    areas_km2.flags.writeable = False
    return areas_km2
