"""Maps made from faulty data say so."""

from dataclasses import replace

import numpy as np

from quakecast.core.events import Events, time_order
from tests.support.catalogs import QUICK, forecasts_of, hokkaido, make_events

BARE = {"declustering": "none", "aftershock_mask": False}


def warnings(events, **settings):
    (forecast,) = forecasts_of(events, 2003, 2003.5, **QUICK | settings)[1]
    return " ".join(forecast.warnings)


def test_the_sound_catalog_gets_none_of_these():
    found = warnings(hokkaido())
    assert not any(words in found for words in ("twice", "collapsed", "gap", "grid"))


def test_earthquakes_under_two_ids():
    events = hokkaido()
    other = replace(events, id="isc" + events.id, time_us=events.time_us + 3_000_000)
    both = Events.joined(events, other)
    assert "twice" in warnings(both[time_order(both.time_us, both.id)], **BARE)


def test_rounded_locations_collapse_the_fit_until_d_has_a_floor():
    events = hokkaido()
    rounded = replace(
        events, latitude=events.latitude.round(0), longitude=events.longitude.round(0)
    )
    assert "etas.lower.D_km2" in warnings(rounded)
    assert "collapsed" not in warnings(rounded, etas={"lower": {"D_km2": 900}})


def test_a_catalog_that_is_nearly_all_gap():
    burst = make_events(np.linspace(1995, 1995.1, 100).tolist(), 42, 144)
    assert "has a gap" in warnings(burst, **BARE)


def test_a_grid_too_coarse_for_its_radius():
    assert "grid_step_deg" in warnings(hokkaido(), grid_step_deg=1, **BARE)
