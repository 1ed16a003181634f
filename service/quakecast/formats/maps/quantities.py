"""A forecast as another quantity: rates or probabilities, from a chosen magnitude up."""

from dataclasses import replace
from typing import Literal

import numpy as np

from quakecast.core.errors import InputError
from quakecast.core.forecast import Forecast, Rates, ValueMap

Quantity = Literal["rate", "probability"]


def rates_of(forecast: Forecast) -> Rates:
    if forecast.rates is None:
        raise InputError(
            "an alarm has no rates or probabilities, so format=csep, quantity and min_mag do not "
            "apply to it; leave them out, or use a rate or probability model"
        )
    return forecast.rates


def as_quantity(forecast: Forecast, quantity: Quantity | None, min_mag: float | None) -> Forecast:
    if min_mag is None and quantity in (None, forecast.kind):
        return forecast
    rates = rates_of(forecast)
    if forecast.kind == "probability" and quantity != "rate":
        raise InputError(
            "this model's probabilities are for its own target magnitude; leave out min_mag, or "
            "add quantity=rate for the expected events in each cell"
        )
    expected = rates.above(min_mag)
    least = float(rates.mag_edges[0]) if min_mag is None else min_mag
    where = f"magnitude {least:g} or more in the cell"
    if quantity == "probability":
        if forecast.catalogs:
            expected = expected * forecast.catalogs.clustering(forecast.map.grid, (least, np.inf))
        values, meaning = -np.expm1(-expected), f"Probability of at least one earthquake of {where}"
    else:
        values, meaning = expected, f"Expected earthquakes of {where}"
    grid, inside = forecast.map.grid, forecast.map.inside
    cells = ValueMap(grid, values, inside, quantity or "rate", f"{meaning} during the period.")
    return replace(forecast, map=cells)
