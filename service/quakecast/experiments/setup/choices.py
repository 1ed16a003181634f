"""All of set-up's choices, each with its reason, and the models that they allow."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from quakecast.core.arrays import Json
from quakecast.core.errors import CoverageError, InputError
from quakecast.core.events import MAG_TOLERANCE, Events, Selection, Snapshot
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, SECOND_US, Period, day, iso
from quakecast.experiments.setup.completeness import choose_sound
from quakecast.experiments.setup.extent import choose_depth, choose_grid, choose_region
from quakecast.experiments.setup.spec import Candidate, SetupSpec
from quakecast.seismicity.quality.placeholders import is_placeholder

_Value = TypeVar("_Value")
_YEAR_US = round(DAYS_PER_YEAR * DAY_US)
_MIN_EVENTS, _MIN_TARGETS, _FEW_TARGETS, _PLENTY_OF_TARGETS = 3, 10, 30, 100
_MAX_STEPS, _MAX_SIMULATED_EVENTS = 400, 2_000_000
_OF_ANOTHER_SORT = {
    "swarm": "It forecasts only mainshocks, over years, so it cannot be ranked with these.",
    "activation": "It gives probabilities for one magnitude, and an outlook needs rates.",
    "quiescence": "It gives alarms, and an outlook needs rates.",
}


class Choices:
    """The settings for a catalog. It reads no event from `end_us` on."""

    def __init__(self, spec: SetupSpec, snapshot: Snapshot, now_us: int) -> None:
        self.spec, self.listed = spec, list[Json]()
        covered = snapshot.coverage.span()
        if covered is None or not len(snapshot.events):
            raise CoverageError(
                f"catalog '{spec.catalog}' is empty; upload events, or wait for its feed"
            )
        self.end_us = self._end_us(snapshot, covered, now_us)
        events = snapshot.events.between(covered.start_us, self.end_us)
        events = self._enough(events[~is_placeholder(events.mag)], "before the end")
        self.region = self._choose("region", lambda: choose_region(events))
        inside = Selection(region=self.region, min_mag=-5, max_depth_km=1000).select(events)
        events = self._enough(inside, "in the region")
        self.max_depth_km = self._choose("max_depth_km", lambda: choose_depth(events))
        events = self._enough(events[~(events.depth_km > self.max_depth_km)], "above that depth")
        self._enough(events.between(spec.learning_start or covered.start_us, self.end_us), "then")
        span = Period(covered.start_us, self.end_us)
        sound = choose_sound(events, span, spec.learning_start, spec.min_mag)
        self.warnings = sound.warnings
        self.min_mag = self._choose("min_mag", lambda: (sound.min_mag, sound.why_mag))
        self.start_us = self._choose("learning_start", lambda: (sound.start_us, sound.why_start))
        if self.start_us < covered.start_us or self.start_us >= (spec.test_start or self.end_us):
            raise InputError(
                f"the learning period would start on {day(self.start_us)}; give a learning_start "
                f"within the catalog ({span}) and before test_start"
            )
        self.largest_mag = float(events.mag.max())
        events = events.between(self.start_us, self.end_us)
        self.events = self._enough(
            events[events.mag >= self.min_mag - MAG_TOLERANCE], "from min_mag up"
        )
        self.test_us = self._choose("test_start", self._test_start)
        self.target_mag = self._choose("target_mag", self._target_mag)
        if self.target_mag < self.min_mag:
            raise InputError(
                f"target_mag ({self.target_mag:g}) is below the catalog's completeness, "
                f"{self.min_mag:g}; raise it, or give min_mag too"
            )
        self.grid_step_deg = self._choose("grid_step_deg", lambda: choose_grid(self.region))
        self.simulations = self._choose("simulations", self._simulations)

    def _choose(self, setting: str, choose: Callable[[], tuple[_Value, str]]) -> _Value:
        given = getattr(self.spec, setting)
        value: _Value
        value, reason = choose() if given is None else (given, "As given.")
        shown: Any = value.model_dump(mode="json") if isinstance(value, BaseModel) else value
        shown = iso(shown) if setting.endswith(("start", "end")) else shown
        self.listed.append({"setting": setting, "value": shown, "reason": reason})
        return value

    def _enough(self, events: Events, where: str) -> Events:
        if len(events) < _MIN_EVENTS:
            raise InputError(
                f"catalog '{self.spec.catalog}' has too few earthquakes {where} for any model: "
                f"{len(events)}. Add more, or widen the settings. An aftershock advisory needs "
                "only the mainshock"
            )
        return events

    def _end_us(self, snapshot: Snapshot, covered: Period, now_us: int) -> int:
        last_us = covered.end_us
        if snapshot.coverage.complete_until_us is None:
            # A forecast reads only what is before its start, and the last event may matter most.
            last_us += SECOND_US - last_us % SECOND_US
        end_us = self._choose("end", lambda: (min(last_us, now_us), "The catalog ends then."))
        if end_us > min(last_us + DAY_US, now_us):
            raise CoverageError(f"end ({iso(end_us)}) is too late: {snapshot.ends_note()}")
        return end_us

    def count(self, start_us: int, end_us: int, min_mag: float) -> int:
        return int((self.events.between(start_us, end_us).mag >= min_mag - MAG_TOLERANCE).sum())

    def _test_start(self) -> tuple[int, str]:
        span_us = self.end_us - self.start_us
        held_us, part = min((span_us // 4, "quarter"), (5 * _YEAR_US, "five years"))
        if self.count(self.end_us - held_us, self.end_us, self.min_mag) < _FEW_TARGETS:
            held_us, part = span_us // 3, "third"
        start_us = self.end_us - held_us
        start_us -= start_us % DAY_US if held_us > 10 * DAY_US else 0
        return (
            start_us,
            f"The models are compared on the last {part}, which they do not learn from.",
        )

    def _target_mag(self) -> tuple[float, str]:
        for mag in (3.95, 2.95, 1.95) if self.min_mag <= 3.95 else (4.95,):
            count = self.count(self.test_us, self.end_us, mag)
            if mag >= self.min_mag and count >= _PLENTY_OF_TARGETS:
                return mag, (
                    f"The held-out time has {count:,} of this size, enough to tell models apart. "
                    "Outlooks cover this magnitude and all above it."
                )
        return self.min_mag, "Larger ones are too few to compare models on, so all are targets."

    def _simulations(self) -> tuple[int, str]:
        days = (self.end_us - self.start_us) / DAY_US
        each = len(self.events) / days * self.spec.horizon_days
        count = int(np.clip(round(_MAX_SIMULATED_EVENTS / each, -3), 1000, 10_000))
        usual = "The usual number of simulated catalogs in a forecast."
        return (
            count,
            usual if count == 10_000 else f"Fewer than usual, as each holds {each:,.0f} events.",
        )

    def learning(self, end_us: int) -> Period:
        """Return the span of a fit. The time before it is the history that the first days need."""
        lead_us = min((self.test_us - self.start_us) // 8, 3 * _YEAR_US)
        return Period(self.start_us + lead_us, end_us)

    @property
    def step_days(self) -> float:
        days = (self.end_us - self.test_us) / DAY_US
        return next((step for step in (1, 7, 30) if days / step <= _MAX_STEPS), days / _MAX_STEPS)

    def why_no_test(self) -> str | None:
        held = self.count(self.test_us, self.end_us, self.target_mag)
        learnt = self.count(self.start_us, self.test_us, self.min_mag)
        if self.end_us - self.test_us < 10 * DAY_US:
            return "the catalog is too short to hold out ten days"
        if held < _MIN_TARGETS or learnt < _MIN_TARGETS:
            return (
                f"the catalog is too sparse, with {learnt} earthquakes to learn from and {held} "
                f"held-out targets, where {_MIN_TARGETS} of each are needed"
            )
        return None

    def left_out(self) -> dict[str, str]:
        """Return the kinds of model that are not tried, and why."""
        if asked := self.spec.kinds:
            return {
                kind: "It is not in `kinds`." for kind in KINDS if kind not in asked
            } | _OF_ANOTHER_SORT
        learning, why = self.learning(self.test_us), {}
        targets = self.count(learning.start_us, learning.end_us, self.target_mag)
        if targets < _FEW_TARGETS or learning.days < 2 * DAYS_PER_YEAR:
            why["ppe"] = why["eepas"] = (
                f"It needs {_FEW_TARGETS} targets over two years to learn from, and there are "
                f"{targets} over {learning.days:,.0f} days."
            )
        elif learning.days < 10 * DAYS_PER_YEAR:
            why["eepas"] = "Its precursors come years ahead, so it needs ten years to learn from."
        elif self.target_mag < self.min_mag + 2 - MAG_TOLERANCE:
            why["eepas"] = (
                "It forecasts earthquakes two magnitude units above its precursors; give "
                f"target_mag={self.min_mag + 2:g} to try it."
            )
        return why | _OF_ANOTHER_SORT

    def settings(self, kind: Candidate) -> Json:
        shared = {name: getattr(self, name) for name in ("min_mag", "target_mag", "max_depth_km")}
        shared |= {"kind": kind, "region": self.region.model_dump(mode="json")}
        shared |= self.spec.model_dump(include={"catalog", "horizon_days", "seed"})
        shared |= {"grid_step_deg": self.grid_step_deg}
        shared["max_mag"] = 9.05 if self.largest_mag < 8.5 else 10.05
        if kind == "etas":
            return shared | {"simulations": self.simulations}
        shared["history_start"] = iso(self.start_us)
        if kind == "smoothed":
            return shared | {"corner_mag": round(max(8.5, self.largest_mag + 0.2), 1)}
        return shared | {"margin_km": 100}


# In the order of trust where no test can be made.
KINDS: tuple[Candidate, ...] = "etas", "smoothed", "eepas", "ppe", "sup"
