"""Prospective scores: each issued forecast counts from its making on."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from quakecast.core.arrays import Json, records
from quakecast.core.events import Coverage, Events
from quakecast.core.forecast import Forecast, Kind, StateMap
from quakecast.core.grid import Grid
from quakecast.core.likelihood import likelihood_named
from quakecast.core.overlay import uncovered
from quakecast.core.time import DAY_US, Period, iso
from quakecast.evaluation.alarms import scores, states_at
from quakecast.evaluation.consistency import number_test
from quakecast.evaluation.tallies import AlarmTally, RateTally

_NO_RATE: Json = {"rate_density": None, "gain": None}


@dataclass(frozen=True)
class Made:
    """An issued forecast's period, making and totals: all that is scored of it with no target.

    One whose map was freed has what `keep` returned.
    """

    id: int
    period: Period
    made_us: int
    totals: Json
    kept: Json | None = None


def totals_of(forecast: Forecast) -> Json:
    """Return the area in each state, or the expected events and the area that has a value."""
    if isinstance(forecast.map, StateMap):
        return forecast.map.areas_km2()
    assert forecast.rates
    expected = forecast.rates.above()
    cells = np.isfinite(expected).sum(axis=1)
    area_km2 = float(cells @ forecast.map.grid.row_areas_km2())
    return {"expected_events": float(np.nansum(expected)), "area_km2": area_km2}


def scoring_intervals(made: Sequence[Made], until_us: int) -> list[tuple[Period, Made]]:
    """Return which forecast answers for each time: of those made by then, the last to start."""
    ranked = sorted(made, key=lambda one: (one.period.start_us, one.made_us), reverse=True)
    counted = (
        Period(max(one.period.start_us, one.made_us + 1), min(one.period.end_us, until_us))
        for one in ranked
    )
    pairs = zip(ranked, uncovered(counted), strict=True)
    return sorted(((part, one) for one, parts in pairs for part in parts), key=lambda pair: pair[0])


def scored_until_us(coverage: Coverage) -> int:
    """Return a catalog's end. One that is not declared is the last event, which must count."""
    covered = coverage.span()
    return covered.end_us + (coverage.complete_until_us is None) if covered else 0


def shared_intervals(
    held: Sequence[Sequence[tuple[Period, Made]]], within: Period
) -> list[tuple[Period, list[Made]]]:
    """Cut several models' `scoring_intervals` at every change, and keep the times that all have."""
    cuts = {time for one in held for part, _ in one for time in (part.start_us, part.end_us)}
    cuts = {min(max(time, within.start_us), within.end_us) for time in cuts}
    starts_us, found = [[part.start_us for part, _ in one] for one in held], []
    for start_us, end_us in pairwise(sorted(cuts)):
        at = [bisect_right(starts, start_us) - 1 for starts in starts_us]
        if all(n >= 0 and one[n][0].end_us > start_us for n, one in zip(at, held, strict=True)):
            made = [one[n][1] for n, one in zip(at, held, strict=True)]
            found.append((Period(start_us, end_us), made))
    return found


def prospective_score(
    kind: Kind,
    intervals: Sequence[tuple[Period, Made]],
    targets: Events,
    load: Callable[[int], Forecast],
) -> Json:
    """Score each forecast on the targets of its intervals. Only one with a target is loaded."""
    alarms, rates, listed = AlarmTally(), RateTally(), list[Json]()
    for part, one in intervals:
        during = targets.during(part)
        found = _at_targets(kind, one, during, load) if len(during) else []
        if kind == "alarm":
            alarms += AlarmTally.of(one.totals, part.length_us, [row["state"] for row in found])
        else:
            # A forecast's events are spread evenly over its period.
            expected = one.totals["expected_events"] * part.length_us / one.period.length_us
            density = [row["rate_density"] for row in found if row["rate_density"] is not None]
            rates += RateTally.of(np.array(density), expected)
        listed += found
    score = scores(alarms) if kind == "alarm" else _of_rates(rates, listed, bool(intervals))
    return score | {
        "forecasts": len({one.id for _, one in intervals}),
        "scored_from": iso(intervals[0][0].start_us) if intervals else None,
        "scored_until": iso(intervals[-1][0].end_us) if intervals else None,
        "scored_days": sum(part.length_us for part, _ in intervals) / DAY_US,
        "targets": listed,
    }


def keep(one: Made, grid: Json, events: Events, load: Callable[[int], Forecast]) -> Json:
    """Return what scores a forecast with no map, on any target in a cell of these events."""
    cells = _cell_names(grid, events)
    on_grid = np.array([cell is not None for cell in cells], np.bool_)
    values = _values_at(load(one.id), one, events[on_grid]) if on_grid.any() else []
    named = dict(zip(filter(None, cells), values, strict=True))
    return {"grid": grid, "totals": one.totals, "cells": named}


def _cell_names(grid: Json, events: Events) -> list[str | None]:
    cells = map(Grid(**grid).cell_of, events.latitude, events.longitude)
    return [f"{cell[0]},{cell[1]}" if cell else None for cell in cells]


def _at_targets(
    kind: Kind, one: Made, targets: Events, load: Callable[[int], Forecast]
) -> list[Json]:
    source: Json = {"forecast_from": iso(one.period.start_us), "made_at": iso(one.made_us)}
    if one.kept is None:
        values = _values_at(load(one.id), one, targets)
    else:
        none: Json = {"state": "undecidable"} if kind == "alarm" else _NO_RATE
        values = [
            one.kept["cells"].get(cell, none | {"map_freed": True}) if cell else none
            for cell in _cell_names(one.kept["grid"], targets)
        ]
    rows = records(targets.table())
    return [row | source | value for row, value in zip(rows, values, strict=True)]


def _values_at(forecast: Forecast, one: Made, events: Events) -> list[Json]:
    if forecast.kind == "alarm":
        return [{"state": state} for state in states_at(forecast.states, events)]
    places = zip(events.latitude.tolist(), events.longitude.tolist(), strict=True)
    return [_rate_at(forecast, one, *place) for place in places]


def _rate_at(forecast: Forecast, one: Made, latitude: float, longitude: float) -> Json:
    cells, cell = forecast.map, forecast.map.cell_of(latitude, longitude)
    assert forecast.rates
    expected = float(forecast.rates.counts[cell].sum()) if cell else math.nan
    if cell is None or math.isnan(expected):
        return _NO_RATE
    per_km2 = expected / float(cells.grid.row_areas_km2()[cell[0]])
    mean_per_km2 = one.totals["expected_events"] / one.totals["area_km2"]
    return {
        "rate_density": per_km2 / one.period.days,
        "gain": per_km2 / mean_per_km2 if per_km2 else 0.0,
    } | ({"probability": float(cells.values[cell])} if forecast.kind == "probability" else {})


def _of_rates(tally: RateTally, listed: list[Json], any_time: bool) -> Json:
    gains = [math.log(row["gain"]) for row in listed if row["gain"]]
    return likelihood_named("gridded") | {
        "target_events": tally.targets,
        "expected_events": tally.expected,
        "log_likelihood": tally.log_likelihood if any_time else None,
        "spatial_gain": sum(gains) / len(gains) if gains and not tally.impossible else None,
        "number_test": number_test(tally.expected, int(tally.targets), 0.05) if any_time else None,
        "targets_at_rate_zero": tally.impossible,
        "targets_without_value": len(listed) - tally.targets,
    }
