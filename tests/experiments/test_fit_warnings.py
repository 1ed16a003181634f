"""Every fit says when its learning period would bias it."""

from dataclasses import replace

import pytest

import quakecast
from quakecast.core.time import DAY_US
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.stores import released

MODELS = released(schema="0005")["models"]
KINDS = ["sup", "ppe", "eepas", "swarm", "activation", "decluster"]
LEARNING = {"start": 1985, "end": 2000}


def warned(kind, events, words):
    if kind == "decluster":
        result = quakecast.decluster(as_csv(events), region=HOKKAIDO, **LEARNING).result
    else:
        model = MODELS[kind] | ({"target_mag": 4.95} if kind in ("sup", "ppe") else {})
        result = quakecast.fit(model, {"c": as_csv(events)}, **LEARNING).result
    return [text for text in result["warnings"] if words in text]


@pytest.mark.parametrize("kind", KINDS)
def test_a_threshold_below_completeness_is_warned_of_once(kind):
    events = hokkaido()
    assert not warned(kind, events, "only from about 5.")
    (warning,) = warned(kind, events[events.mag > 5.35], "looks incomplete")
    assert "only from about 5.4" in warning
    assert ("raise target_mag" if kind in ("sup", "ppe") else "raise min_mag") in warning


@pytest.mark.parametrize("kind", KINDS)
def test_dates_without_times_are_warned_of_once(kind):
    events = hokkaido()
    assert not warned(kind, events, "dates only")
    dated = replace(events, time_us=events.time_us // DAY_US * DAY_US)
    assert len(warned(kind, dated, "dates only")) == 1


def test_an_alarm_model_that_fits_etas_says_so_of_dates_too():
    events = hokkaido()
    dated = as_csv(replace(events, time_us=events.time_us // DAY_US * DAY_US))
    result = quakecast.evaluate(MODELS["quiescence"], {"c": dated}, start=2003, end=2004).result
    assert any("dates only" in text for text in result["warnings"])
