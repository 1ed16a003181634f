"""One issue time's readings as a forecast."""

import numpy as np

from quakecast.core.arrays import Floats, Json
from quakecast.core.events import Events
from quakecast.core.forecast import OUTSIDE, Forecast, Map, Rates, StateMap, ValueMap
from quakecast.core.time import Period
from quakecast.models.activation.cells import Cells
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.activation.method import REASONS, Readings, probability


def as_forecast(
    config: ActivationConfig,
    cells: Cells,
    period: Period,
    readings: Readings,
    *,
    shares: Floats,
    zones: list[Json],
    listed: Events,
    warnings: list[str],
) -> Forecast:
    expected_targets = readings.expected_targets(config.response)[0]
    counted = np.where(readings.rate_per_year[0] > 0, 1.0, np.nan)

    def as_map(values: Floats, quantity: str, meaning: str) -> ValueMap:
        return ValueMap(cells.grid, cells.on_grid(values), cells.inside, quantity, meaning)

    numbers = {
        "ratio": (readings.ratio[0], "Observed over expected count; above 1 is activation."),
        "observed_count": (
            readings.observed_count[0] * counted,
            "Small earthquakes in the circle's window, the recent ones weighted up.",
        ),
        "expected_count": (readings.cycle_count / 2 * counted, "That count at the long-run rate."),
        "rate_per_year": (readings.rate_per_year[0], "The circle's long-run small earthquakes."),
        "window_years": (readings.window_years[0], "The length of the circle's window."),
        "long_run_probability": (
            probability(readings.long_run_expected[0]),
            "The probability for the whole circle if the count were as expected.",
        ),
    }
    layers: dict[str, Map] = {name: as_map(v, name, text) for name, (v, text) in numbers.items()}
    codes = np.full(cells.grid.shape, OUTSIDE, np.int8)
    codes[cells.inside] = readings.reasons(config.response)[0]
    layers["reason"] = StateMap(cells.grid, codes, REASONS)
    within = "same subregion" if config.subregions else "region"
    within += " and its margin" * (config.margin_km > 0 and not config.subregions)
    meaning = (
        f"Probability of at least one earthquake of magnitude {config.target_mag:g} or more during "
        f"the period in the whole circle of {config.radius_km:g} km round the cell's centre (its "
        f"part in the {within}), not in the cell. "
        "Circles overlap, so do not add values up; quantity=rate gives each cell's own share."
    )
    by_bin = cells.on_grid((expected_targets * cells.own_share)[:, None] * shares)
    details = config.model_dump(include={"response", "radius_km", "min_mag", "target_mag", "f"})
    return Forecast(
        kind="probability",
        period=period,
        map=as_map(probability(expected_targets), "probability", meaning),
        details=details | {"zones": zones, "reasons": layers["reason"].counts()},
        warnings=(*warnings, *readings.notes(config.response, "cells")),
        layers=layers,
        tables={"events": listed.table()},
        evidence={
            "zone": cells.on_grid(cells.zone.astype(np.float64)),
            "window_events": cells.on_grid(readings.window_events[0] * counted),
        },
        rates=Rates(config.mag_edges(), by_bin, config.max_depth_km),
    )
