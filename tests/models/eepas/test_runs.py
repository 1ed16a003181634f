"""A run of rates against the same forecasts issued whole."""

import numpy as np
import pytest

from quakecast.core.errors import InputError
from quakecast.core.events import Snapshot
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.eepas import runs
from quakecast.models.registry import parse_model
from tests.support.catalogs import HOKKAIDO, hokkaido

USUAL = {"kind": "eepas", "catalog": "c", "region": HOKKAIDO, "grid_step_deg": 0.5}
USUAL |= {"min_mag": 4.95, "target_mag": 5.45}
BY_CLASS = {"surfaces": ["plane"], "by_class": {"slab": {"mu": 0}, "crust": {"ppe_d_km": 20}}}


@pytest.mark.parametrize("changes", [{"kind": "ppe"}, {"weights": "aftershocks"}, BY_CLASS])
def test_a_run_of_rates_equals_the_forecasts(changes, slab, monkeypatch):
    # Several blocks of precursors, the last of which find no room.
    monkeypatch.setattr(runs, "_PRECURSORS_PER_BLOCK", 200)
    monkeypatch.setattr(runs, "_MAX_ENTRIES", 20_000)
    snapshot = Snapshot.of("c", hokkaido(), parse_time(1970))
    snapshot = Snapshot(**vars(snapshot) | {"surfaces": (slab,) * ("surfaces" in changes)})
    engine, workspace = parse_model(USUAL | changes).engine({"catalog": snapshot}), LocalWorkspace()
    starts_us = [parse_time(time) for time in ("2003-11-14", "2003-09-01", "1980-01-01")]
    periods = [Period(t, t + days * DAY_US) for t, days in zip(starts_us, (2, 400, 1), strict=True)]
    pairs = zip(engine.rates(periods, workspace), engine.forecasts(periods, workspace), strict=True)
    for rates, forecast in pairs:
        # A forecast is rounded for the store, in how it shares a cell's total among magnitudes.
        np.testing.assert_allclose(rates.above(), forecast.map.values, rtol=1e-9)
        np.testing.assert_allclose(rates.counts, forecast.rates.counts, rtol=1.1e-5)
    with pytest.raises(InputError, match="there are no"):
        next(engine.rates([Period(parse_time(1971), parse_time(1972))], workspace))
