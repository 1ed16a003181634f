"""The neighbour list, ETAS zones and presets."""

import numpy as np
import pytest

import quakecast
from quakecast.core.errors import FitError
from quakecast.experiments.variants import differences
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.quiescence.neighbours import QuietMeter
from quakecast.models.quiescence.windows import Windows
from quakecast.models.registry import parse_model
from quakecast.seismicity.decluster import window_fit
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, forecasts_of, hokkaido, make_events

MODEL = {"kind": "quiescence", "catalog": "c", "region": HOKKAIDO}


def test_the_neighbour_list_finds_what_the_search_does_ties_included():
    rng = np.random.default_rng(0)
    # On a lattice across the antimeridian, where many events are equally far from a point.
    north, east = rng.integers(0, 20, (2, 600)) / 5
    events = make_events(np.linspace(1990, 2000, 600), north + 50, (east + 358) % 360 - 180)
    config = parse_model(MODEL | {"region": {"south": 49, "north": 55, "west": 177, "east": -177}})
    kept = 100 + np.flatnonzero(rng.random(400) < 0.3)
    listed, searched = (
        QuietMeter(config, events, slice(50, 550), n).measure(kept) for n in (99, 1)
    )
    assert 0 < len(searched.cells) < config.inside().size
    for name, values in vars(searched).items():
        np.testing.assert_array_equal(getattr(listed, name), values)


def test_an_event_in_a_zone_has_the_probability_of_that_zone_s_own_fit():
    zone, settings = HOKKAIDO | {"north": 41.5}, QUICK | {"ta_years": 0}
    uniform, zoned = (
        forecasts_of(hokkaido(), 2005, 2005.1, **settings, etas_zones=zones)[1][0].tables["events"]
        for zones in ([], [zone])
    )
    selected = as_csv(parse_model(MODEL).select(hokkaido()))
    span = {"history_start": 1989, "start": 1990, "end": 2005}
    alone = quakecast.decluster(selected, region=zone, margin_km=200, **span).tables["events"]
    inside, name = zoned["latitude"] <= 41.5, "background_probability"
    np.testing.assert_allclose(zoned[name][inside], alone[name][alone["target"]])
    np.testing.assert_array_equal(zoned[name][~inside], uniform[name][~inside])
    assert np.abs(zoned[name] - uniform[name]).max() > 0.01
    with pytest.raises(FitError, match="zone 1 of etas_zones, too few events"):
        forecasts_of(hokkaido(), 2005, 2005.1, **settings, etas_zones=[zone | {"east": 141.2}])


def test_a_variant_is_named_by_a_setting_that_its_model_leaves_out():
    zoned = parse_model(MODEL | {"etas_zones": [HOKKAIDO]})
    assert differences(zoned, parse_model(MODEL)).startswith("with etas_zones = ")


def test_a_shared_boundary_integral_changes_no_bit_of_a_fit():
    config = parse_model(MODEL)
    windows = Windows(config, hokkaido())
    for tick in (19990, 20050):
        read = config.etas, config.window(tick).start_us, config.sub_catalog(tick)
        recipes = windows.fit(tick), window_fit(windows.events, config, *read)
        shared, alone = (recipe.compute(LocalWorkspace()) for recipe in recipes)
        assert shared.summary == alone.summary and shared.summary["converged"]


def test_a_preset_fills_in_what_is_not_given_and_is_stored_as_its_values():
    preset = MODEL | {"preset": "closest_to_paper"}
    spelt = MODEL | {"draws": "per_window", "undecidable_rule": "cell_never_detectable"}
    assert parse_model(preset).model_dump() == parse_model(spelt).model_dump()
    assert parse_model(preset | {"draws": "per_event"}).draws == "per_event"
    with pytest.raises(ValueError, match="would change nothing"):
        QuiescenceConfig(**parse_model(MODEL).model_dump(), preset="closest_to_paper")
