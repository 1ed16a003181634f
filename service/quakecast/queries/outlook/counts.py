"""The counts that one rate forecast gives an area, for several horizons and magnitudes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from quakecast.core.arrays import Array, Floats, Ints, Json
from quakecast.core.circle import Circle
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.forecast import Forecast, counts_above
from quakecast.core.region import Outline
from quakecast.core.simulations import CountForecast
from quakecast.core.time import DAY_US
from quakecast.queries.outlook.cover import covered_shares

# An even spread within cells and over time weighs as much as this many simulated events.
_EVEN_WEIGHT = 10.0
_WHOLE = 1 - 1e-9


def simulated_cells(forecast: Forecast) -> Array:
    """Return the flat cell of each simulated event, or -1 off the grid."""
    assert forecast.catalogs
    events = forecast.catalogs.events
    return forecast.map.grid.flat_cells(events.latitude, events.longitude).astype(np.int32)


@dataclass(frozen=True)
class Prepared:
    """What every area reads of a forecast, besides the forecast itself. Cells are flat."""

    region: Outline
    region_shares: Floats
    ordinary: Floats
    event_cells: Array | None

    @classmethod
    def of(cls, forecast: Forecast, region: Outline, ordinary: Floats) -> "Prepared":
        shares = covered_shares(region, forecast.map.grid).ravel()
        cells = simulated_cells(forecast) if forecast.catalogs else None
        return cls(region, shares, np.nan_to_num(ordinary).ravel(), cells)

    def weights(self, forecast: Forecast, part: Outline) -> Floats:
        """Return the share of each cell's rate that falls in a part of the region."""
        shares, whole = covered_shares(part, forecast.map.grid).ravel(), self.region_shares
        known = (whole > 0) & np.isfinite(forecast.map.values).ravel()
        return np.minimum(np.divide(shares, whole, np.zeros_like(shares), where=known), 1.0)


def count_rows(
    forecast: Forecast,
    prepared: Prepared,
    area: Circle | Outline,
    weights: Floats,
    days: Sequence[float],
    mags: Sequence[float],
) -> list[Json]:
    """Return a row for each horizon and magnitude, both of which are in rising order.

    The expected count is the grid's, which is smooth. Simulations, where there are some, say how
    much of the touched cells' count falls in the area and the horizon, and how it is spread.
    """
    assert forecast.rates
    edges, touched = forecast.rates.mag_edges, np.flatnonzero(weights)
    by_cell = forecast.rates.counts.reshape(len(weights), -1)[touched]
    by_bin = weights[touched] @ by_cell
    whole = np.array([float(counts_above(by_bin, edges, mag)) for mag in mags])
    even = np.minimum(np.array(days) / forecast.period.days, 1.0)
    shares, counts = even, None
    if prepared.event_cells is not None and by_bin.sum() > 0:
        counts, in_cells = _simulated(forecast, prepared.event_cells, area, weights, days, mags)
        even_in_area = in_cells * by_bin.sum() / by_cell.sum()
        in_area = counts[:, 0].sum(axis=-1)
        shares = (in_area + _EVEN_WEIGHT * even) / (even_in_area + _EVEN_WEIGHT)
    ordinary = float(weights @ prepared.ordinary)
    rows = []
    for step, horizon in enumerate(days):
        ratio = by_bin.sum() * shares[step] / (ordinary * even[step]) if ordinary else None
        for level, mag in enumerate(mags):
            expected = float(whole[level] * shares[step])
            spread = CountForecast.of(expected, None if counts is None else counts[step, level + 1])
            rows.append(
                {"days": horizon, "min_mag": mag, "expected_events": expected}
                | asdict(spread)
                | {"ratio_to_background": None if ratio is None else float(ratio)}
            )
    return rows


def _simulated(
    forecast: Forecast,
    event_cells: Array,
    area: Circle | Outline,
    weights: Floats,
    days: Sequence[float],
    mags: Sequence[float],
) -> tuple[Ints, int]:
    """Return counts by horizon, magnitude and catalog, and the events in the touched cells.

    The first magnitude is any at all, and those of `mags` follow.
    """
    assert forecast.catalogs
    events, runs = forecast.catalogs.events, forecast.catalogs.count
    chosen = np.flatnonzero(np.append(weights > 0, False)[event_cells])
    in_cells = len(chosen)
    cut = np.flatnonzero((weights < _WHOLE)[event_cells[chosen]])
    inside = area.contains(events.latitude[chosen[cut]], events.longitude[chosen[cut]])
    chosen = np.delete(chosen, cut[~inside])
    # One histogram and two running sums. Comparisons beat a search among so few edges.
    time_us, mag = events.time_us[chosen], events.mag[chosen]
    slot = np.zeros(len(chosen), np.int16)
    for horizon in days:
        slot += time_us >= forecast.period.start_us + round(horizon * DAY_US)
    slot *= len(mags) + 1
    for least in mags:
        slot += mag >= least - MAG_TOLERANCE
    slots = (len(days) + 1) * (len(mags) + 1)
    held = np.bincount(events.run[chosen] * slots + slot, minlength=runs * slots)
    by_slot = held.reshape(runs, len(days) + 1, -1).transpose(1, 2, 0)[:-1]
    return by_slot.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1], in_cells
