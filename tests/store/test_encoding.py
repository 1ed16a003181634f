"""Simulated catalogs, rates and tables in a stored forecast."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from quakecast.core.arrays import pack, unpack
from quakecast.core.forecast import Forecast, ValueMap
from quakecast.core.grid import Grid
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.rounding import round_rates
from quakecast.core.simulations import Simulations
from quakecast.core.time import DAY_US, Period
from quakecast.queries.byte_cache import size_bytes
from quakecast.store import encoding, filters

GRID = Grid(0.1, -200, 1790, 20, 20, 0.5)
PERIOD = Period(10**15 + 1, 10**15 + 30 * DAY_US)


def stored(size):
    rng = np.random.default_rng(0)
    events = SimulatedCatalogs(
        np.sort(rng.integers(3, 90, size)),
        rng.integers(PERIOD.start_us, PERIOD.end_us, size),
        rng.uniform(-20, -18, size),
        (rng.uniform(179, 181, size) + 180) % 360 - 180,
        3.95 + rng.exponential(0.4, size),
    )
    made = Simulations(100, events, np.where(rng.random(size) < 0.1, np.nan, events.mag * 3))
    cells = ValueMap(GRID, np.ones(GRID.shape), np.ones(GRID.shape, bool), "rate", "")
    row = encoding.encode(Forecast("rate", PERIOD, cells, catalogs=made))
    return made, encoding.decode(SimpleNamespace(**row, _fields=list(row))), row


@pytest.mark.parametrize("size", [0, 1, 50_000])
def test_events_keep_their_catalog_cell_and_magnitude_bin(size):
    made, forecast, _ = stored(size)
    ours, back = made.events, forecast.catalogs.events
    assert forecast.catalogs.count == 100
    np.testing.assert_array_equal(back.run, ours.run)
    cells = [GRID.flat_cells(one.latitude, one.longitude) for one in (ours, back)]
    np.testing.assert_array_equal(*cells)
    edges = np.round(3.95 + 0.1 * np.arange(60), 9)
    np.testing.assert_array_equal(np.digitize(back.mag, edges), np.digitize(ours.mag, edges))
    assert ((back.time_us >= PERIOD.start_us) & (abs(ours.time_us - back.time_us) < 1000)).all()
    np.testing.assert_allclose(forecast.catalogs.depth_km, made.depth_km, atol=0.01)


def test_they_are_compact_in_the_store_and_counted_in_the_cache():
    _, forecast, row = stored(50_000)
    assert len(row["attachments"]) < 14 * 50_000
    assert size_bytes(forecast) > 48 * 50_000


def through_filters(values):
    kept, used = filters.apply({"a": values})
    back = unpack(packed := pack(kept))["a"]
    return filters.undo(back, used["a"]) if used else back, len(packed)


@settings(max_examples=60)
@given(
    st.one_of(
        arrays(np.float64, st.sampled_from([(300,), (20, 20), (10, 10, 3)])),
        arrays(np.float64, 300, elements=st.integers(-(10**7), 10**7).map(lambda n: n / 1e4)),
        arrays("datetime64[us]", 300),
        arrays("U5", 300),
    ),
    st.booleans(),
)
def test_filters_give_back_every_bit(values, is_varied):
    if is_varied and values.dtype == np.float64:
        values.flat[::2] = np.arange(values.size // 2) / 8
    back, _ = through_filters(values)
    assert back.shape == values.shape and back.astype(values.dtype).tobytes() == values.tobytes()


def test_rounded_rates_keep_their_totals_and_take_a_byte_or_two_each():
    rng, mags = np.random.default_rng(0), np.arange(31) / 10
    humps = rng.lognormal(-15, 5, (40, 40, 4, 1)), rng.uniform(0, 2, (40, 40, 4, 1))
    exact = (humps[0] * np.exp(-(((mags - humps[1]) / 0.32) ** 2) / 2)).sum(axis=2)
    exact[0], exact[1, :, 20:], exact[2, :, :5] = 0, 0, 0
    round_rates(rounded := exact.copy(), 16)
    np.testing.assert_allclose(rounded, exact, rtol=1.1e-5)
    np.testing.assert_allclose(rounded.sum(axis=2), exact.sum(axis=2), rtol=1e-9)
    rounded[3] = np.nan
    back, size = through_filters(rounded)
    assert back.tobytes() == rounded.tobytes() and size < 2 * rounded.size
