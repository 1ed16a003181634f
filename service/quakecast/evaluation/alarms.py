"""Scores of alarm forecasts: alarm fraction, hit rate, probability gain and p-value."""

from collections.abc import Iterable

from scipy.special import bdtrc

from quakecast.core.arrays import Json
from quakecast.core.events import Events
from quakecast.core.forecast import StateMap
from quakecast.core.targets import Targets
from quakecast.core.time import Period
from quakecast.evaluation.tallies import AlarmTally

SIGNIFICANCE = 0.05


def p_value(alarm_fraction: float, hits: int, misses: int) -> float:
    """Return the binomial chance of at least this many hits from alarms placed at random."""
    return float(bdtrc(hits - 1, hits + misses, alarm_fraction)) if hits else 1.0


def scores(tally: AlarmTally) -> Json:
    """Return f, r, G and p. One that is undefined is null, and what is undecidable is left out."""
    hits, misses, volume = tally.hits, tally.misses, tally.on_volume + tally.off_volume
    fraction = tally.on_volume / volume if volume else None
    rate = hits / (hits + misses) if hits + misses else None
    return {
        "alarm_fraction": fraction,
        "hits": hits,
        "misses": misses,
        "hit_rate": rate,
        "gain": rate / fraction if rate is not None and fraction else None,
        "p_value": None if rate is None or fraction is None else p_value(fraction, hits, misses),
        "undecidable": tally.undecidable,
    }


def area_skill_score(score: Json) -> float | None:
    """Return the area above a Molchan trajectory through one model's point; chance gives 0.5."""
    if score["hit_rate"] is None or score["alarm_fraction"] is None:
        return None
    return float(1 + score["hit_rate"] - score["alarm_fraction"]) / 2


def why_undefined(score: Json, targets: int) -> list[str]:
    if score["alarm_fraction"] is None:
        return ["Every cell is undecidable at all times, so there is nothing to score."]
    if score["hit_rate"] is None:
        cause = "Every target is undecidable" if targets else "No earthquake meets the target rule"
        return [f"{cause}, so there is no hit rate, gain or p-value."]
    return ["No alarm was ever on, so there is no gain."] if score["gain"] is None else []


def verdict(score: Json) -> str:
    if score["gain"] is None or score["p_value"] is None:
        return "The model cannot be scored; the warnings say why."
    left_out = f" Undecidable targets, which are left out: {score['undecidable']}."
    finding = "better" if score["p_value"] < SIGNIFICANCE else "not significantly better"
    return (
        f"The model is {finding} than chance: it hits {score['hits']} of "
        f"{score['hits'] + score['misses']} targets with an alarm fraction of "
        f"{score['alarm_fraction']:.2f}, for a gain of {score['gain']:.2f} and p = "
        f"{score['p_value']:.3f}.{left_out if score['undecidable'] else ''}"
    )


def states_at(alarms: StateMap, events: Events) -> list[str]:
    """Return the state at each earthquake. One in no cell of the map is undecidable."""
    cells = map(alarms.cell_of, events.latitude, events.longitude)
    return [alarms.names[int(alarms.codes[cell])] if cell else "undecidable" for cell in cells]


def evaluate_alarms(
    maps: Iterable[tuple[Period, StateMap]], targets: Targets, span: Period
) -> Json:
    tally, states = AlarmTally(), []
    for period, alarms in maps:
        found = states_at(alarms, targets.events.during(period))
        tally += AlarmTally.of(alarms.areas_km2(), period.overlap_us(span), found)
        states += found
    score = scores(tally)
    return score | {
        "verdict": verdict(score),
        "targets": [row | {"state": s} for row, s in zip(targets.records(), states, strict=True)],
        "aftershocks": targets.aftershocks,
        "warnings": targets.warnings + why_undefined(score, len(states)),
    }
