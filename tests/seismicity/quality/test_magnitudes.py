"""The fit test, placeholders and converted steps, on catalogs whose truth is known."""

from dataclasses import replace

import numpy as np
import orjson
import pytest

from quakecast.core.time import parse_time
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.quality.magnitudes import Bins, b_value
from quakecast.seismicity.quality.placeholders import is_placeholder
from quakecast.seismicity.quality.summary import summarize
from tests.seismicity.quality.simulated import (
    DAYS,
    catalog,
    converted,
    detected,
    during,
    magnitudes,
    poisson,
    with_placeholders,
)
from tests.support.shared import shared_path


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def b_of(events):
    return summarize(events)["b_value"]["value"]


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda rng: magnitudes(rng, 400, b=0.35, lowest=0), "not credible"),
        (lambda rng: magnitudes(rng, 5000, b=4), "not credible"),
        (lambda rng: rng.uniform(3, 5, 5000).round(1), "do not fall off"),
    ],
)
def test_a_law_that_does_not_hold_gives_no_estimate(rng, draw, words):
    mag = draw(rng)
    found = summarize(catalog(rng.uniform(0, DAYS, len(mag)), mag))
    assert found["completeness"]["mag"] is None and found["b_value"]["value"] is None
    assert words in found["completeness"]["reason"]


@pytest.mark.parametrize(("count", "b"), [(60, 1.2), (100, 1), (200, 0.8), (200, 2), (1000, 0.6)])
def test_a_sound_catalog_is_seldom_refused(rng, count, b):
    found = [summarize(poisson(rng, count, b=b))["completeness"]["mag"] for _ in range(200)]
    assert found.count(None) <= 4 and found.count(4.5) >= 170


@pytest.mark.parametrize("blur", [0.1, 0.2, 0.3])
def test_gradual_detection_is_not_refused(rng, blur):
    found = [b_of(detected(rng, 5000, 1, blur)) for _ in range(30)]
    assert None not in found and np.mean(found) == pytest.approx(1, abs=0.05)


def test_italy_has_no_estimate_in_the_1960s_and_a_credible_one_later():
    events = read_catalog(shared_path("catalogs/italy_horus.csv")).events
    early = summarize(events[during(events, 1964, 1966)])
    assert early["completeness"]["mag"] is None and early["b_value"]["value"] is None
    assert "b = 0.43 is not credible" in early["b_value"]["reason"]
    late = summarize(events, start_us=parse_time(1990))
    assert late["completeness"]["mag"] == 2.5 and 0.9 < late["b_value"]["value"] < 1.1
    assert all(period["mag"] for period in late["completeness"]["periods"])


@pytest.mark.parametrize("decimals", [9, 2, 1])
@pytest.mark.parametrize("slope", [0.67, 0.85, 0.9, 1, 1.13, 1.25, 1.47])
def test_b_is_within_three_hundredths_despite_steps_and_placeholders(slope, decimals):
    rng = np.random.default_rng([decimals, round(100 * slope)])
    for value in (0, 0, -9, 9.9, -1):
        b, share = rng.uniform(0.8, 1.2), rng.uniform(0.001, 0.2)
        events = converted(rng, 20_000, b, slope, rng.uniform(0, 1.5), decimals)
        events = with_placeholders(rng, events, value, share)
        found = summarize(events)
        assert found["b_value"]["value"] == pytest.approx(b, abs=0.03)
        assert orjson.loads(orjson.dumps(found)) == found
        assert found["mag_step"] == pytest.approx(slope / 10, rel=0.02)
        assert found["placeholder_mags"] == [{"mag": value, "events": (events.mag == value).sum()}]
        assert f"magnitude {value:g} for 'unknown'" in found["warnings"][0]
        assert ("steps of" in " ".join(found["warnings"])) == (slope != 1)


@pytest.mark.parametrize(("step", "lowest"), [(0.05, 4.5), (0.2, 4.5), (0.3, 3), (1 / 3, 3)])
def test_other_regular_steps_are_found(rng, step, lowest):
    mag = lowest + magnitudes(rng, 20_000, lowest=0, step=step)
    found = summarize(catalog(rng.uniform(0, DAYS, len(mag)), mag.round(2)))
    assert found["mag_step"] == pytest.approx(step, abs=0.001)
    assert found["completeness"]["mag"] == lowest
    assert found["b_value"]["value"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("decimals", [9, 2, 1])
def test_any_threshold_on_converted_magnitudes_leaves_whole_bins(rng, decimals):
    events = converted(rng, 100_000, 1, 0.85, 1.03, decimals)
    for min_mag in np.arange(2.75, 3.15, 0.023):
        mag = events.mag[events.mag >= min_mag]
        bins = Bins.of(mag)
        excess = bins.index(mag) - bins.first_from(min_mag)
        assert b_value(excess[excess >= 0], bins.width).value == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("step", [0, 0.01, 0.1, 0.2, 0.25, 0.5])
def test_magnitudes_that_were_not_converted_keep_their_bins(rng, step):
    for count in np.geomspace(50, 20_000, 100).astype(int):
        bins = Bins.of(magnitudes(rng, count, rng.uniform(0.7, 1.5), 3, step))
        assert (bins.width, bins.rounded, bins.quoted) == (max(step, 0.1), step >= 0.1, None)


@pytest.mark.parametrize("step", [0.01, 0.1, 0.5])
@pytest.mark.parametrize("lowest", [-2, -0.5, 0])
def test_real_magnitudes_of_zero_are_no_placeholders(rng, step, lowest):
    for count in np.geomspace(50, 50_000, 30).astype(int):
        assert not is_placeholder(magnitudes(rng, count, rng.uniform(0.8, 1.4), lowest, step)).any()


def test_placeholders_among_real_zeros_are_told_apart_by_their_number(rng):
    events = poisson(rng, 20_000, lowest=-0.5)
    unknown = during(events, 1990, 1995) & (rng.random(len(events)) < 0.6)
    found = summarize(replace(events, mag=np.where(unknown, 0, events.mag)))
    assert found["placeholder_mags"] == [{"mag": 0, "events": pytest.approx(unknown.sum(), 0.05)}]
    assert found["completeness"]["mag"] == -0.5
    assert found["b_value"]["value"] == pytest.approx(1, abs=0.03)


def test_placeholders_are_found_where_detection_fades(rng):
    mag = detected(rng, 20_000, 1, 0.15).mag
    values, counts = np.unique(mag, return_counts=True)
    mag = (mag - values[counts.argmax()] + 0.4).round(1)
    assert not is_placeholder(mag).any()
    mag[::10] = 0
    assert is_placeholder(mag).sum() == pytest.approx(2000, rel=0.15)


def test_a_few_finer_magnitudes_leave_the_step_a_round_number():
    events = read_catalog(shared_path("catalogs/kuril_comcat.csv")).events
    assert summarize(events)["mag_step"] == 0.1


def test_a_converted_placeholder_is_found_and_a_lone_great_earthquake_is_none(rng):
    mag = np.concatenate([magnitudes(rng, 2000), [9.0], [1.03] * 40])
    assert mag[is_placeholder(mag)].tolist() == [1.03] * 40


def test_a_catalog_of_placeholders_alone_has_no_estimate(rng):
    found = summarize(with_placeholders(rng, poisson(rng, 500), 0, 1))
    assert found["events"] == 500 and found["placeholder_mags"] == [{"mag": 0, "events": 500}]
    assert "has 0" in found["b_value"]["reason"]
