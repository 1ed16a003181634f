"""The aftershock advisory, against closed forms and sequences from a known law."""

import json
import math
import time

import numpy as np
import pytest
from typer.testing import CliRunner

import quakecast
from quakecast.cli.main import app
from quakecast.core.errors import InputError
from quakecast.core.time import DAY_US, iso, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.seismicity.aftershocks.posterior import Draws, at_recent_level
from quakecast.seismicity.aftershocks.sequence import Sequence
from quakecast.seismicity.aftershocks.simulate import simulate
from tests.support.catalogs import as_csv, make_events
from tests.support.shared import shared_path
from tests.support.site import opened_site

MAIN_US = parse_time("2010-05-05T12:00:00")


def lone_futures(a_main, a, p, start_days, horizons, mags):
    sequence = Sequence(7.1, np.zeros(1), np.array([7.1]), 3.0, 0.0, 0.0, 0.0)
    draws = Draws(a_main, *(np.full(len(a_main), value) for value in (a, 1.0, p, 0.026)))
    asked = start_days, np.array(horizons), np.array(mags)
    return simulate(sequence, draws, *asked, np.random.default_rng(1), LocalWorkspace())


def test_with_no_secondary_triggering_it_gives_the_usgs_generic_forecast_of_ridgecrest(monkeypatch):
    monkeypatch.setattr("quakecast.seismicity.aftershocks.simulate._DRIFT", 0.0)
    a_main = np.random.default_rng(0).normal(-1.79, 0.29, 8000)
    futures = lone_futures(a_main, -20.0, 0.94, 50.1 / 1440, [1.0], [3.0, 5.0, 6.0, 7.0])
    assert (futures.counts[0, 1:] > 0).mean(1) == pytest.approx([0.9676, 0.4406, 0.0639], abs=0.02)
    assert np.quantile(futures.counts[0, 0], [0.025, 0.975]) == pytest.approx([145, 1998], rel=0.05)


def test_all_generations_sum_to_the_branching_processs_mean():
    # At p = 2 each generation is over within days, and the series is geometric.
    futures = lone_futures(np.full(4000, -3.5), -3.1, 2.0, 0.0, [1.0, 1000.0], [4.0, 4.6])
    mags = 8.1 - 4.6
    ratio = 10**-3.1 / 0.026 * math.log(10) * mags / (1 - 10**-mags)
    total = 10 ** (-3.5 + 7.1 - 4.6) / 0.026 / (1 - ratio)
    assert futures.expected[1] == pytest.approx([total * 10**0.6, total], rel=0.1)
    assert futures.counts[1].mean(axis=1) == pytest.approx(futures.expected[1], rel=0.02)


@pytest.mark.parametrize("lately", [0.25, 1, 4])
def test_the_future_follows_the_level_of_the_latest_counts(lately):
    """Counts are those of the law until day 1.28, and a multiple of it from then to day 10.24."""
    per_log_day = 10 ** (-1.5 + 7 - 3)
    early = np.exp(np.arange(math.log(0.2), math.log(1.28), 1 / per_log_day))
    late = np.exp(np.arange(math.log(1.28), math.log(10.24), 1 / (lately * per_log_day)))
    days = np.r_[0, early, late]
    sequence = Sequence(7.0, days, np.r_[7, np.full(len(days) - 1, 3.03)], 3.0, 0.0, 10.24, 0.0)
    draws = Draws(*(np.array([value]) for value in (-1.5, -20, 1, 1.0001, 1e-4)))
    found = at_recent_level(draws, sequence)
    assert 10 ** (found.a_main[0] + 1.5) == pytest.approx(lately, rel=0.25)
    assert found.a[0] <= -20


def test_a_rupture_longer_than_the_zone_leaves_aftershocks_outside_it():
    sequence = Sequence(6.0, np.zeros(1), np.array([6.0]), 3.0, 0.0, 0.0, 0.0, radius_km=30)
    # Wells and Coppersmith's ruptures are 13 km long at M 6, and 191 km at M 8.
    assert sequence.share_in_zone(np.array([6.0, 8.0])) == pytest.approx([1, 30 / 191], rel=0.01)


def sequence_file(a, days=40):
    """Return an M7 with Omori aftershocks, of which the network misses the early small ones."""
    rng, span = np.random.default_rng(2), math.log1p(days / 0.01)
    lag = 0.01 * np.expm1(span * rng.random(rng.poisson(10 ** (a + 7 - 2.95) * span)))
    mag = np.minimum(np.round(2.95 + rng.exponential(1 / math.log(10), len(lag)), 1), 5.9)
    seen = mag >= 2.5 - 0.75 * np.log10(lag)
    times = [iso(MAIN_US + round(one * DAY_US)) for one in [0, *lag[seen]]]
    # The zone lies across the antimeridian.
    longitude = (np.r_[179.9, rng.normal(180.1, 0.05, seen.sum())] + 180) % 360 - 180
    return make_events(times, -20, longitude, np.r_[7.0, mag[seen]])


def week_of_m3(events, days, **options):
    at = iso(MAIN_US + round(days * DAY_US))
    result = quakecast.advisory(
        as_csv(events), at=at, simulations=1000, min_mag=3, **options
    ).result
    return result, next(row for row in result["rows"] if (row["days"], row["min_mag"]) == (7, 3))


@pytest.mark.parametrize("a", [-2.9, -1.8])
def test_it_sharpens_toward_the_truth_and_reads_nothing_from_its_future(a):
    events = sequence_file(a)
    (first, early), (result, later) = week_of_m3(events, 0.004), week_of_m3(events, 3)
    assert "generic" in first["warnings"][0] and not result["warnings"]
    truth = 10 ** (a + 7 - 2.95) * math.log(10.01 / 3.01)
    assert later["count_low"] < truth < later["count_high"]
    # The model also allows for large aftershocks with sequences of their own.
    assert 0.7 * truth < later["expected_events"] < 2 * truth
    spreads = [(row["count_high"] + 1) / (row["count_low"] + 1) for row in (early, later)]
    assert spreads[0] > 5 * spreads[1]
    assert result["zone"]["longitude"] == pytest.approx(-179.9, abs=0.03)
    assert week_of_m3(events.before(MAIN_US + 3 * DAY_US), 3)[0]["rows"] == result["rows"]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"event": "nothing"}, "no earthquake with the id"),
        ({"event": "e0", "at": "2010-05-05"}, "later `at`"),
        ({"at": "2012-01-01"}, "in the 30 days before"),
        ({"at": "2999-01-01"}, "has not come yet"),
    ],
)
def test_an_earthquake_that_cannot_be_advised_on_is_refused(asked, words):
    with pytest.raises(InputError, match=words):
        quakecast.advisory(as_csv(sequence_file(-3.5)), **asked)


def shape(document):
    if isinstance(document, dict):
        return {name: shape(value) for name, value in document.items() if name != "ams"}
    return [len(document), shape(document[0])] if isinstance(document, list) else type(document)


def test_the_command_writes_the_usgs_layout_and_a_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    events = sequence_file(-2.9)
    events.id[0] = "<b>main"
    (tmp_path / "c.csv").write_bytes(as_csv(events))
    line = "advisory c.csv simulations=200 radius_km=60 --event 2010-05-05 -o f.json -o f.html"
    printed = CliRunner().invoke(app, line, catch_exceptions=False).stdout
    page = (tmp_path / "f.html").read_text()
    assert printed.splitlines()[0] in page and "&lt;b&gt;main" in page and "not a public" in page
    theirs = json.loads(shared_path("short_term/usgs_forecast_2025_full.json").read_text())
    ours = json.loads((tmp_path / "f.json").read_text())
    assert shape(ours) == shape(theirs)
    assert ours["fractileProbabilities"] == theirs["fractileProbabilities"]
    assert ours["observations"][0]["count"] == len(events) - 1


def test_a_schedule_advises_on_each_large_shock_in_its_region_and_updates(tmp_path, monkeypatch):
    with opened_site(tmp_path) as site:
        catalog, model = site.rate_model()
        site.api.ok("PUT", f"/v1/models/{model}/schedule", json={"advisory_min_mag": 5.5})

        def advised():
            site.run()
            return site.api.read("/v1/jobs", type="advisory")["jobs"]

        assert advised() == []
        then = iso(time.time_ns() // 1000 - DAY_US // 100)
        shocks = ("large", 42, 5.6), ("small", 42, 5.2), ("far", 10, 7.0)
        site.upload(catalog, *((name, then, north, 144, mag) for name, north, mag in shocks))
        (job,) = advised()
        assert (job["request"]["event"], job["state"]) == ("large", "succeeded")
        assert len(advised()) == 1
        path = f"/v1/jobs/{job['id']}/advisory"
        assert site.api.read(path)["model"]["parameters"]["magMain"] == 5.6
        assert "magnitude 5.6" in site.api.get(path, params={"format": "html"}).text
        later_ns = time.time_ns() + 2 * 3600 * 10**9
        monkeypatch.setattr(time, "time_ns", lambda: later_ns)
        assert len(advised()) == 2
