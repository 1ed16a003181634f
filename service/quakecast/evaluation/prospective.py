"""The running score of forecasts as they were issued: each counts from its making on."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Json, records
from quakecast.core.events import Events
from quakecast.core.forecast import Forecast, Kind, StateMap
from quakecast.core.overlay import uncovered
from quakecast.core.time import DAY_US, Period, iso
from quakecast.evaluation.alarms import scores
from quakecast.evaluation.consistency import number_test


@dataclass(frozen=True)
class Made:
    """A forecast, as far as a score needs it while no target falls in its time."""

    id: int
    period: Period
    made_us: int
    totals: Json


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


def running_score(
    kind: Kind,
    held: Sequence[tuple[Period, Made]],
    targets: Events,
    load: Callable[[int], Forecast],
) -> Json:
    """Score some spells on the targets that fall in them."""
    listed = list(_judged(held, targets, load))
    common = {
        "forecasts": len({one.id for _, one in held}),
        "scored_from": iso(held[0][0].start_us) if held else None,
        "scored_until": iso(held[-1][0].end_us) if held else None,
        "scored_days": sum(_length_us(part) for part, _ in held) / DAY_US,
        "targets": listed,
    }
    if kind != "alarm":
        return _of_rates(held, listed) | common
    on, off = (
        sum(one.totals[state] * _length_us(part) for part, one in held) for state in ("on", "off")
    )
    states = [target["state"] for target in listed]
    undecidable = {"undecidable": states.count("undecidable")}
    return scores(on, off, states.count("on"), states.count("off")) | undecidable | common


def _length_us(period: Period) -> int:
    return period.end_us - period.start_us


def _judged(
    held: Sequence[tuple[Period, Made]], targets: Events, load: Callable[[int], Forecast]
) -> Iterator[Json]:
    for part, one in held:
        if len(during := targets.between(part.start_us, part.end_us)):
            forecast = load(one.id)
            for target in records(during.table()):
                source = {"forecast_from": iso(one.period.start_us), "made_at": iso(one.made_us)}
                yield target | source | _at(forecast, one, target["latitude"], target["longitude"])


def _at(forecast: Forecast, one: Made, latitude: float, longitude: float) -> Json:
    cells, cell = forecast.map, forecast.map.cell_of(latitude, longitude)
    if isinstance(cells, StateMap):
        return {"state": cells.names[int(cells.codes[cell])] if cell else "undecidable"}
    assert forecast.rates
    expected = float(forecast.rates.counts[cell].sum()) if cell else math.nan
    if cell is None or math.isnan(expected):
        return {"rate_density": None, "gain": None}
    per_km2 = expected / float(cells.grid.row_areas_km2()[cell[0]])
    mean_per_km2 = one.totals["expected_events"] / one.totals["area_km2"]
    return {
        "rate_density": per_km2 * DAY_US / _length_us(one.period),
        "gain": per_km2 / mean_per_km2 if per_km2 else 0.0,
    } | ({"probability": float(cells.values[cell])} if forecast.kind == "probability" else {})


def _of_rates(held: Sequence[tuple[Period, Made]], listed: list[Json]) -> Json:
    """A forecast's events are spread evenly over its period. Magnitudes are summed."""
    expected = sum(
        (
            one.totals["expected_events"] * _length_us(part) / _length_us(one.period)
            for part, one in held
        ),
        0.0,
    )
    valued = [target for target in listed if target["rate_density"] is not None]
    impossible = sum(target["rate_density"] == 0 for target in valued)
    likelihood = gain = None
    if held and not impossible:
        likelihood = sum(math.log(target["rate_density"]) for target in valued) - expected
        gain = sum(math.log(target["gain"]) for target in valued) / len(valued) if valued else None
    return {
        "target_events": len(valued),
        "expected_events": expected,
        "log_likelihood": likelihood,
        "spatial_gain": gain,
        "number_test": number_test(expected, len(valued), 0.05) if held else None,
        "targets_at_rate_zero": impossible,
        "targets_without_value": len(listed) - len(valued),
    }
