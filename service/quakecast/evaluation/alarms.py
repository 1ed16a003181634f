"""Scores of alarm forecasts: alarm fraction, hit rate, probability gain and p-value."""

from collections.abc import Iterable

from scipy.special import bdtrc

from quakecast.core.arrays import Json
from quakecast.core.forecast import ALARM_STATES, OFF, ON, UNDECIDABLE, StateMap
from quakecast.core.time import Period
from quakecast.evaluation.targets import Targets


def p_value(alarm_fraction: float, hits: int, misses: int) -> float:
    """Return the chance of at least this many hits from alarms placed at random."""
    return float(bdtrc(hits - 1, hits + misses, alarm_fraction)) if hits else 1.0


def scores(on_volume: float, off_volume: float, hits: int, misses: int) -> Json:
    """Return f, r, G and p. One that is undefined is null."""
    fraction = on_volume / (on_volume + off_volume) if on_volume + off_volume else None
    rate = hits / (hits + misses) if hits + misses else None
    return {
        "alarm_fraction": fraction,
        "hits": hits,
        "misses": misses,
        "hit_rate": rate,
        "gain": rate / fraction if rate is not None and fraction else None,
        "p_value": None if rate is None or fraction is None else p_value(fraction, hits, misses),
    }


def area_skill_score(score: Json) -> float | None:
    """Return the area above a Molchan trajectory through one model's point; chance gives 0.5."""
    if score["hit_rate"] is None or score["alarm_fraction"] is None:
        return None
    return float(1 + score["hit_rate"] - score["alarm_fraction"]) / 2


def why_undefined(score: Json, targets: int) -> list[str]:
    """Return the reason for any null among the scores."""
    if score["alarm_fraction"] is None:
        return ["Every cell is undecidable at all times, so there is nothing to score."]
    if score["hit_rate"] is None:
        cause = "Every target is undecidable" if targets else "No earthquake meets the target rule"
        return [f"{cause}, so there is no hit rate, gain or p-value."]
    return ["No alarm was ever on, so there is no gain."] if score["gain"] is None else []


def evaluate_alarms(
    maps: Iterable[tuple[Period, StateMap]], targets: Targets, span: Period
) -> Json:
    """Score consecutive maps over a span. Undecidable space, time and targets do not count."""
    events = targets.events
    states = [UNDECIDABLE] * len(events)
    on_volume = off_volume = 0.0
    for period, alarms in maps:
        areas_km2, length_us = alarms.areas_km2(), period.overlap_us(span)
        on_volume += areas_km2["on"] * length_us
        off_volume += areas_km2["off"] * length_us
        during = events.span(period.start_us, period.end_us)
        for index in range(during.start, during.stop):
            if cell := alarms.cell_of(events.latitude[index], events.longitude[index]):
                states[index] = int(alarms.codes[cell])
    score = scores(on_volume, off_volume, states.count(ON), states.count(OFF))
    return score | {
        "undecidable": states.count(UNDECIDABLE),
        "targets": [
            target | {"state": ALARM_STATES[state]}
            for target, state in zip(targets.records(), states, strict=True)
        ],
        "aftershocks": targets.aftershocks,
        "warnings": targets.warnings + why_undefined(score, len(events)),
    }
